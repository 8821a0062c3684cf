"""The search for the phylogenies whose tree alignment costs least."""

import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from jaxrna.api.inputs import Path, log
from jaxrna.api.tree_inputs import Leaves, Sequences, Substitution, edit_costs, topologies
from jaxrna.draw import phylogram
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.host.phylogeny.recipe import Recipe, TreeAligner
from jaxrna.host.phylogeny.search.strategy import Plan, TreeSearch
from jaxrna.host.phylogeny.search.trees import from_topology
from jaxrna.io.trees.newick import format_tree
from jaxrna.records.phylogeny import EditCosts, TreeAlignment
from jaxrna.scan.journal import own_checkpoint
from jaxrna.scan.tree_journal import KIND, TreeJournal, open_tree_journal
from jaxrna.system import cancelling
from jaxrna.system.counting import counting
from jaxrna.system.progress import Status
from jaxrna.views.pictures import Pictured

STARTS, ROUNDS = 3, 15
MAX_LEAVES = 5_000


@dataclass(frozen=True)
class Phylogeny(TreeAlignment, Pictured):
    """A tree that `tree_search` found. It is a `TreeAlignment` with a picture."""

    def _canvas(self) -> Canvas:
        return phylogram.draw(self)

    def newick(self) -> str:
        """The tree as Newick, with edge costs as lengths."""
        return format_tree(self)


@dataclass(frozen=True)
class Options:
    """The checked options of `tree_search`."""

    start: Path | Sequence[str] | None
    starts: int | None
    rounds: int | None
    time: float | None
    seed: int
    outgroup: Sequence[str]
    keep: int
    jackknife: int

    def __post_init__(self) -> None:
        least = {
            "starts": int(self.start is None),
            "rounds": 0,
            "seed": 0,
            "keep": 1,
            "jackknife": 0,
        }
        for name, low in least.items():
            value = getattr(self, name)
            is_left_out = value is None and name in ("starts", "rounds")
            if not is_left_out and not (isinstance(value, Integral) and int(value) >= low):
                raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}")
        if self.time is not None and not 0 < self.time < math.inf:
            raise InputError(f"the time must be a positive number of seconds, not {self.time}")


def _note_disjoint_loci(leaves: Leaves) -> None:
    has = np.array([[*map(bool, loci)] for loci in leaves.fragments], np.float32)
    if len(apart := np.argwhere(has @ has.T == 0)):
        note = counting("{} pair{s} of sequences {has|have} no locus in common", len(apart) // 2)
        first, second = (leaves.names[k] for k in apart[0])
        log.warning("%s, such as %r and %r; those may be joined at no cost", note, first, second)


def _search_for(leaves: Leaves, costs: EditCosts, options: Options) -> TreeSearch:
    count, outgroup = len(leaves.names), leaves.numbers(options.outgroup, "outgroup")
    if count > MAX_LEAVES:
        cause = f"a tree search is limited to {MAX_LEAVES:,} sequences, not {count:,}"
        raise LimitError(cause, leaves.source)
    if count < 2:
        raise InputError("a tree needs at least two sequences", leaves.source)
    if len(outgroup) == count:
        raise InputError("the outgroup must leave at least one sequence")
    _note_disjoint_loci(leaves)
    given = [] if options.start is None else topologies(options.start, leaves)
    starts = STARTS * (not given) if options.starts is None else options.starts
    rounds = ROUNDS if options.rounds is None and options.time is None else options.rounds
    plan = Plan(starts, rounds, options.jackknife, options.keep, options.seed, tuple(outgroup))
    engine = TreeAligner(leaves.fragments, costs, Recipe())
    return TreeSearch(engine, leaves.names, [*map(from_topology, given)], plan)


def _identity(search: TreeSearch, costs: EditCosts) -> dict[str, str]:
    parts = {
        "sequences": (search.names, search.engine.fragments),
        "costs": (costs.substitution, float(costs.gap_open), float(costs.gap_extend)),
        "options": (search.plan, [ends.tolist() for ends in search.given]),
    }
    return KIND | {k: hashlib.sha256(repr(x).encode()).hexdigest()[:16] for k, x in parts.items()}


def _run(search: TreeSearch, journal: TreeJournal, time: float | None, status: Status) -> None:
    def is_late() -> bool:
        return time is not None and bool(journal.state.best) and journal.seconds() > time

    def best_cost() -> str:
        return f"best cost {search.engine.aligner.scores.cost(journal.state.best[0].cost):,.10g}"

    if not journal.is_searched:
        with cancelling.until(is_late), suppress(CancelledError):
            for state in search.states(journal.state):
                journal.reach(state)
                status(state.attempts, search.attempts, f"starts and rounds; {best_cost()}")
                cancelling.check()
        journal.end_search()
    if numbers := range(len(journal.replicates), search.plan.replicates):
        (best,) = search.alignments(journal.state.best[:1])
        for number in numbers:
            status(number, numbers.stop, f"jackknife replicates; {best_cost()}")
            journal.add_replicate(search.replicate(best, number))
        status(numbers.stop, numbers.stop, f"jackknife replicates; {best_cost()}")


def _results(search: TreeSearch, journal: TreeJournal) -> list[Phylogeny]:
    best, outgroup = journal.state.best, sum(1 << leaf for leaf in search.plan.outgroup)
    sides = outgroup, outgroup ^ (1 << len(search.names)) - 1
    if apart := outgroup and sum(one.tree.splits[0] not in sides for one in best):
        note = counting("no edge parts the outgroup from the rest in {} tree{s}", apart)
        log.warning("%s; there the root is at %s", note, search.names[search.plan.outgroup[0]])
    found = (search.supported(one, journal.replicates) for one in search.alignments(best))
    return [Phylogeny(**vars(one)) for one in found]


@contextmanager
def searched(
    leaves: Leaves,
    costs: EditCosts,
    options: Options,
    checkpoint: str | None = None,
    resume: bool = False,
    status: Status = lambda *_: None,
) -> Iterator[list[Phylogeny]]:
    """Run a search, and give its best trees.

    The checkpoint goes when the block ends, but not after an interrupt.
    """
    search = _search_for(leaves, costs, options)
    identity = _identity(search, costs)
    checkpoint = checkpoint and own_checkpoint(checkpoint, identity, resume)
    with open_tree_journal(checkpoint, identity, search.scorer) as journal:
        if journal.state.best:
            log.warning("resuming after %.0f s of work", journal.seconds())
        try:
            _run(search, journal, options.time, status)
        except KeyboardInterrupt:
            if not journal.state.best:
                raise
            journal.save()
            checkpoint, done = None, len(journal.replicates)
            support = f", with {done} of {options.jackknife} replicates" * bool(options.jackknife)
            log.warning("interrupted; these are the best trees so far%s", support)
        found = _results(search, journal)
    yield found
    if checkpoint:
        os.unlink(checkpoint)


def tree_search(
    sequences: Sequences,
    *,
    substitution: Substitution = 1,
    gap_open: float = 0,
    gap_extend: float | None = None,
    start: Path | Sequence[str | TreeAlignment] | None = None,
    starts: int | None = None,
    rounds: int | None = None,
    time: float | None = None,
    seed: int = 0,
    outgroup: str | Sequence[str] = (),
    keep: int = 10,
    jackknife: int = 0,
    checkpoint: Path | None = None,
) -> list[Phylogeny]:
    """Search for the phylogenies whose tree alignment costs least.

    This is a heuristic. A KeyboardInterrupt ends it, and it then returns the best trees so far.

    Args:
        sequences: A file, records, hits of `homologs`, an alignment, or a mapping from names to
            sequences. In FASTA or a mapping, "#" separates loci.
        substitution: The cost of a substitution: a number, a 4 × 4 matrix, or a file with one.
        gap_open: The cost of opening a gap.
        gap_extend: The cost of each base in a gap; by default 1.
        start: Trees to start from: a file, Newick text, or earlier results.
        starts: Starting trees by random addition: by default 3, or none with `start`.
        rounds: Rounds of rebuilding part of a best tree: by default 15, or no limit with `time`.
        time: The most seconds for the starts and rounds. The first tree is always built.
        seed: The seed of the random numbers.
        outgroup: The leaf or leaves that root the trees.
        keep: The most trees of equal cost to return.
        jackknife: Replicates for `support`.
        checkpoint: A file from which the same call resumes. It is removed at the end.

    Returns:
        The cheapest trees found, each as `tree_align` gives it.

    Examples:
        >>> best, *ties = jaxrna.tree_search("examples/5s.fa", seed=1)
        >>> best.cost
        111
    """
    names = [outgroup] if isinstance(outgroup, str) else outgroup or ()
    trees = (
        start
        if start is None or isinstance(start, str | os.PathLike)
        else [x if isinstance(x, str) else format_tree(x) for x in start]
    )
    options = Options(trees, starts, rounds, time, seed, names, keep, jackknife)
    leaves, costs = Leaves(sequences), edit_costs(substitution, gap_open, gap_extend)
    with searched(leaves, costs, options, os.fspath(checkpoint or "") or None) as found:
        return found
