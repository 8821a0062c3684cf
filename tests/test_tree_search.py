import json
import random
import re
import shutil
import signal
import subprocess
import sys
from itertools import count, product
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import pytest

import jaxrna
from jaxrna.api.tree_inputs import Leaves, edit_costs
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.host.phylogeny.search import addition, climbing, swapping, trees
from jaxrna.host.phylogeny.search.scoring import Scorer
from jaxrna.host.phylogeny.search.strategy import TreeSearch
from tests.conftest import ROOT
from tests.test_tree_align import COSTS, assert_proved, family, options

QUICK = {"starts": 1, "rounds": 2}


def every_tree(names):
    """Rooted, as nested pairs."""

    def insertions(tree, name):
        yield tree, name
        if isinstance(tree, tuple):
            yield from ((x, tree[1]) for x in insertions(tree[0], name))
            yield from ((tree[0], x) for x in insertions(tree[1], name))

    found = names[:1]
    for name in names[1:]:
        found = [new for tree in found for new in insertions(tree, name)]
    return found


def splits(result):
    below = {name: frozenset([name]) for name in result.alignment}
    everything = frozenset(below)
    for parent, child in reversed(result.edges):
        below[parent] = below.get(parent, frozenset()) | below[child]
    return {
        frozenset([x, everything - x]) for x in below.values() if 1 < len(x) < len(everything) - 1
    }


def evolved(rng, depth, length=120):
    """A balanced tree's leaves, named by their paths from its root."""
    leaves = {"t": "".join(rng.choices("ACGT", k=length))}
    for _ in range(depth):
        leaves = {
            name + side: "".join(
                rng.choices([x, "", x + x, *"ACGT"], [200, 1, 1, 4, 4, 4, 4])[0] for x in row
            )
            for name, row in leaves.items()
            for side in "lr"
        }
    return leaves


def fasta(path, leaves):
    path.write_text("".join(f">{name}\n{row}\n" for name, row in leaves.items()))
    return path


def scorer_for(leaves, costs):
    engine = TreeAligner(Leaves(leaves).fragments, edit_costs(*costs), Recipe())
    return Scorer(engine.aligner, engine.encoded, [0])


@pytest.mark.parametrize("costs", COSTS[:3])
def test_it_finds_the_best_of_all_trees(costs):
    rng = random.Random(0)
    for size in (2, 3, 4, 6, 7):
        leaves, _ = family(rng, size, 30)
        first, *others = leaves
        newicks = [repr((first, tree)) for tree in every_tree(others)]
        least = min(x.cost for x in jaxrna.tree_align(leaves, newicks, **options(costs)))
        found = jaxrna.tree_search(leaves, **options(costs))
        assert max(one.cost for one in found) <= least
        assert_proved(found[0], leaves, costs)


@pytest.mark.parametrize("outgroup", [(), "t3", ["t2", "t5"]])
@pytest.mark.parametrize("costs", [COSTS[0], COSTS[4]])
def test_each_tree_is_what_tree_align_gives_it_at_the_search_s_own_cost(costs, outgroup):
    rng = random.Random(1)
    for _ in range(3):
        first, second = (family(rng, 12, 25, "ACGTACGTRN")[0] for _ in range(2))
        leaves = {name: f"{first[name]}#{rng.choice([second[name]] * 3 + [''])}" for name in first}
        with mock.patch.object(
            TreeSearch, "alignments", autospec=True, side_effect=TreeSearch.alignments
        ) as spy:
            found = jaxrna.tree_search(leaves, **options(costs), **QUICK, outgroup=outgroup)
        search, best = spy.call_args.args
        assert {x.cost for x in found} == {search.engine.aligner.scores.cost(best[0].cost)}
        again = jaxrna.tree_align(leaves, [one.newick() for one in found], **options(costs))
        assert [*map(vars, again)] == [*map(vars, found)]


def test_the_moves_are_those_of_spr_and_tbr():
    """Allen and Steel (2001) count SPR's. TBR keeps each part's own splits, and only those."""
    size, rng = 7, np.random.default_rng(0)
    scorer = scorer_for(family(random.Random(2), size)[0], COSTS[0])
    tree = scorer.written(addition.by_random_addition(scorer, rng))

    def neighbours(tbr):
        moves = swapping.promising(scorer, tree.ends, np.arange(len(tree.ends)), tbr, 1000)
        return {frozenset(scorer.written(trees.moved(tree.ends, x)).splits) for x in moves}

    def within(some, part):
        return {frozenset([x & part, ~x & part]) for x in some if x & part and ~x & part}

    def masks(nested):
        if not isinstance(nested, tuple):
            return [1 << nested]
        first, second = map(masks, nested)
        return [*first, *second, first[-1] | second[-1]]

    expected = {
        frozenset(other)
        for other in map(masks, every_tree([*range(1, size)]))
        for cut in set(other) & set(tree.splits)
        if all(within(other, x) == within(tree.splits, x) for x in (cut, (1 << size) - 1 ^ cut))
    }
    assert len(neighbours(False)) == 2 * (size - 3) * (2 * size - 7)
    assert neighbours(False) < neighbours(True) == expected - {frozenset(tree.splits)}


def test_a_move_is_promised_the_cost_of_one_pass_towards_its_cut():
    rng = random.Random(3)
    first, second = (family(rng, 9, 30)[0] for _ in range(2))
    scorer = scorer_for({x: f"{first[x]}#{second[x] * (x != 't4')}" for x in first}, COSTS[1])
    ends = scorer.written(addition.by_random_addition(scorer, np.random.default_rng(0))).ends

    def one_pass(ends, cut):
        (edges := scorer.directed(ends[None])).build(scorer.aligner)
        return edges.bounds(scorer.aligner)[:, cut].sum()

    for cut in (0, 5, 9):
        every = [*swapping.promising(scorer, ends, np.array([cut]), True, 1000)]
        changes = [one_pass(trees.moved(ends, x), cut) - one_pass(ends, cut) for x in every]
        assert changes == sorted(changes) and changes[0] < changes[-1]
        near = swapping.promising(scorer, ends, np.array([cut]), True, changes[-1] - 1)
        assert [*near] == every[: changes.index(changes[-1])]


def test_clear_clades_are_found_rooted_and_supported(tmp_path):
    leaves = evolved(random.Random(4), 3, 300)
    found = jaxrna.tree_search(leaves, **QUICK, outgroup=["tlll", "tllr"], jackknife=10)
    (tree,) = found
    clades = (
        {x for x in leaves if x.startswith(path)} for path in ["tl", "tll", "tlr", "trl", "trr"]
    )
    assert splits(tree) == {frozenset(map(frozenset, (x, leaves.keys() - x))) for x in clades}
    assert re.match(r"\(\(tlll:\d+,tllr:\d+\)100:", tree.newick())
    assert len(tree.support) == 6 and min(tree.support.values()) >= 0.9
    texts = {x.text for x in ElementTree.fromstring(tree.svg()).iter() if x.tag.endswith("text")}
    assert texts >= {*leaves, "100"}


def test_rival_trees_are_both_kept_and_share_the_support():
    rows = zip("abcd", ("AAAAAAAA", "AAAACCCC", "CCCCAAAA", "CCCCCCCC"), strict=True)
    leaves = {name: "GTGT".join(row) for name, row in rows}
    found = jaxrna.tree_search(leaves, gap_open=9, jackknife=40)
    assert len({frozenset(splits(one)) for one in found}) == len(found) == 2
    assert all(0.15 < share < 0.75 for one in found for share in one.support.values())
    assert len(jaxrna.tree_search(leaves, gap_open=9, keep=1)) == 1
    (star,) = jaxrna.tree_search(dict.fromkeys("abcdef", "ACGT"), jackknife=2)
    assert set(star.support.values()) == {0}


def test_a_start_is_improved_and_a_seed_repeats(caplog):
    leaves, tree = family(random.Random(5), 14, 40)
    given = jaxrna.tree_align(leaves, tree)[0].cost
    with mock.patch.object(addition, "by_random_addition", side_effect=AssertionError):
        assert jaxrna.tree_search(leaves, start=tree, rounds=0)[0].cost < given
    runs = [jaxrna.tree_search(leaves, seed=seed, **QUICK) for seed in (1, 1, 2, 3)]
    assert jaxrna.tree_search(leaves, start=runs[0], rounds=0)[0].cost <= runs[0][0].cost
    assert runs[0] == runs[1] and not runs[0] == runs[2] == runs[3]
    jaxrna.tree_search(evolved(random.Random(4), 3), **QUICK, outgroup=["tlll", "trrr"])
    assert "no edge parts the outgroup" in caplog.text


def test_sequences_with_no_locus_in_common_get_a_note(caplog):
    jaxrna.tree_search({"a": "AC#", "b": "AC#GU", "c": "#GU"})
    assert "1 pair of sequences has no locus in common, such as 'a' and 'c'" in caplog.text


def test_time_ends_a_search_with_no_limit_on_rounds():
    leaves, ticks = evolved(random.Random(6), 3), count()
    with mock.patch("jaxrna.scan.tree_journal.time", monotonic=lambda: next(ticks)):
        with mock.patch.object(addition, "disturbed", wraps=addition.disturbed) as rounds:
            jaxrna.tree_search(leaves, time=2000)
            assert rounds.call_count > 15
        assert_proved(jaxrna.tree_search(leaves, time=1e-9)[0], leaves, COSTS[0])


def interrupting(calls):
    advanced, made = climbing.advanced, count(1)

    def step(*args):
        if next(made) == calls:
            raise KeyboardInterrupt
        return advanced(*args)

    return mock.patch.object(climbing, "advanced", step)


def test_an_interrupted_search_gives_its_best_and_resumes_to_the_same_end(tmp_path, caplog):
    leaves, _ = family(random.Random(7), 12, 40)
    path, given = tmp_path / "checkpoint", {**QUICK, "jackknife": 3}
    expected, costs = jaxrna.tree_search(leaves, **given), []
    while not costs or path.exists():
        with interrupting(12):
            found = jaxrna.tree_search(leaves, **given, checkpoint=path)
        costs.append(found[0].cost)
        assert len(costs) < 20
    assert found == expected and len(costs) > 3 and costs == sorted(costs, reverse=True)
    assert "with 1 of 3 replicates" in caplog.text


def test_the_stored_checkpoint_resumes(cli, tmp_path):
    stored = ROOT / "tests" / "stored"
    shutil.copy(stored / "tree-checkpoint-1", tmp_path / "t.json.checkpoint")
    words = "--starts", 1, "--rounds", 1, "--jackknife", 2, "--resume", "-o", tmp_path / "t.json"
    assert "resuming" in cli("tree-search", stored / "tree-leaves.fa", *words).stderr
    found = json.loads((tmp_path / "t.json").read_text().splitlines()[0])
    assert len(found["support"]) == 5 and [*tmp_path.iterdir()] == [tmp_path / "t.json"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_best_tree_and_the_checkpoint(tmp_path, number):
    path, out = fasta(tmp_path / "s.fa", evolved(random.Random(8), 4)), tmp_path / "t.nwk"
    words = [sys.executable, "-m", "jaxrna", "tree-search", path, "--time", "600", "-o", out]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        assert "best cost" in process.stderr.readline()
        process.send_signal(number)
        assert "interrupted" in process.stderr.read() and process.wait() == 128 + number
    cost = re.search(r"\[(\d+)\]", out.read_text())[1]
    assert jaxrna.tree_align(path, out)[0].cost == int(cost)
    assert (tmp_path / "t.nwk.checkpoint").exists()


def test_records_hits_and_alignments_are_leaves_too(examples, tmp_path):
    hits = jaxrna.homologs(examples / "trna.sto", examples / "trna-cluster.fa", top=4)
    family = jaxrna.msa(hits)
    (tmp_path / "family.sto").write_text(str(family))
    expected = Leaves({x.name: x.sequence for x in family.records})
    assert len(expected.names) == 4
    for given in (hits, family, family.records, tmp_path / "family.sto", str(family)):
        assert (Leaves(given).names, Leaves(given).fragments) == (
            expected.names,
            expected.fragments,
        )
    with pytest.raises(jaxrna.InputError, match="'a' is used twice"):
        Leaves([jaxrna.Record("a", "ACGU")] * 2)


def test_an_edge_of_no_length_is_drawn_with_no_support():
    leaves = dict.fromkeys("abc", "ACGU" * 5) | dict.fromkeys("def", "GGCA" * 5)
    best = jaxrna.tree_search(leaves, jackknife=2, **QUICK)[0]
    shown = [x.text for x in ElementTree.fromstring(best.svg()).iter() if (x.text or "").isdigit()]
    assert (len(best.support), shown) == (3, ["100"])


def test_command(cli, tmp_path):
    rows = zip(
        ["a<b>", "b's", "c", "d"], ("AAAAAAAA", "AAAACCCC", "CCCCAAAA", "CCCCCCCC"), strict=True
    )
    path = fasta(tmp_path / "s.fa", {name: "GUGU".join(row) for name, row in rows})
    words = "tree-search", path, "--gap-open", 9, "--outgroup", "b's"
    text = cli(*words, "--picture", tmp_path / "t.svg").stdout
    assert "2 kept at this cost" in text and text.count("('b''s':") == 2
    assert "a<b>" in [x.text for x in ElementTree.parse(tmp_path / "t.svg").iter()]
    cli(*words, "--jackknife", 3, "-o", tmp_path / "t.nwk")
    assert [x.cost for x in jaxrna.tree_align(path, tmp_path / "t.nwk", gap_open=9)] == [12, 12]
    assert cli(*words, "--format", "fasta").stdout.count(">") == 5
    assert (
        "t.nwk"
        in cli(*words, "--start", tmp_path / "t.nwk", "-o", tmp_path / "t.nwk", status=2).stderr
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"outgroup": "x"}, "in the outgroup but not in the sequences: 'x'"),
        ({"outgroup": "a,b"}, "each name on its own"),
        ({"outgroup": "aa"}, "did you mean 'a'"),
        ({"outgroup": [*"abcd"]}, "leave at least one"),
        ({"starts": 0}, "starts must be a whole number of at least 1"),
        ({"seed": -1}, "seed must be"),
        ({"rounds": 1.5}, "rounds must be"),
        ({"time": float("nan")}, "positive number of seconds"),
        ({"start": "(a,b,c)"}, "not in the tree: 'd'"),
        ({"sequences": {"a": "A"}}, "at least two"),
        ({"sequences": dict.fromkeys(map("".join, product("abcdefghi", repeat=4)), "A")}, "5,000"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(jaxrna.JaxrnaError, match=message):
        jaxrna.tree_search(**{"sequences": dict.fromkeys("abcd", "A")} | given)
