"""Imports point down the layers of docs/architecture.md, never up."""

import ast
from pathlib import Path

import jaxrna
from jaxrna.methods import METHODS

PACKAGE = Path(jaxrna.__file__).parent
LAYERS = [
    {"cli", "__main__"},
    {"service"},
    {"__init__", "api", "matching", "arcs"},
    {"views"},
    {"scan", "learning"},
    {"significance", "homology"},
    {"io", "draw"},
    {"host"},
    {"kernels"},
    {"costs", "records"},
    {"methods", "system"},
    {"errors"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports():
    """(file, its part of the package, the dotted name that it imports)."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                yield from ((path, part, [*node.module.split("."), a.name]) for a in node.names)


def test_imports_point_down():
    upward = [
        (path.name, name)
        for path, part, name in imports()
        if name[0] == "jaxrna"
        and name[-1] != "__version__"
        and DEPTH.get([*name, ""][1], DEPTH["__init__"]) < DEPTH[part]
    ]
    assert upward == []


def test_formats_pictures_and_records_need_no_jax():
    light = {"io", "draw", *LAYERS[-3], *LAYERS[-2], *LAYERS[-1]}
    heavy = [
        (path.name, name)
        for path, part, name in imports()
        if part in light
        and (name[0] == "jax" or name[:2] in (["jaxrna", "host"], ["jaxrna", "kernels"]))
    ]
    assert heavy == []


def test_nothing_folds_by_reading_a_record(monkeypatch, examples):
    for name in ("structure", "pairs"):
        monkeypatch.delattr(jaxrna.Record, name)
    bare = examples / "queries.fa"
    for method in METHODS:
        hits = jaxrna.search(bare, bare, method=method, decoys=0, top=1, alignments=True)
        assert all(hits[0].alignment.format(form) for form in ("text", "json", "svg"))
        assert jaxrna.matrix(bare, method=method).diagonal().tolist() == [h.score for h in hits]
