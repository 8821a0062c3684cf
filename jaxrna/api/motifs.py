"""Several local hits between two RNAs, over several foldings of each."""

from itertools import islice, takewhile

from jaxrna.api.inputs import CostsLike, Records, as_foldings, as_settings, note_pseudoknots
from jaxrna.api.pairwise import Alignment
from jaxrna.errors import InputError
from jaxrna.host.forest.disjoint import disjoint_hits
from jaxrna.host.forest.method import Forest
from jaxrna.methods import FOREST
from jaxrna.records.record import FOLDABLE, Record, restructured, structure_of
from jaxrna.system import vienna


def _with_suboptimal(records: list[Record], count: int) -> list[Record]:
    if count == 1:
        return records
    first, known = records[0], set(map(structure_of, records))
    FOLDABLE.check(len(first), is_bare=True)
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
    """Find the best local forest alignments that share no base in either RNA.

    Args:
        query: One RNA, or several structures of one sequence.
        target: The same for the other RNA.
        top: The most hits; None keeps all.
        share: The least score of a hit, as a share of the best one's.
        foldings: ViennaRNA's suboptimal structures fill each side up to so many.
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.

    Returns:
        The alignments that score above 0, best first.

    Examples:
        >>> first, second = jaxrna.read("examples/hammerheads.dbn")
        >>> best, *others = jaxrna.local_hits(first, second)
        >>> "CUGA" in best.rows.sequences[0]
        True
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
    return [Alignment(**vars(engine.with_relative(trace))) for trace in (*best, *rest)]
