"""Pair probabilities from ViennaRNA's own recursions; and every nested structure, by listing."""

import numpy as np
import RNA


def vienna(sequence, span=-1):
    """[i, j]"""
    compound = RNA.fold_compound(sequence, RNA.md(noLP=1, max_bp_span=span))
    compound.exp_params_rescale(compound.mfe()[1])
    compound.pf()
    return np.array(compound.bpp())[1:, 1:]


def nested_subsets(pairs):
    if not pairs:
        yield []
        return
    (i, j), *rest = sorted(pairs)
    yield from nested_subsets(rest)
    compatible = [(k, m) for k, m in rest if i < k and (m < j or k > j)]
    yield from ([(i, j), *others] for others in nested_subsets(compatible))


def expected_accuracy(probabilities, pairs):
    free = 1 - probabilities.sum(axis=0) - probabilities.sum(axis=1)
    return free.sum() + sum(2 * probabilities[i, j] - free[i] - free[j] for i, j in pairs)
