"""Forward and Backward for a profile HMM on a band of diagonals, one cell at a time."""

from collections import defaultdict

import numpy as np

LONGEST_SHORT = 16
LONGEST_LONG = 1024


def endings(columns, bases, start, stop, width, long):
    """[width]: the part of the total that ends on each diagonal."""
    columns = _floats(columns)
    match, _ = _forward(columns, bases, start, width, long)
    return np.array(_endings(columns, match, stop, width))


def posteriors(columns, bases, start, stop, width, long):
    """[columns, width]: the probability of a path through M or D; all 0 if there is no path."""
    columns = _floats(columns)
    match, delete = _forward(columns, bases, start, width, long)
    after_match, after_delete = _backward(columns, bases, stop, width, long)
    total = sum(_endings(columns, match, stop, width))
    result = np.zeros((len(columns), width))
    if total > 0:
        for k, d in np.ndindex(result.shape):
            through = match[k, d] * after_match[k, d] + delete[k, d] * after_delete[k, d]
            result[k, d] = through / total
    return result


def _floats(columns):
    """The columns in Python floats, whatever precision they came in."""
    return [{key: np.asarray(value, float).tolist() for key, value in c.items()} for c in columns]


def _odds(column, base):
    return sum(column["odds"][a] * float(base[a]) for a in range(4))


def _insert(column, n, long):
    weight = 0.0
    if 1 <= n <= LONGEST_SHORT:
        weight += column["short"] * column["short_extend"] ** (n - 1)
    if long and 1 <= n <= LONGEST_LONG:
        weight += column["long"] * column["long_extend"] ** (n - 1)
    return weight


def _endings(columns, match, stop, width):
    return [
        sum(match[k, d] * c["leave"] * float(stop[k + d + 1]) for k, c in enumerate(columns))
        for d in range(width)
    ]


def _forward(columns, bases, start, width, long):
    """The weight of the paths up to each M and D, with the cell's own emission."""
    match, delete = defaultdict(float), defaultdict(float)
    for k, c in enumerate(columns):
        insert = [_insert(c, n, long) for n in range(width)]
        for d in range(width):
            match[k, d] = _odds(c, bases[k + d]) * (
                c["enter"] * float(start[k + d])
                + c["mm"] * match[k - 1, d]
                + c["dm"] * delete[k - 1, d + 1]
                + sum(insert[n] * match[k - 1, d - n] for n in range(1, d + 1))
            )
            delete[k, d] = c["md"] * match[k - 1, d] + c["dd"] * delete[k - 1, d + 1]
    return match, delete


def _backward(columns, bases, stop, width, long):
    """The weight of the paths on from each M and D, without the cell's own emission."""
    match, delete = defaultdict(float), defaultdict(float)
    for k in reversed(range(len(columns))):
        for d in range(width):
            match[k, d] = columns[k]["leave"] * float(stop[k + d + 1])
        if k + 1 == len(columns):
            continue
        c = columns[k + 1]
        insert = [_insert(c, n, long) for n in range(width)]
        emitted = [_odds(c, bases[k + 1 + d]) * match[k + 1, d] for d in range(width)]
        for d in range(width):
            match[k, d] += (
                c["mm"] * emitted[d]
                + c["md"] * delete[k + 1, d]
                + sum(insert[n] * emitted[d + n] for n in range(1, width - d))
            )
            if d > 0:
                delete[k, d] = c["dm"] * emitted[d - 1] + c["dd"] * delete[k + 1, d - 1]
    return match, delete
