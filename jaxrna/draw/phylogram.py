"""A phylogeny from left to right, with branches as long as their costs, and their support."""

import math

from jaxrna.draw.canvas import BLUE, MARGIN, SOFT, Canvas, Line, Text, short
from jaxrna.records.phylogeny import TreeAlignment

_TOP, _ROW, _DEPTH = 72, 17, 640  # points: above the first leaf, for each leaf, and to the farthest
_NAME_SIZE, _LETTER = 12, 7.5


def _round_length(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)


def draw(tree: TreeAlignment) -> Canvas:
    """The picture of a tree."""
    root = tree.edges[0][0]
    depths, children = {root: 0.0}, dict[str, list[str]]()
    for parent, child in tree.edges:
        children.setdefault(parent, []).append(child)
    top = [cost for (u, _), cost in zip(tree.edges, tree.edge_costs, strict=True) if u == root]
    is_rooted = len(top) == 2
    for (parent, child), cost in zip(tree.edges, tree.edge_costs, strict=True):
        depths[child] = depths[parent] + (sum(top) / 2 if is_rooted and parent == root else cost)
    leaves = [name for name in depths if name not in children]
    deepest = max(depths.values()) or 1
    x = {name: MARGIN + 20 + _DEPTH * depth / deepest for name, depth in depths.items()}
    y = {name: float(_TOP + _ROW * row) for row, name in enumerate(leaves)}
    for parent, some in reversed(children.items()):
        y[parent] = (y[some[0]] + y[some[-1]]) / 2

    width = max(x[name] + 6 + _LETTER * len(short(name)) for name in leaves) + MARGIN
    bottom = _TOP + _ROW * len(leaves) + 12
    title = f"{len(leaves):,} leaves, cost {tree.cost:,.10g}"
    canvas = Canvas(title, max(width, _DEPTH + 3 * MARGIN), bottom + 16 + MARGIN)
    facts = "Rooted." if is_rooted and len(leaves) > 2 else "Unrooted."
    facts += " Numbers are jackknife support, in percent." * bool(tree.support)
    canvas.add(Text((MARGIN, 24), title, 16, "start", bold=True))
    canvas.add(Text((MARGIN, 45), facts, 13, "start"))
    for parent, child in tree.edges:
        canvas.add(Line([(x[parent], y[parent]), (x[parent], y[child]), (x[child], y[child])]))
    canvas.add(*(Text((x[k] + 6, y[k]), short(k), _NAME_SIZE, "start") for k in leaves))
    for parent, name in tree.edges:
        # An edge of no length is no clade, and its number would lie on its parent's.
        if name in tree.support and x[name] > x[parent]:
            share = f"{100 * tree.support[name]:.0f}"
            canvas.add(Text((x[name] - 2, y[name] - 6), share, 9, "end", BLUE))
    if not tree.cost:
        return canvas
    length = _round_length(deepest / 5)
    end = x[root] + _DEPTH * length / deepest
    canvas.add(Line([(x[root], bottom), (end, bottom)], SOFT, 2))
    canvas.add(Text(((x[root] + end) / 2, bottom + 12), f"cost {length:,g}", 11, colour=SOFT))
    return canvas
