"""`jaxrna merge`."""

from typing import Annotated

from typer import Argument

from jaxrna.cli import hit_table, options
from jaxrna.errors import InputError
from jaxrna.scan.shards import merge_shards


def merge(
    shards: Annotated[list[str], Argument(help="The outputs of search --shard, all of them.")],
    columns: hit_table.Columns = None,
    form: Annotated[str, options.format_option(hit_table.FORMATS)] = "tsv",
    output: options.Output = None,
) -> None:
    """Merge shards into what one whole search would have printed."""
    search, rows = merge_shards(shards)
    chosen = hit_table.choose_columns(columns, form, search["pvalues"], search["alignments"])
    if "alignment" in chosen and not search["alignments"]:
        raise InputError("the shards have no alignments; search with --alignments")
    hit_table.write_hits(output, form, chosen, (hit for _, hit in rows))
