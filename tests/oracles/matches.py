"""Match probabilities by the plain sum over alignments, in doubles, with true logarithms."""

from functools import cache

import numpy as np

CANONICAL = {"AU", "UA", "CG", "GC", "GU", "UG"}


def pair_weights(sequence, entries, one, root, probability, two, three):
    def can(i, j):
        return i >= 0 and i + 3 < j < len(sequence) and sequence[i] + sequence[j] in CANONICAL

    table = np.zeros((len(sequence),) * 2)
    for i, j in np.ndindex(table.shape):
        stacks = can(i, j) * (can(i - 1, j + 1) + can(i + 1, j - 1))
        table[i, j] = two * (stacks > 0) + three * (stacks > 1)
    for i, j, p in entries:
        table[i, j] += one + root * p**0.5 + probability * p
    return table


def probabilities(scores, first, second):
    """An alignment is a list of matches and runs of gaps. Gap scores are by [cut, field, kind]."""
    n, m = scores.shape

    def run(own, other, start, stop, cut):
        ends = own[start, 0] + own[stop, 0] + 2 * other[cut, 2]
        return np.exp2(ends + own[start:stop, 1].sum(0) + (stop - start) * other[cut, 3]).sum()

    @cache
    def total(a, b, i, j):
        """Of the alignments from the cuts (a, b) to (i, j)."""
        found = float((a, b) == (i, j))
        if i > a and j > b:
            found += total(a, b, i - 1, j - 1) * 2 ** scores[i - 1, j - 1]
        found += sum(total(a, b, k, j) * run(first, second, k, i, j) for k in range(a, i))
        return found + sum(total(a, b, i, k) * run(second, first, k, j, i) for k in range(b, j))

    sums = [total(0, 0, i, j) * total(i + 1, j + 1, n, m) for i, j in np.ndindex(n, m)]
    return np.reshape(sums, (n, m)) * 2**scores / total(0, 0, n, m)


def context_gates(same, support, found):
    """By cell."""
    n, m = same.shape

    def near(table, i, j, reach):
        steps = (k for k in range(-reach, reach + 1) if k and 0 <= i + k < n and 0 <= j + k < m)
        return sum(table[i + k, j + k] for k in steps)

    gates = np.zeros((6, n, m))
    for i, j in np.ndindex(n, m):
        gates[:, i, j] = (
            near(same, i, j, 1) / 2,
            (near(same, i, j, 2) / 4) ** 2,
            max(near(same, i, j, 5) - 4, 0) * 3 / 16,
            min(4 * abs(i / n - j / m), 1),
            near(np.clip(support, 0, 1), i, j, 1) / 2,
            found[i, j] ** 0.5,
        )
    return gates


def notes(same, found, free_ends):
    """For the first RNA, by cut."""
    (n, m), identical = same.shape, (same * found).sum(axis=1)
    whole = np.clip(4 * identical.sum() / min(n, m) - 140 / 64, -1, 1) * identical.any()
    return [
        [
            found[i : i + 1].sum(),
            *(identical[max(i - k, 0) : i + k + 1].sum() / (2 * k + 1) for k in (3, 10)),
            whole,
            *np.clip([(n - m) / 32, (m - n) / 32], 0, 2),
            free_ends,
            free_ends and i in (0, n),
        ]
        for i in range(n + 1)
    ]


def percents(weights, *rnas, detailed=False, free_ends=False):
    """Each RNA is its sequence, its pair probabilities and its features."""
    same = np.array([[a == b != "N" for b in rnas[1][0]] for a in rnas[0][0]], float)
    found = 0 * same
    for gaps, forms, pairs in zip(weights.gaps, weights.forms, weights.pairs, strict=True):
        r, s = (pair_weights(sequence, entries, *pairs) for sequence, entries, _ in rnas)
        support = r @ found**0.5 @ s.T + r.T @ found**0.5 @ s
        gates = [1, *(np.clip(support / knee, 0, 1) for knee in (1 / 16, 1 / 4, 1, 4))]
        features = [x for *_, x in rnas]
        if detailed:
            gates += [*context_gates(same, support, found)]
            both = notes(same, found, free_ends), notes(same.T, found.T, free_ends)
            features = [*map(np.hstack, zip(features, both, strict=True))]
        seen = [np.hstack([x, np.maximum(x @ weights.hidden, 0)]) for x in features]
        u, v = (x[:-1] @ weights.vectors for x in seen)
        scores = sum(gate * (u * form @ v.T) for gate, form in zip(gates, forms, strict=True))
        found = probabilities(scores, *(np.tensordot(x, gaps, 1) for x in seen))
    return 100 * found
