"""The layout of docs/architecture.md: imports point down, and never go round in a circle."""

import ast
import re
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import jaxrna
from jaxrna.methods import METHODS

PACKAGE = Path(jaxrna.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for path in PACKAGE.rglob("*.py")
}
LAYERS = [
    {"cli", "__main__"},
    {"service"},
    {"", "api", "matching", "arcs"},
    {"views"},
    {"scan", "learning"},
    {"significance", "homology"},
    {"io", "draw"},
    {"host"},
    {"kernels"},
    {"costs", "records"},
    {"methods", "system"},
    {"errors", "version"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports(tree):
    """Every module that it names: also inside functions, for types alone, or to `import_module`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "import_module":
            pattern = re.sub(r"^f'|'$", "", ast.unparse(node.args[0]))
            for method in METHODS:
                yield from {re.sub(r"{.*}", method, pattern)} & {*TREES}


IMPORTS = {module: {*imports(tree)} for module, tree in TREES.items()}
OWN = {module: names & {*TREES} for module, names in IMPORTS.items()}


def part(module):
    return [*module.split("."), ""][1]


def imported_by(*patterns):
    chosen = [x for x in IMPORTS if any(fnmatchcase(x, f"jaxrna.{y}*") for y in patterns)]
    return {name for module in chosen for name in IMPORTS[module]}


def test_imports_point_down():
    every = ((module, name) for module, names in OWN.items() for name in names)
    assert [(a, b) for a, b in every if DEPTH[part(b)] < DEPTH[part(a)]] == []


def test_no_import_goes_round_in_a_circle():
    TopologicalSorter(OWN).prepare()
    hidden = ast.parse("def late():\n    from jaxrna.host import registry")
    with pytest.raises(CycleError):
        TopologicalSorter(OWN | {"jaxrna.host.method": {*imports(hidden)}}).prepare()


def test_the_runtime_imports_no_method():
    of_methods = {x for x in imported_by("host.runtime") if re.match(r"jaxrna.(host|kernels).", x)}
    shared = {x for x in of_methods if not x.startswith("jaxrna.host.runtime")}
    assert shared == {"jaxrna.host.ragged", "jaxrna.kernels.native"}


def test_formats_pictures_and_records_need_no_jax():
    names = imported_by("io", "draw", *LAYERS[-3], *LAYERS[-2], *LAYERS[-1])
    assert not [x for x in names if re.match(r"jax\b|jaxrna.(host|kernels)", x)]


def test_modules_and_their_public_names_have_docstrings():
    missing = [module for module, tree in TREES.items() if not ast.get_docstring(tree)]
    for module, tree in TREES.items():
        named = (x for x in tree.body if isinstance(x, ast.FunctionDef | ast.ClassDef))
        missing += [
            f"{module}.{x.name}" for x in named if x.name[0] != "_" and not ast.get_docstring(x)
        ]
    assert missing == []


def test_the_arrays_of_each_kernel_s_call_have_shapes():
    source = "\n".join(map(ast.unparse, TREES.values()))
    called = {*re.findall(r"(?:compiled|\.call|call\.run)\((?:\w+\.)?(\w+)", source)}
    entries = [
        node
        for module, tree in TREES.items()
        for node in tree.body
        if part(module) == "kernels" and isinstance(node, ast.FunctionDef) and node.name in called
    ]
    types = [(x.name, ast.unparse(x.args) + ast.unparse(x.returns)) for x in entries]
    assert len(types) > 15
    assert [x for x, y in types if re.search(r"(?<!\[)\b(Array|Any)\b|tuple\[Array", y)] == []


def test_nothing_folds_by_reading_a_record(monkeypatch, examples):
    for name in ("structure", "pairs"):
        monkeypatch.delattr(jaxrna.Record, name)
    bare = examples / "queries.fa"
    for method in METHODS:
        hits = jaxrna.search(bare, bare, method=method, decoys=0, top=1, alignments=True)
        assert all(hits[0].alignment.format(form) for form in ("text", "json", "svg"))
        assert jaxrna.matrix(bare, method=method).diagonal().tolist() == [h.score for h in hits]
