"""Decoys: Algorithm 3 of Milo et al. (2013)."""

import re
from itertools import pairwise
from random import Random

from jaxrna.records.record import Record, structure_of

_PARTS = re.compile(r"[^()]+|[()]")


def _split(rng: Random, items: list[str], parts: int) -> list[list[str]]:
    """Shuffled, and cut at random into parts that are not empty."""
    if not parts:
        return []
    rng.shuffle(items)
    cuts = [0, *sorted(rng.sample(range(1, len(items)), parts - 1)), len(items)]
    return [items[start:stop] for start, stop in pairwise(cuts)]


def _take_apart(record: Record) -> tuple[list[str], list[str], list[list[int]]]:
    """Unpaired bases, pairs, and each loop's numbers of runs and of stems; the exterior first."""
    bases: list[str] = []
    pairs, loops = [], []
    stack = [[0, 0, 0]]
    for part in _PARTS.finditer(structure_of(record)):
        if part[0] == "(":
            stack[-1][1] += 1
            stack.append([0, 0, part.start()])
        elif part[0] == ")":
            runs, stems, start = stack.pop()
            pairs.append(record.sequence[start] + record.sequence[part.start()])
            if (runs, stems) != (0, 1):
                loops.append([runs, stems])
        else:
            stack[-1][0] += 1
            bases += record.sequence[part.start() : part.end()]
    return bases, pairs, [stack[0][:2], *loops]


def shuffle_tree(record: Record, rng: Random) -> Record:
    """A decoy with the same bases, pairs, runs, stems and loops, put together at random."""
    bases, pairs, loops = _take_apart(record)
    runs = _split(rng, bases, sum(loop[0] for loop in loops))
    stacks = _split(rng, pairs, len(loops) - 1)
    exterior = rng.choice([k for k, (_, stems) in enumerate(loops) if k == 0 or stems > 1])
    if exterior:
        # The stem that closed the chosen loop hangs from it now, and one closes the old exterior.
        old, new = loops[0], loops[exterior]
        spare = max(0, old[0] - old[1])
        loops[0], loops[exterior] = [new[0] + spare, new[1] + 1], [old[0] - spare, old[1] - 1]
    finished: list[tuple[str, str]] = []

    def inside(count: int, stems: int) -> tuple[str, str]:
        places, sequence, structure = rng.sample(range(stems + 1), count), "", ""
        for place in range(stems + 1):
            run = "".join(runs.pop()) if place in places else ""
            child = finished.pop(rng.randrange(len(finished))) if place < stems else ("", "")
            sequence, structure = sequence + run + child[0], structure + "." * len(run) + child[1]
        return sequence, structure

    for count, stems in sorted(rng.sample(loops[1:], len(loops) - 1), key=lambda loop: loop[1] > 0):
        (sequence, structure), stack = inside(count, stems), stacks.pop()
        ends = "".join(stack)
        closed = "(" * len(stack) + structure + ")" * len(stack)
        finished.append((ends[::2] + sequence + ends[::-2], closed))
    return Record(record.name, *inside(*loops[0]))


def shuffle_sequence(record: Record, rng: Random) -> Record:
    """A decoy with the same bases, to be folded anew, for an RNA compared by its ensemble."""
    return Record(record.name, "".join(rng.sample(record.sequence, len(record))))
