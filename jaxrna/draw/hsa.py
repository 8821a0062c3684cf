"""An HSA: both structures, with a colour and a number for each matched motif."""

import numpy as np

from jaxrna.draw import canvas as c
from jaxrna.draw.canvas import Canvas, Disc, Line, Text
from jaxrna.draw.layout import Drawing, Points, round_pairs
from jaxrna.draw.motif_colours import COLOURS, motif_colours
from jaxrna.draw.spots import base_spots
from jaxrna.records.alignment import Node, Trace, TreeMapping, motifs
from jaxrna.records.record import Record, structure_of


def _loop_bases(record: Record, node: Node) -> list[int]:
    """The bases around a loop."""
    mate, inner = dict(round_pairs(structure_of(record))), node.kind != "EXT"
    found, position = [node.start, node.end] * inner, node.start + inner
    while position <= node.end - inner:
        found += {position, mate.get(position, position)}
        position = mate.get(position, position) + 1
    return found


def _root_place(drawing: Drawing, record: Record, node: Node) -> Points:
    if node.kind == "UPI":
        return drawing.free_place(drawing.points[[(node.start + node.end) // 2]], 18)[0]
    around = [node.start, node.end] if node.kind == "BP" else _loop_bases(record, node)
    centre = drawing.points[around].mean(axis=0)
    if node.kind == "BP" or np.linalg.norm(drawing.points - centre, axis=1).min() > 14:
        drawing.taken.append(centre[None])
        return centre
    return drawing.free_place(centre[None], 22)[0]


def draw(trace: Trace, tree: TreeMapping) -> Canvas:
    """The picture of an HSA."""
    records = trace.query, trace.target
    drawings = [Drawing(structure_of(record), record.breaks) for record in records]
    widths = [max(drawing.width, 380) for drawing in drawings]
    stacked = sum(widths) > 2.2 * max(drawing.height for drawing in drawings) > 900
    canvas = c.alignment_canvas(trace, max(widths) if stacked else sum(widths))
    found = motifs(trace)
    colours = motif_colours(found, [drawing.points for drawing in drawings])

    left, top = 0.0, canvas.height
    for side, (record, drawing) in enumerate(zip(records, drawings, strict=True)):
        heading = f"{('Query', 'Target')[side]}: {c.short(record.name, 36)}, {len(record)} nt"
        canvas.add(Text((left + c.MARGIN, top + 16), heading, 14, "start", bold=True))
        drawing.move(left + (widths[side] - drawing.width) / 2, top + 24)
        motif = {pair[side]: k for k, bases in enumerate(found) for pair in bases}
        for i, j in round_pairs(structure_of(record)):
            canvas.add(Line(drawing.points[[i, j]], c.INK if i in motif else c.GREY, 1.5))
        root = _root_place(drawing, record, tree.roots[side])
        drawing.backbone(canvas)
        labels: list[c.Shape] = []
        for number, colour in enumerate(colours):
            members = [position for position in sorted(motif) if motif[position] == number]
            spot, anchor = drawing.free_place(
                drawing.points[members[:: 1 + len(members) // 24]], 15 + 11 * drawing.scale
            )
            canvas.add(Line([anchor, spot], c.GREY, 0.8))
            labels += [
                Disc(spot, 11 * drawing.scale, colour, c.INK),
                Text(spot, str(number + 1), 13 * drawing.scale, colour=c.ink_on(colour), bold=True),
            ]
        drawing.numbers(canvas, range(1, len(record) + 1))
        fills = [colours[motif[k]] if k in motif else c.PALE for k in range(len(record))]
        drawing.bases(canvas, list(record.sequence), fills)
        canvas.add(*labels, c.star(root, 10))
        canvas.height = max(canvas.height, top + 24 + drawing.height)
        left, top = (0, canvas.height) if stacked else (widths[0], top)
    spans = range(len(trace.query)), range(len(trace.target))
    canvas.add(*base_spots(trace, spans, lambda side, position: drawings[side].box(position)))
    canvas.legend(
        [
            ("disc", COLOURS[0], "matched motif: the same colour and number in both"),
            ("disc", c.PALE, "not aligned"),
            ("star", c.INK, "chosen root"),
        ]
    )
    return canvas
