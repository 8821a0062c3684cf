"""Plain sequences and Biopython's objects, wherever records go."""

import pytest

import jaxrna
from jaxrna import Record

A, B = "GGGAAACCC", "GGAAACC"


def test_plain_sequences():
    found = jaxrna.align(A, B.lower())
    assert found.score == jaxrna.align(Record("a", A), Record("b", B)).score
    assert (found.query.name, found.target.name) == ("query", "target")
    assert jaxrna.scores(A, [A, Record("b", B)]).tolist() == jaxrna.matrix([A, B])[:1].tolist()
    assert [r.name for r in jaxrna.fold(iter([A, B]))] == ["sequence_1", "sequence_2"]


def test_plain_targets(tmp_path):
    hits = jaxrna.search(A, [B, A], decoys=0)
    assert [hit.target for hit in hits] == ["target_2", "target_1"]
    assert jaxrna.search(A, B, decoys=0)[0].score == hits[1].score
    assert jaxrna.createdb([A, B], tmp_path / "db") == 2


def test_a_file_comes_first_and_a_missing_one_is_no_sequence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / A).write_text(f">stored\n{B}\n")
    assert jaxrna.align(A, B).query.name == "stored"
    for name in ("data", "trna", "hits.fa", "-.-"):
        with pytest.raises(jaxrna.InputError, match="No such file"):
            jaxrna.align(name, B)
    with pytest.raises(jaxrna.InputError, match=r"sequence_2: .* is a file"):
        jaxrna.matrix([B, A])
    with pytest.raises(jaxrna.InputError, match=r"sequence_2: .* not an RNA"):
        jaxrna.matrix([B, "missing.fa"])
    with pytest.raises(TypeError, match="not int"):
        jaxrna.matrix([B, 3])


def test_biopython(examples, tmp_path):
    bio = pytest.importorskip("Bio.SeqIO")
    records = list(bio.parse(examples / "queries.fa", "fasta"))
    jaxrna.write(iter(records), tmp_path / "theirs.dbn")
    assert jaxrna.read(tmp_path / "theirs.dbn")[1].name == "5S_E.coli"
    ours = jaxrna.read(examples / "queries.fa")
    assert jaxrna.align(records[0], records[1].seq).score == jaxrna.align(*ours[:2]).score
    best = jaxrna.search(records[1], records, decoys=0)[0]
    assert (best.target, best.description) == ("5S_E.coli", ours[1].description)
    (tmp_path / "a.sto").write_text("# STOCKHOLM 1.0\na GG-AAACC\n#=GR a SS <<.___>>\n//\n")
    found = jaxrna.align(bio.read(tmp_path / "a.sto", "stockholm"), A).query
    assert (found.sequence, found.given_structure) == (B, "((...))")


def test_mappings_and_pasted_text():
    assert jaxrna.msa({"x": A, "y": B}).rows[0] == A
    assert jaxrna.search(A, {"x": B, "y": A}, decoys=0)[0].target == "y"
    found = jaxrna.align(f">mine\n{A}\n.((...)).", f">b\n{B}\n{B}")
    assert (found.query.name, found.query.structure, len(found.target)) == ("mine", ".((...)).", 14)


def test_an_alignment_is_one_query(examples, tmp_path):
    family = jaxrna.msa(jaxrna.read(examples / "5s.fa")[::3])
    (tmp_path / "alignment").write_text(str(family))
    theirs = pytest.importorskip("Bio.AlignIO").read(tmp_path / "alignment", "stockholm")
    stored, *others = (
        [(hit.query, hit.target) for hit in jaxrna.homologs(x, examples / "targets.fa")]
        for x in (tmp_path / "alignment", family, theirs)
    )
    assert others == [stored, stored] and len(stored) == 2
