"""The command `jaxrna merge`: one result from a search's shards."""

from typing import Annotated

from typer import Argument

from jaxrna.cli import hit_table, options
from jaxrna.errors import InputError
from jaxrna.scan.hits import hit_dict
from jaxrna.scan.shards import merge_shards

_FORMATS = *hit_table.FORMATS, "fasta"


def merge(
    shards: Annotated[
        list[str], Argument(help="The outputs of search or homologs --shard, all of them.")
    ],
    columns: hit_table.Columns = None,
    form: Annotated[str | None, options.format_option(_FORMATS)] = None,
    output: options.Output = None,
) -> None:
    """Merge shards into what one whole search would have printed."""
    form = options.chosen_format(form, _FORMATS, output)
    selection, aligned, rows = merge_shards(shards)
    if form == "fasta":
        hit_table.refuse_columns(form, columns)
        return hit_table.write_sequences(output, (row.hit for row in rows), selection.flank)
    placed = selection.thresholds is not None
    chosen = hit_table.choose_columns(
        columns, form, selection.pvalues, aligned, placed, flank=selection.flank
    )
    if hit_table.needs_alignments(chosen, form, placed) and not aligned:
        raise InputError("the shards have no alignments; search with --alignments")
    hit_table.write_hits(output, form, chosen, (hit_dict(row.hit) for row in rows))
