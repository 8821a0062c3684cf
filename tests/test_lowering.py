"""Each narrow kernel is compiled whole on CPU, and copies no large buffer."""

import math
import re
from itertools import starmap

import jax
import numpy as np
import pytest

from tests.kernel_calls import NARROW_JOBS, SMALL_JOBS, first_call, genome_calls

JOBS = SMALL_JOBS | NARROW_JOBS


@pytest.mark.parametrize("name", JOBS)
def test_compiled_whole(name):
    kernel, args, _ = first_call(JOBS[name], "narrow")
    text = kernel.jitted.lower(*args).compile().as_text()
    assert "xla_cpu_small_call" in text
    # A copy of a large buffer inside a loop would cost a hundredfold. New zeros are copied once.
    shapes = re.findall(r"\[([\d,]+)\]\S* copy\((?!%wrapped_broadcast)", text)
    assert [shape for shape in shapes if math.prod(map(int, shape.split(","))) > 1 << 15] == []


@pytest.mark.parametrize(
    "change",
    [{"lengths": ((4,), np.int32)}, {"lengths": ((4, 3), np.int32)}, {"pair_count": ((), "f4")}],
)
def test_a_wrong_rank_size_or_type_is_named(change):
    kernel, (work, pairs, *others), _ = first_call(JOBS["affine-do"], "narrow")
    ((field, wrong),) = change.items()
    with pytest.raises(AssertionError, match=f"Pairs.{field}"):
        kernel.jitted.lower(work, pairs._replace(**{field: jax.ShapeDtypeStruct(*wrong)}), *others)


def test_no_product_is_left_for_a_gpu_to_round():
    """Without a precision it would use TF32, which has 10 bits."""
    each = [*((x, "narrow") for x in JOBS.values()), *((x, "wide") for x in SMALL_JOBS.values())]
    each += [(job, "wide", name) for job, name in map(genome_calls().get, ("inside", "pair-hmm"))]
    texts = [x.kernel.jitted.lower(*x.args).as_text() for x in starmap(first_call, each)]
    products = [x for text in texts for x in text.splitlines() if "dot_general" in x and "f32" in x]
    assert len(products) > 3 and [x for x in products if "HIGHEST, HIGHEST" not in x] == []
