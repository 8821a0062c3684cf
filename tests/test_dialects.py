"""Other programs' output is read as the RNA that it holds, or refused."""

import csv
import json
import random
import re
from pathlib import Path

import pytest

import jaxrna
from jaxrna import Record
from jaxrna.io.reading.notation import from_wuss
from jaxrna.records.brackets import parse_pairs
from jaxrna.records.record import with_breaks
from tests.random_rna import random_records
from tests.test_crossing import knotted
from tests.test_formats import read

MISREAD = Path(__file__).parent / "misread"
with open(MISREAD / "expected.tsv") as table:
    CASES = list(csv.DictReader(table, delimiter="\t"))
BASES, MARKS, OTHER = "GGGAUCGAAAGAUCCCAUA", "((((((....))))))...", "..((((....))))....."
ONE, BARE, TWO = f"{BASES} {MARKS}", f"{BASES} *", f"{BASES} {MARKS}; {BASES} {OTHER}"
DUPLEX = "GGGAUCA&UGAUCCC ((((((.&.))))))"


def shown(records):
    return "; ".join(
        f"{with_breaks(r.sequence, r)} {with_breaks(r.structure, r) if r.given_structure else '*'}"
        for r in records
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_misread_files(case):
    if case["records"]:
        assert shown(jaxrna.read(MISREAD / case["file"])) == case["records"]
    else:
        with pytest.raises(jaxrna.InputError, match=rf"line \d+: .*{case['or_message']}"):
            jaxrna.read(MISREAD / case["file"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f">x\n{BASES} hairpin from the lab\n{MARKS} (MFE) best of 3\n", ONE),
        (f">x\n{BASES}\n{MARKS}(-9.00)\n", ONE),
        (f">x\n5'-{BASES}-3'\n\x1b[32m{MARKS}\x1b[0m\n", ONE),
        (f"x {BASES} {MARKS} -9.0\ny {BASES} {OTHER} -4\n", TWO),
        (f"{BASES} {MARKS}\n{BASES} {OTHER}\n", TWO),
        (f">x\t{BASES}\t{MARKS} ( -9.00)\n", ONE),
        (f"{BASES}{MARKS}\n", ONE),
        (f">x\n1 {BASES} 19\n-9.00 {MARKS} []\n-4.00 {OTHER} []\n", TWO),
        (f"Job name: x\nSequence: {BASES}\nLength: 19\nPredicted Structure: {MARKS}\n", ONE),
        (f"Loading...\n{BASES}\nFree Energy of Ensemble: -9 kcal/mol\n{MARKS}\nDone!\n", ONE),
        (f">x\n{BASES}\nSummary\n", BARE),
        (f">x\n{BASES}\n# was {OTHER}\n1 19\n{MARKS}\n", ONE),
        (f">x\n{MARKS}\n{BASES}\n", ONE),
        (f"{MARKS}\n{BASES}\n{OTHER}\n{BASES}\n", TWO),
        (f">structure\n{MARKS}\n>sequence\n{BASES}\n", ONE),
        (f">x\n{BASES}\n>best\n{MARKS}\n>second\n{OTHER}\n", TWO),
        (f">x\n~~{BASES[:9]}_{BASES[9:]}\n..{MARKS[:9]}.{MARKS[9:]}\n", ONE),
        (f">x\n{BASES[:9]}--{BASES[9:]}\n{MARKS}\n", ONE),
        (f">x\n{BASES}\n{MARKS.replace('.', '-')}\n", ONE),
        (f">x\n{'-' * 19}\n{BASES}\n---\n", BARE),
        (f">x\n{BASES}\n{MARKS}\n--------\n", ONE),
        (f">x\n{BASES}\n.......xx....|.....\n{MARKS}\n", ONE),
        (f">x\n{BASES}\n{OTHER} #S\n{'.' * 17}AB #1\n{MARKS} #FS\n", ONE),
        (">x\nGGGAUCA+UGAUCCC\n((((((..))))))\n", DUPLEX),
        (">x\nGGGAUCAIIIUGAUCCC\n((((((.....))))))\n", DUPLEX),
        (">x\nGGGAUCA+UGAUCCC\n", "GGGAUCA&UGAUCCC *"),
        (">a\nGG\n((\n>b\nCG\n)[\n>c\nCC\n])\n>d\nA\n.\n", "GG&CG&CC ((&)[&]); A ."),
        (">x\nGGAGGAGGAGG\n++.++.++.++\n", "GGAGGAGGAGG ..........."),
        ('>x\nGGA.+"PCC\n((.....))\n', "GGANNNPCC ((.....))"),
        (f"a,b,c\nx,{MARKS} (-9.0),{BASES}\n", ONE),
        (f"id,fold,rna,truth\nx,3,{BASES},{MARKS}\n", ONE),
        (f"id,sequence,constraint,pred\nx,{BASES},{'.' * 19},{MARKS}\n", ONE),
        (f"| id | seq | ss |\n|---|---|---|\n| x | {BASES} | {MARKS} |\n", ONE),
        (f">x\n{BASES[:10]}\n{MARKS[:10]}\n{BASES[10:]}\n{MARKS[10:]}\n", ONE),
        (f">x {MARKS}\n{BASES}\n", ONE),
        (f">{BASES}\n{MARKS}\n", ONE),
        (f"2 sequences; length of alignment 19.\n{BASES}\n{MARKS}-5.2\n", ONE),
        (f">x\n{BASES}\nStructure 1\n{MARKS}; -5.2\nLength 19\n", ONE),
        (f">x\nx\t{BASES}\t{MARKS}\t-5.2\n", ONE),
        (f"sequence {BASES}\nstructure {MARKS}\n", ONE),
        (f"id;precursor\nx;{BASES}\n", BARE),
        (f"CLUSTAL W\n\nx {BASES[:9]}- 9\nalifold {MARKS[:9]}.\n  **\n\nx {BASES[9:]}\n"
         f"alifold {MARKS[9:]} (-9.0 = -9.0 + 0.0)\n", ONE),
        (f"c.trna1 (1-19)\tLength: 19 bp\nType: Ala\tAnticodon: AGC at 7-9 (7-9)\n    *    |\n"
         f"Seq: {BASES}\nStr: >>>>>>....<<<<<<...\n", ONE),
    ],
)  # fmt: skip
def test_read(text, expected):
    assert shown(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f">x\n{BASES}\nwhat is this\n{MARKS}\n", "line 3: expected more bases or a structure"),
        (f">x\n{BASES}\n{MARKS}\nhello\n", "line 4: expected a > header"),
        (f">x\n{BASES}\nGGG(AAA)CCC\n", "line 3: .* not an RNA"),
        (f">x\n{BASES}\n.......\n", "line 3: the structure has 7 positions"),
        (f">x\n{BASES}\n>structure\n{MARKS[:-1]}\n", "line 4: the structure has 18 positions"),
        (f">x\n{BASES}\n{'.' * 19}\n{BASES}\n", "line 3: .* ambiguous"),
        (f">x\n{'A' * 60}\n{'-' * 60}\n", "line 3: .* ambiguous"),
        (f">x\n{'GAC' * 20}\n{'(.)' * 20}\nGAC\n(.)\n", "line 4: .* ambiguous"),
        (f">x\n{BASES}\n>y\n{BASES}\n>SS_cons\n{MARKS}\n", "line 5: a consensus structure"),
        (">x\n.((((....)))). ( -4.00)    2\n", "line 2: RNALfold"),
        (f"id,mature,precursor\nx,{BASES},{BASES}A\n", "several columns hold sequences"),
        (">x\n3'-CCCAAAGGA-5'\n", "line 2: .* from 3' to 5'"),
        (f">x\n{BASES}\nNaN\n", "line 3: 'NaN' is not an RNA"),
        (f">x\n{BASES}\n{MARKS}\nsssssshhhhssssssttt\n", "line 4: .* not an RNA"),
        (">x\nggg ucg a\n||| |||\nccc agc a\n", "line 3: .* a drawing"),
        (f">x\n{BASES}\n>y\n{BASES[::-1]}\n>x\n{MARKS}\n", "line 5: .* apart from its sequence"),
        (f"# STOCKHOLM 1.0\nx {BASES}\n#=GR y SS {MARKS}\n//\n", "line 3: .* no row"),
        (f"id,sequence\nx,{BASES}\ny,NA\n", "line 3: the row has no sequence"),
        (f">x\n{BASES}\n# MFE {MARKS}\n", "line 3: this comment holds a structure"),
        (f">x\n{BASES}\n1 16\n2 15\n", "line 3: these numbers may be pairs"),
        (f">x\n{BASES}\n[(0, 15), (1, 14)]\n", "line 3: these numbers may be pairs"),
        (f'id,seq,base_pairs\nx,{BASES},"[[0, 15]]"\n', "line 2: column 3 lists pairs"),
        ("seq,x\n" + f"{BASES},\n" * 60 + f"{BASES},{MARKS}\n", "line 62: column 2 holds a"),
        (f"id,seq\nx,{BASES},{BASES}\n", "line 2: the row has more cells"),
        (">x\nrGrGrGrArArArCrCrC\n", "line 2: this is an oligonucleotide"),
        (f"CLUSTAL W\n\nx {BASES}\nx {BASES}\n", "line 4: two rows are named x"),
    ],
)
def test_refused(text, message):
    with pytest.raises(jaxrna.InputError, match=message):
        read(text)


def test_names_and_notes(caplog):
    names = {
        "contrafold-log-lines.txt": ["hp1"],
        "strands-as-records.dbn": ["strand_A+strand_B"],
        "rnalfold.txt": ["hp1/2-15"],
        "csv-sequence-title.csv": ["hp1"],
    }
    assert {file: [r.name for r in jaxrna.read(MISREAD / file)] for file in names} == names
    assert "passed over 2 lines of a program's log" in caplog.text
    assert "column 2 (precursor_sequence) as the sequence" in caplog.text


def test_gaps_leave_a_dot_plot_s_probabilities_in_place():
    boxes = "0.8 0.7 hsb 2 8 0.9 ubox\n0.8 0.7 hsb 2 8 0.81 lbox\n0.8 0.7 hsb 3 7 0.5 ubox\n"
    boxes += "0.8 0.7 hsb 3 7 0.25 lbox\n0.1 0.1 hsb 1 8 0.1 ubox\n"
    (record,) = read(f"%!PS\n/sequence {{ (_GGA_ACC) }} def\n{boxes}showpage\n")
    assert shown([record]) == "GGAACC ((..))"
    assert record.probabilities == ((0, 5, pytest.approx(0.81)), (1, 4, 0.25))


LOGS = [
    "Done!",
    "Elapsed time: 0.3 s",
    "[INFO] 3 threads",
    "gamma = 1",
    "structure",
    "Start",
    "=" * 9,
]
PROSE = ["a cat ran", "standard", "tRNA", "hairpin 1 (good)", "(MFE)", "N/A", "5' end", "...", "-"]
NOTES = [
    "(-3.40)",
    "( -3.40)",
    "-3.4 0.91",
    "(g=1,th=0.5)",
    "mRNA",
    "and a note",
    "[1]",
    "# x",
    "a",
]


def written(rng, form, record):
    """Its lines, with gaps where the format has them."""
    name, bases, marks = record.name, record.sequence, record.structure
    if form in ("dbn", "fasta", "stockholm", "clustal", "csv") and rng.random() < 0.5:
        k, gap = rng.randrange(len(bases)), rng.choice("-._~") * rng.randint(1, 12)
        bases, marks = bases[:k] + gap + bases[k:], marks[:k] + "." * len(gap) + marks[k:]
    mates = dict(record.pairs) | {j: i for i, j in record.pairs}
    rows = [(k + 1, base, mates.get(k, -1) + 1) for k, base in enumerate(record.sequence)]
    width, pairs = rng.choice([10, 20, 999]), [(i + 1, j + 1) for i, j in record.pairs]

    def wrapped(text):
        return re.findall(f".{{1,{width}}}", text)

    return {
        "dbn": [f">{name}", *wrapped(bases), *wrapped(marks)],
        "fasta": [f">{name}", *wrapped(bases)],
        "labelled": [f">{name}", f"Seq: {bases}", f"{rng.choice(['Str', 'MFE'])}: {marks}"],
        "one line": [f"{name} {bases} {marks}"],
        "headed": [f">{name}", bases, ">structure", marks],
        "csv": ["id,rna,guess", f"{name},{bases},{marks}"],
        "ct": [f"{len(rows)} {name}", *(f"{k} {x} {k - 1} {k + 1} {j} {k}" for k, x, j in rows)],
        "bpseq": [f"#Name: {name}", *(f"{k} {x} {j}" for k, x, j in rows)],
        "bprna": [f"#Name: {name}", "#PageNumber: 1", bases, marks],
        "stockholm": ["# STOCKHOLM 1.0", f"{name} {bases}", f"#=GC SS_cons {marks}", "//"],
        "clustal": ["CLUSTAL W", f"{name} {bases}", f"alifold {marks}"],
        "pp": ["#PP 2.0", f"{name} {bases}", "#END", "#SECTION BASEPAIRS"]
        + [f"{i} {j} 0.9" for i, j in pairs]
        + ["#END"],
        "dotplot": ["%!PS", f"/sequence {{ ({bases}) }} def", "/ubox {} def"]
        + [f"{i} {j} 0.9 ubox" for i, j in pairs]
        + ["showpage"],
    }[form]


FORMS = "dbn, fasta, labelled, one line, headed, csv, ct, bpseq, bprna, stockholm, clustal, pp"


@pytest.mark.parametrize("form", [*FORMS.split(", "), "dotplot"])
def test_additions_give_the_same_records_or_our_error(form):
    rng, same = random.Random(form), 0
    for _ in range(400):
        records = random_records(rng, rng.randint(1, 3), 17, 45)
        lines = [line for record in records for line in written(rng, form, record)]
        for _ in range(rng.randint(0, 2)):
            k = rng.randrange(len(lines))
            if rng.random() < 0.5:
                lines.insert(k + rng.randint(0, 1), rng.choice(LOGS + PROSE))
            else:
                lines[k] += rng.choice([" ", "\t", "  "]) + rng.choice(NOTES)
        try:
            found = read("\n".join(lines))
        except jaxrna.InputError:
            continue
        wanted = [Record("", r.sequence) for r in records] if form == "fasta" else records
        assert shown(found) == shown(wanted), "\n".join(lines)
        same += 1
    assert same > 130


def test_stockholm_output_is_wuss():
    rng = random.Random(0)
    for _ in range(10):
        pair = knotted(rng, 30), knotted(rng, 28)
        text = jaxrna.align(*pair, method="crossing", costs="edit").format("stockholm")
        for marks in re.findall(r"(?m)^#=G[RC] .*SS\S* +(\S+)$", text):
            assert re.fullmatch("[().:A-Za-z]+", marks)
            assert parse_pairs(from_wuss(marks)) == parse_pairs(marks.replace(":", "."))
        assert [r.pairs for r in read(text)] == [r.pairs for r in pair]


def test_forester_takes_values_after_a_space_and_a_closing_ampersand(cli):
    for name in ("forester-f-space.txt", "forester-ampersand.txt"):
        assert cli("forester", "-r", "--score", "-f", MISREAD / name).stdout.split()[0] == "41"
    spaced = ["-l", "-so", "50", "-pm", "5", "-pd", "-4", "-f", str(MISREAD / name)]
    joined = [spaced[0], *map("=".join, zip(spaced[1::2], spaced[2::2], strict=True))]
    assert cli("forester", *spaced).stdout == cli("forester", *joined).stdout
    assert jaxrna.__version__ in cli("forester", "--version").stdout
    assert "-pm needs a number" in cli("forester", "-pm", "-l", status=2).stderr


@pytest.mark.parametrize(
    ("name", "leaves"),
    [
        ("leaf-name-cut", "Alnus_alba Alnus_rubra Betula_nana"),
        ("wrapped-label", "Alder Birch Cedar"),
    ],
)
def test_leaves_keep_the_tree_s_names(cli, name, leaves):
    done = cli("tree-align", MISREAD / f"{name}.fa", MISREAD / f"{name}.nwk", "--format", "json")
    assert sorted(json.loads(done.stdout)["alignment"]) == leaves.split()


@pytest.mark.parametrize(
    "text",
    [
        "((Alder:0.1\n25,'Bir\nch'),Red\ncedar);",
        "#NEXUS begin taxa; taxlabels 'Red cedar' Birch Alder; end; "
        "begin trees; tree t=((3,2),1); end;",
        "#NEXUS\n[begin trees; none]\nbegin taxa; taxlabels x y Alder; end;\nbegin trees;\n"
        "translate 1 Birch,\n2 'Red cedar';\ntree t = [&U] ((3,1),2); end; begin data; it's end;",
    ],
)
def test_trees(tmp_path, text):
    (tmp_path / "tree").write_text(text)
    leaves = {"Alder": "ACGT", "Birch": "ACG", "Red cedar": "AGT"}
    (result,) = jaxrna.tree_align(leaves, tmp_path / "tree")
    parents = {child: parent for parent, child in result.edges}
    assert parents["Alder"] == parents["Birch"] != parents["Red cedar"]
