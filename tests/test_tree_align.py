import csv
import json
import random
from itertools import product

import pytest

import jaxrna
from jaxrna.api.tree_inputs import Leaves, edit_costs, topologies
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.host.phylogeny.topology import clades
from jaxrna.io.files.text import read_text
from jaxrna.io.trees.newick import parse_trees
from tests.oracles.tree_align import best_median_cost, gotoh

TRANSITIONS = [[0, 2, 1, 2], [2, 0, 2, 1], [1, 2, 0, 2], [2, 1, 2, 0]]
COSTS = [(1, 0, 1), (2, 1, 1), (3, 5, 1), (9, 1, 1), (TRANSITIONS, 2.5, 1), (3000, 0.01, 1)]


def options(costs):
    return dict(zip(("substitution", "gap_open", "gap_extend"), costs, strict=True))


def mutated(rng, sequence, letters):
    for _ in range(rng.randint(0, 3)):
        at = rng.randrange(len(sequence) + 1)
        new = "".join(rng.choices(letters, k=rng.choice([0, 1, 1, 4])))
        sequence = sequence[:at] + new + sequence[at + rng.choice([0, 1, 1, 4]) :]
    return sequence or "A"


def family(rng, count, length=16, letters="ACGT"):
    """Sequences, and a random tree over them."""
    sequences = ["".join(rng.choices(letters, k=length))]
    while len(sequences) < count:
        sequences.append(mutated(rng, rng.choice(sequences), letters))
    names = [f"t{k}" for k in range(count)]
    parts, top = rng.sample(names, count), rng.choice([2, 3])
    while len(parts) > top:
        parts.insert(rng.randrange(len(parts) - 1), f"({parts.pop()},{parts.pop()})")
    return dict(zip(names, sequences, strict=True)), f"({','.join(parts)});"


def assert_proved(result, leaves, costs):
    distance, known = gotoh(*costs), leaves | dict(result.ancestors)
    exact = [sum(map(distance, known[u].split("#"), known[v].split("#"))) for u, v in result.edges]
    assert result.edge_costs == pytest.approx(exact)
    assert result.cost == pytest.approx(sum(exact))
    assert set("".join(result.ancestors.values())) <= set("ACGT#")
    assert {name: row.replace("-", "") for name, row in result.alignment.items()} == leaves
    assert all(set(column) != {"-"} for column in zip(*result.alignment.values(), strict=True))


@pytest.mark.parametrize("costs", COSTS)
def test_two_sequences_cost_gotohs_optimum(costs):
    rng = random.Random(0)
    for length in (1, 5, 12, 30, 140):
        a = "".join(rng.choices("ACGT", k=length))
        b = mutated(rng, a, "ACGTRN") if length % 2 else "".join(rng.choices("ACGT", k=length + 3))
        for algorithm in ("affine-do", "one-pass"):
            (result,) = jaxrna.tree_align(
                {"a": a, "b": b}, "(a,b)", algorithm=algorithm, **options(costs)
            )
            assert result.cost == pytest.approx(gotoh(*costs)(a, b))


@pytest.mark.parametrize("costs", COSTS)
def test_costs_are_proved_and_ordered(costs):
    rng = random.Random(1)
    for _ in range(12):
        leaves, tree = family(rng, rng.randint(3, 8))

        def run(leaves=leaves, tree=tree, **more):
            return jaxrna.tree_align(leaves, tree, **options(costs), **more)[0]

        default, improved = run(lp_bound=True), run(iterate="approximate")
        fixed, lifted = run(algorithm="fixed-states"), run(algorithm="lifted")
        for result in (default, improved, fixed, lifted):
            assert_proved(result, leaves, costs)
        assert (
            default.lp_bound - 1e-6
            <= improved.cost
            <= default.cost
            <= run(algorithm="one-pass").cost
        )
        assert default.lp_bound - 1e-6 <= fixed.cost <= lifted.cost <= 2 * improved.cost
        known = leaves | dict(lifted.ancestors)
        assert all(known[name] in leaves.values() for name in lifted.ancestors)


def test_fixed_states_is_the_best_choice_of_leaves():
    rng, distance = random.Random(2), gotoh(2, 1, 1)
    for _ in range(5):
        leaves, tree = family(rng, 5)
        (result,) = jaxrna.tree_align(leaves, tree, algorithm="fixed-states", **options((2, 1, 1)))
        choices = product(leaves.values(), repeat=len(result.ancestors))
        assignments = (leaves | dict(zip(result.ancestors, one, strict=True)) for one in choices)
        assert result.cost == min(
            sum(distance(s[u], s[v]) for u, v in result.edges) for s in assignments
        )


@pytest.mark.parametrize("costs", COSTS[:4])
def test_exact_iteration_finds_the_optimal_median(costs):
    rng = random.Random(3)
    for _ in range(10):
        leaves = {name: "".join(rng.choices("AC", k=rng.randint(1, 6))) for name in "abc"}
        (result,) = jaxrna.tree_align(
            leaves, "(a,b,c)", algorithm="lifted", iterate="exact", **options(costs)
        )
        assert result.cost == best_median_cost(gotoh(*costs), leaves.values(), "AC", 8)
    with pytest.raises(jaxrna.LimitError, match="150 nt"):
        jaxrna.tree_align(dict.fromkeys("abc", "A" * 151), "(a,b,c)", iterate="exact")


def test_ambiguous_leaves_and_loci():
    rng = random.Random(4)
    for count in (2, 3, 7):
        (first, tree), (second, _) = (family(rng, count, letters="ACGTACGTRYN") for _ in range(2))
        leaves = {name: f"{first[name]}#{second[name]}" for name in first}
        assert_proved(jaxrna.tree_align(leaves, tree, **options(COSTS[2]))[0], leaves, COSTS[2])


@pytest.mark.parametrize("algorithm", ["affine-do", "one-pass", "lifted", "fixed-states"])
def test_an_empty_locus_is_missing_data(algorithm):
    leaves = {"a": "A#", "b": "A#", "c": "A#GGGG", "d": "A#GGGC", "e": "A#"}
    for result in jaxrna.tree_align(
        leaves, "((a,b),(c,(d,e)));(a,(c,(b,(d,e))));", algorithm=algorithm
    ):
        assert result.cost == 1


def test_shared_subtrees_are_aligned_once_and_change_nothing():
    sequences, _ = family(random.Random(5), 6, 40)
    trees = ["(((t0,t1),t2),((t3,t4),t5))", "(((t1,t0),t2),((t3,t5),t4))"]
    leaves = Leaves(sequences)
    engine = TreeAligner(leaves.fragments, edit_costs(2, 1, 1), Recipe("one-pass"))
    list(engine.align(topologies(trees, leaves)))
    assert engine.aligner.aligned <= 8
    together = jaxrna.tree_align(sequences, trees, gap_open=1)
    assert together == [jaxrna.tree_align(sequences, tree, gap_open=1)[0] for tree in trees]


@pytest.mark.parametrize(
    "text",
    [
        "((a:0.1,'b c':1e-3)95:2,d,e)root;",
        "[&U] ((a,b c)[x [y]],\n(d,e));",
        "((a b_c) (d\n e))[t12.]",
        "#NEXUS\nbegin data; it's\nend;\nbegin trees;\n"
        "translate 1 a, 2 'b c';\ntree t=[&R]((1,2),(d,e));\nend;",
    ],
)
def test_tree_notations(tmp_path, text):
    (tmp_path / "tree").write_text(text, encoding="utf-16")
    leaves = {"a": "AAAA", "b c": "AAAA", "d": "CCCC", "e": "CCCC"}
    assert [result.cost for result in jaxrna.tree_align(leaves, tmp_path / "tree")] == [4]


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("(a,(b,x));", "not in the sequences: 'x'; in the sequences but not in the tree: 'c'"),
        ("(a,(b,c),a);", "more than once: 'a'"),
        ("(a,\n(b,c);", "line 1: the tree's \\( is never closed"),
        ("(a,\n(b,c:x));", "line 2: 'x' is not a branch length"),
        ("(a,b,c));", "expected a tree"),
        ("(a,,b,c);", "no name"),
    ],
)
def test_bad_trees(tree, message):
    with pytest.raises(jaxrna.InputError, match=message):
        jaxrna.tree_align(dict.fromkeys("abc", "A"), tree)


def test_mutated_trees_give_only_our_error():
    rng, leaves, refused = random.Random(6), Leaves(dict.fromkeys("abcd", "A")), 0
    for _ in range(2000):
        text = list(rng.choice(["((a:1,'b')x:2,(c,d))[1];", "((a b) (c d))"]))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *"(),:;[]' a="])
        try:
            topologies(["".join(text)], leaves)
        except jaxrna.InputError:
            refused += 1
    assert 1000 < refused < 2000


def test_command(cli, tmp_path):
    (tmp_path / "s.fa").write_text(">a x\nacgu\n>b\nACGU\n>c\nAU\n>d\nAU\n>e\nGCGU\n")
    (tmp_path / "t").write_text("((a,b,e),(c,d));\n((a,c),(b,d),e);\n")
    (tmp_path / "m").write_text("0 2 1 2 1\n2 0 2 1 1\n1 2 0 2 1\n2 1 2 0 1\n1 1 1 1 0\n")
    args = "tree-align", tmp_path / "s.fa", tmp_path / "t", "--substitution", tmp_path / "m"
    done = cli(*args, "--gap-open", 3, "--format", "json")
    first, second = map(json.loads, done.stdout.splitlines())
    assert (first["cost"], first["alignment"]["c"], second["cost"]) == (6, "A--U", 11)
    assert "polytomies" in done.stderr
    newick = cli(*args, "--gap-open", 3, "--format", "newick").stdout
    names = [clade.name for clade in clades(parse_trees(newick, "")[0])]
    assert names == [first["edges"][0][0], *(child for _, child in first["edges"])]


def test_other_tools_trees(shared):
    sizes = [
        sum(not clade.children for clade in clades(parse_trees(read_text(path), path.name)[0]))
        for path in sorted((shared / "formats").glob("ne*/*"))
    ]
    assert sizes == [3, 33, 17, 16, 658]


def test_near_poy(shared):
    with open(shared / "expected" / "poy.tsv") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["sequences"] != "6.fas"]
    for row in rows:
        costs = {key: int(row[key]) for key in ("substitution", "gap_open", "gap_extend")}
        files = (shared / "poy" / row[key] for key in ("sequences", "tree"))
        assert jaxrna.tree_align(*files, **costs)[0].cost <= 1.003 * int(row["cost"])
