"""Several local hits between two RNAs, over several foldings of each."""

from itertools import islice, takewhile

from jaxrna.api.inputs import CostsLike, Records, as_foldings, as_settings, note_pseudoknots
from jaxrna.api.pairwise import Alignment, finished
from jaxrna.errors import InputError
from jaxrna.host.forest.disjoint import disjoint_hits
from jaxrna.host.forest.method import Forest
from jaxrna.methods import FOREST
from jaxrna.records.record import Record, restructured, structure_of
from jaxrna.system import vienna


def _with_suboptimal(records: list[Record], count: int) -> list[Record]:
    if count == 1:
        return records
    first, known = records[0], set(map(structure_of, records))
    vienna.check_foldable(len(first))
    (found,) = vienna.fold_all(vienna.suboptimal, [(first.sequence, count + len(known))])
    fresh = [structure for structure in found if structure not in known]
    return records + [restructured(first, s) for s in fresh[: max(0, count - len(records))]]


def local_hits(
    query: Records,
    target: Records,
    *,
    top: int | None = 5,
    share: float = 0.0,
    foldings: int = 1,
    costs: CostsLike = None,
) -> list[Alignment]:
    """The best local forest alignments that share no base in either RNA, best first.

    Each side is one record, or several structures of one sequence; ViennaRNA's suboptimal
    structures fill it up to `foldings`. A hit scores above 0, and at least `share` of the best.
    """
    if foldings < 1 or not 0 <= share <= 1 or (top is not None and top < 1):
        raise InputError("the hits and foldings must be at least 1, and the share between 0 and 1")
    engine = Forest(as_settings(FOREST.name, None, "local", costs))
    sides = [
        _with_suboptimal(engine.prepare(as_foldings(side, name)), foldings)
        for side, name in ((query, "query"), (target, "target"))
    ]
    note_pseudoknots(engine.settings, *sides)
    hits = islice(disjoint_hits(engine, *sides), top)
    best = list(islice(hits, 1))
    rest = takewhile(lambda hit: hit.score >= share * best[0].score - 1e-9, hits)
    return [finished(engine, trace) for trace in (*best, *rest)]
