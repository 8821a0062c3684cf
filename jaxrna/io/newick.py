"""Trees in Newick, in NEXUS, and with spaces for commas as POY writes them."""

import re
from collections.abc import Iterator, Sequence

from jaxrna.errors import InputError
from jaxrna.io.table import printable
from jaxrna.io.text import Line
from jaxrna.phylogeny import Clade, TreeAlignment

_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|"[^"]*"|[][(),:;=]|[^][\s(),:;=]+)""")
_PUNCTUATION = frozenset("(),:;=")
_BRACKET = re.compile(r"[][]")


def _tokens(text: str, source: str) -> Iterator[Line]:
    """Without [comments], which may nest."""
    position, line = 0, 1
    while found := _TOKEN.match(text, position):
        line += text.count("\n", position, found.start(1))
        token, position = found[1], found.end()
        if token[0] in "'\"" and (len(token) < 2 or token[-1] != token[0]):
            raise InputError("a quoted name is never closed", source, line)
        depth = int(token == "[")
        while depth and (bracket := _BRACKET.search(text, position)):
            depth, position = depth + (1 if bracket[0] == "[" else -1), bracket.end()
        if depth or token == "]":
            raise InputError("square brackets do not match", source, line)
        if token != "[":
            yield line, token
        line += text.count("\n", found.start(1), position)


def _unquoted(token: str) -> str:
    return token[1:-1].replace("''", "'").replace("\n", " ") if token[0] in "'\"" else token


def _tree(tokens: list[Line], source: str, names: dict[str, str]) -> Clade:
    """From "(" to its ")", and any label and length after it."""
    commas = any(token == "," for _, token in tokens)
    stack, last, previous = [Clade()], Clade(), ""
    for line, token in tokens:
        if previous == ":":
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", token):
                raise InputError(f"{token!r} is not a branch length", source, line)
            token = "length"
        elif token in (",", ")") and previous in ("(", ","):
            raise InputError("a leaf has no name", source, line)
        elif token == "(":
            if commas and previous not in ("", "(", ","):
                raise InputError("expected a comma before (", source, line)
            stack[-1].children.append(Clade(line=line))
            stack.append(stack[-1].children[-1])
        elif token == ")":
            last = stack.pop()
        elif token == "=":
            raise InputError("a name with = must be quoted", source, line)
        elif token not in _PUNCTUATION:
            if len(stack) == 1 or (commas and previous not in ("(", ",")):
                last.name = f"{last.name} {_unquoted(token)}".strip()
            else:
                last = Clade(names.get(_unquoted(token), _unquoted(token)), line=line)
                stack[-1].children.append(last)
        previous = token
    return stack[0].children[0]


def _trees(tokens: list[Line], source: str, names: dict[str, str]) -> Iterator[Clade]:
    one: list[Line] = []
    depth = 0
    for line, token in tokens:
        if depth == 0 and token in ("(", ";", ","):
            if one:
                yield _tree(one, source, names)
            one = []
            if token != "(":
                continue
        elif not one and token.isdecimal():
            continue  # PHYLIP counts the trees first
        elif depth == 0 and (not one or token == ")"):
            raise InputError(f"expected a tree, but found {token[:30]!r}", source, line)
        elif token == ";":
            break
        depth += (token == "(") - (token == ")")
        one.append((line, token))
    if depth:
        raise InputError("the tree's ( is never closed", source, one[0][0])
    if one:
        yield _tree(one, source, names)


def _nexus(text: str, source: str) -> Iterator[Clade]:
    # Other blocks may hold stray quotes and brackets, so they are not even tokenised.
    for block in re.finditer(r"(?ims)^\s*begin\s+trees\s*;.*?(?:^\s*end(?:block)?\s*;|\Z)", text):
        names: dict[str, str] = {}
        command: list[Line] = []
        for line, token in _tokens(
            "\n" * text.count("\n", 0, block.start()) + block[0] + ";", source
        ):
            if token != ";":
                command.append((line, token))
                continue
            words = [word for _, word in command]
            if words and words[0].lower() == "translate":
                entries = [_unquoted(word) for word in words[1:] if word != ","]
                names = dict(zip(entries[::2], entries[1::2], strict=False))
            elif words and words[0].lower() in ("tree", "utree") and "=" in words:
                yield from _trees(command[words.index("=") + 1 :], source, names)
            command = []


def parse_trees(text: str, source: str) -> list[Clade]:
    if text.lstrip().upper().startswith("#NEXUS"):
        trees = list(_nexus(text, source))
    else:
        trees = list(_trees(list(_tokens(text, source)), source, {}))
    if not trees:
        raise InputError("found no tree", source)
    return trees


def _label(name: str) -> str:
    plain = re.fullmatch(r"[\w.|/+-]+", name)
    return name if plain else "'" + printable(name).replace("'", "''") + "'"


def format_dendrogram(names: Sequence[str], linkage: Sequence[Sequence[float]]) -> str:
    """From SciPy's linkage. The path between two leaves is as long as the height of their join."""
    parts = {k: (_label(name), 0.0) for k, name in enumerate(names)}
    for k, (first, second, height, _) in enumerate(linkage, len(names)):
        children = parts.pop(int(first)), parts.pop(int(second))
        parts[k] = (
            "(" + ",".join(f"{text}:{(height - h) / 2:.6f}" for text, h in children) + ")",
            height,
        )
    return parts.popitem()[1][0] + ";\n"


def format_tree(result: TreeAlignment) -> str:
    """Newick with named ancestors, edge costs as lengths, and the total as a comment."""

    below: dict[str, list[str]] = {}

    def clade(name: str) -> str:
        return (f"({','.join(reversed(below.pop(name)))})" if name in below else "") + _label(name)

    lengths = [f":{cost:.10g}" for cost in result.edge_costs] or [""] * len(result.edges)
    for (parent, child), length in zip(result.edges[::-1], lengths[::-1], strict=True):
        below.setdefault(parent, []).append(clade(child) + length)
    return f"{clade(result.edges[0][0])}[{result.cost:.10g}];\n"
