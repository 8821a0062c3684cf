"""Trees in Newick, in NEXUS, and with spaces for commas as POY writes them."""

import re
from collections.abc import Iterator, Sequence

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.reports.table import printable
from jaxrna.records.phylogeny import Clade, TreeAlignment

_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|"[^"]*"|[][(),:;=]|[^][\s(),:;=]+)""")
_PUNCTUATION = frozenset("(),:;=")
_WRAPPED = re.compile(r"""(?<=[^][\s(),:;='"])\n(?=[^][\s(),:;='"])""")
_BLOCK = re.compile(r"(?is)(?<![^\s;])begin\s+(trees|taxa)\s*;.*?(?:(?<=;)\s*end(?:block)?\s*;|\Z)")
_COMMENT = re.compile(r"\[[^][]*\]")
WRAP = "\n"
"""In a name, where its line ended. There may have been a space there, or nothing."""
_BRACKET = re.compile(r"[][]")


def _tokens(text: str, source: str) -> Iterator[Line]:
    """Without [comments], which may nest. A word that may go on from the line above gets `WRAP`."""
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
            yield line, WRAP * bool(_WRAPPED.match(text, max(found.start(1) - 1, 0))) + token
        line += text.count("\n", found.start(1), position)


def _unquoted(token: str) -> str:
    return token[1:-1].replace("''", "'") if token[0] in "'\"" else token.lstrip(WRAP)


def _unwrapped(tokens: list[Line], commas: bool) -> list[Line]:
    """Where commas part the names, a line's end does not."""
    found: list[Line] = []
    for line, token in tokens:
        if token.startswith(WRAP) and commas:
            found[-1] = found[-1][0], found[-1][1] + token
        else:
            found.append((line, token.lstrip(WRAP)))
    return found


def _tree(tokens: list[Line], source: str, names: dict[str, str]) -> Clade:
    """From "(" to its ")", and any label and length after it."""
    commas = any(token == "," for _, token in tokens)
    stack, last, previous = [Clade()], Clade(), ""
    for line, token in _unwrapped(tokens, commas):
        if previous == ":":
            token = token.replace(WRAP, "")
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
                name = _unquoted(token)
                last = Clade(names.get(name.replace(WRAP, ""), name), line=line)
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
        elif not one and token.strip().isdecimal():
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


def _commands(text: str, source: str) -> Iterator[list[Line]]:
    """Of the TAXA and TREES blocks. Others may hold stray quotes, so they are not tokenised."""
    without_comments = _COMMENT.sub(lambda found: " " * len(found[0]), text)
    for block in _BLOCK.finditer(without_comments):
        own = "\n" * text.count("\n", 0, block.start()) + text[slice(*block.span())]
        command: list[Line] = []
        for line, token in _tokens(own + ";", source):
            if token != ";":
                command.append((line, token))
            elif command:
                yield command
                command = []


def _nexus(text: str, source: str) -> Iterator[Clade]:
    taxa: dict[str, str] = {}  # a leaf may be a taxon's number
    translated: dict[str, str] = {}
    for command in _commands(text, source):
        words = [word for _, word in command]
        verb, entries = words[0].lower(), [_unquoted(word) for word in words[1:] if word != ","]
        if verb == "begin":
            translated = {}
        elif verb == "taxlabels":
            taxa = {str(k): name for k, name in enumerate(entries, 1)} | {x: x for x in entries}
        elif verb == "translate":
            translated = dict(zip(entries[::2], entries[1::2], strict=False))
        elif verb in ("tree", "utree") and "=" in words:
            yield from _trees(command[words.index("=") + 1 :], source, taxa | translated)


def parse_trees(text: str, source: str) -> list[Clade]:
    """The trees in a text, of which there must be some."""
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
    """Newick from SciPy's linkage.

    The path between two leaves is as long as the height of their join.
    """
    parts = {k: (_label(name), 0.0) for k, name in enumerate(names)}
    for k, (first, second, height, _) in enumerate(linkage, len(names)):
        children = parts.pop(int(first)), parts.pop(int(second))
        parts[k] = (
            "(" + ",".join(f"{text}:{(height - h) / 2:.6f}" for text, h in children) + ")",
            height,
        )
    return parts.popitem()[1][0] + ";\n"


def format_tree(result: TreeAlignment) -> str:
    """Newick with edge costs as lengths, and the total as a comment. Ancestors have their names, or
    else their support in percent."""
    below: dict[str, list[str]] = {}

    def clade(name: str) -> str:
        if name not in below:
            return _label(name)
        share = result.support.get(name)
        label = (
            f"{100 * share:.0f}" if share is not None else "" if result.support else _label(name)
        )
        return f"({','.join(reversed(below.pop(name)))}){label}"

    lengths = [f":{cost:.10g}" for cost in result.edge_costs] or [""] * len(result.edges)
    for (parent, child), length in zip(result.edges[::-1], lengths[::-1], strict=True):
        below.setdefault(parent, []).append(clade(child) + length)
    return f"{clade(result.edges[0][0])}[{result.cost:.10g}];\n"
