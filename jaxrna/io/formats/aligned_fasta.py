"""FASTA whose records are the rows of an alignment: aligned FASTA, A2M and A3M."""

import re
from collections.abc import Sequence
from itertools import chain
from string import ascii_lowercase

from jaxrna.errors import InputError, LimitError
from jaxrna.io.formats.stockholm import Entry, drafts_of
from jaxrna.io.reading.draft import MORE, Draft, Parsed, problem

EXTENSIONS = "afa", "a2m", "a3m"
AMBIGUOUS = (
    "{} sequences have one length and no gap, and are taken one by one; for one alignment, "
    "give homologs --aligned, or name the file *.afa"
)
GROUPED = "{} rows are taken as one alignment; homologs --no-aligned takes them one by one"
UNEVEN = "{} file{s} {has|have} rows of several widths, which are taken one by one"
TRACKS = "passed over {} of HH-suite's rows that are no sequences"
_TRACKS = "ss_pred", "ss_dssp", "sa_dssp"
_MOST_CELLS = 1 << 29
_GAP = re.compile(r"[-._~]")
_INSERTED = str.maketrans("", "", ascii_lowercase + ".")
_MATCH = re.compile(r"([^a-z.])")


def _widths(draft: Draft) -> tuple[int, int]:
    """As it is, and without A3M's insertions."""
    return len(draft.sequence), len(draft.sequence.translate(_INSERTED))


def _is_beside(draft: Draft, other: Draft | None) -> bool:
    return bool(
        other and any(a == b > 0 for a, b in zip(_widths(draft), _widths(other), strict=True))
    )


def _without_tracks(items: Parsed) -> Parsed:
    return (
        TRACKS if isinstance(x, Draft) and x.is_fasta and x.name in _TRACKS else x for x in items
    )


def with_rows_marked(items: Parsed) -> Parsed:
    """Mark the records that are rows of an alignment.

    A record with gaps is a row if it is as wide as a neighbour. Otherwise it is a contig.
    """
    before: Draft | None = None
    held: Draft | None = None
    for item in _without_tracks(items):
        if isinstance(item, str):
            yield item
            continue
        draft = item if isinstance(item, Draft) and item.is_fasta else None
        if held:
            held.is_row = _is_beside(held, draft)
            yield held
        held = None
        if draft and _GAP.search(draft.sequence):
            draft.is_row = _is_beside(draft, before)
            held = None if draft.is_row else draft
        before = draft
        if not held:
            yield item
    yield from [held] if held else ()


def _expanded(drafts: Sequence[Draft]) -> list[str]:
    """A3M's rows, with room for each other's insertions."""
    parts = [_MATCH.split(draft.sequence.replace(".", "")) for draft in drafts]
    room = [max(map(len, column)) for column in zip(*parts, strict=True)]
    if sum(room) * len(drafts) > _MOST_CELLS:
        cause = f"with room for its insertions, the alignment has over {_MOST_CELLS:,} cells"
        raise LimitError(cause, None, drafts[0].line)
    return ["".join(x.ljust(n, ".") for x, n in zip(own, room, strict=True)) for own in parts]


def grouped(items: Parsed, choice: bool | None, extension: str) -> Parsed:
    """Join FASTA records into one alignment, where they are one.

    With no `choice`, gaps, insertions or the file's extension must show an alignment.
    """
    taken: list[Draft | InputError | str] = []
    widths: list[set[int]] = [set(), set()]
    for item in (items := _without_tracks(items)):
        if item is not MORE:
            taken.append(item)
        if isinstance(item, Draft) and item.is_fasta:
            widths = [x | {y} for x, y in zip(widths, _widths(item), strict=True)]
            if min(map(len, widths)) > 1:
                if choice:
                    raise problem(
                        f"this is no alignment: {item.name} has another length", item.line
                    )
                taken += [UNEVEN] * (extension in EXTENSIONS)
                break
        elif not isinstance(item, str):
            break
        yield MORE
    else:
        drafts = [item for item in taken if isinstance(item, Draft)]
        is_even, is_a3m = len(widths[0]) == 1, len(widths[1]) == 1 and widths[1] != {0}
        # Lower case may also mark flanks, but then the first record has some too.
        is_shown = any(_GAP.search(draft.sequence) for draft in drafts)
        is_shown |= not is_even and is_a3m and drafts[0].sequence.isupper()
        is_told = choice or extension in EXTENSIONS
        if (is_even or is_a3m) and (is_told or (is_shown and len(drafts) > 1)):
            has_insertions = is_a3m and (not is_even or extension == "a3m")
            rows = _expanded(drafts) if has_insertions else [x.sequence for x in drafts]
            entries = (
                Entry(x.line, x.name, y, x.description) for x, y in zip(drafts, rows, strict=True)
            )
            yield from (item for item in taken if isinstance(item, str))
            yield from [GROUPED] * len(drafts) * (not is_told)
            yield from drafts_of(drafts[0].line, [*entries])
            return
        yield from [AMBIGUOUS] * len(drafts) * (is_even and len(drafts) > 1)
    yield from chain(taken, items)
