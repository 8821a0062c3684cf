"""Compile every kernel with XLA's GPU compiler, which needs no GPU. `make test-gpu` runs this."""

import math
import re
from functools import cache
from importlib import import_module

import jax
import numpy as np
import pytest
from jax.experimental import topologies

import jaxrna
from jaxrna.host.runtime import executables
from jaxrna.kernels import matching, multiple, native, ordered_matching
from tests.kernel_calls import (
    NARROW_JOBS,
    PAIR,
    SMALL_JOBS,
    THREE_WAY,
    first_call,
    genome_calls,
    scheduled_jobs,
    sets,
)

pytest.importorskip("jax_plugins.xla_cuda12", reason="`make test-gpu` installs the GPU compiler")

_GPU = """
gpu_device_info {{
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_core: {shared}
  shared_memory_per_block_optin: {optin} registers_per_core_limit: 65536
  registers_per_block_limit: 65536 block_dim_limit_x: 2147483647 block_dim_limit_y: 65535
  block_dim_limit_z: 65535 core_count: {cores} fpus_per_core: {fpus} clock_rate_ghz: {ghz}
  memory_bandwidth: {bandwidth} l2_cache_size: {cache} device_memory_size: {memory}
  cuda_compute_capability {{ major: {major} }}
}}
platform_name: "CUDA"
dnn_version_info {{ major: 9 }}
runtime_version {{ major: 12 minor: 9 }}
"""
_FIELDS = "major", "cores", "fpus", "ghz", "shared", "optin", "bandwidth", "cache", "memory"
GPUS = {
    "H100": (9, 132, 128, 1.98, 233472, 232448, 3350 * 10**9, 50 << 20, 80 << 30),
    "A100": (8, 108, 64, 1.41, 167936, 166912, 1555 * 10**9, 40 << 20, 40 << 30),
}
LARGE_JOBS = scheduled_jobs(*sets(8, 2000))
GENOME_CALLS = genome_calls()
pytestmark = pytest.mark.parametrize("gpu", GPUS)


@cache
def sharding(gpu):
    text = _GPU.format(**dict(zip(_FIELDS, GPUS[gpu], strict=True)))
    topology = topologies.get_topology_desc(platform="cuda", target_config=text, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def compiled_for(gpu, jitted, args):
    args = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding(gpu)), args
    )
    found = jitted.lower(*args).compile()
    assert "callback" not in found.as_text()
    return found


def device_bytes(executable):
    used = executable.memory_analysis()
    held = used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes
    return held - used.alias_size_in_bytes


def copies_in_loops(text):
    """The bytes of each plain copy in a loop's body, or in what that calls."""
    bodies = dict(re.findall(r"(?ms)^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text))
    waiting, inside = re.findall(r"body=%([\w.-]+)", text), set()
    while waiting:
        if (name := waiting.pop()) not in inside:
            inside.add(name)
            waiting += [x for x in re.findall(r"%([\w.-]+)", bodies[name]) if x in bodies]
    return [
        math.prod(map(int, shape.split(","))) * int(bits or 8) // 8
        for name in inside
        for bits, shape in re.findall(r"= [a-z]+(\d*)\[([\d,]+)\]\S* copy\(", bodies[name])
    ]


def test_a_copy_in_a_loop_is_seen(gpu):
    def swaps(a, b):
        return jax.lax.fori_loop(0, a[0], lambda k, c: (c[1].at[k].add(1), c[0][::-1]), (a, b))

    found = compiled_for(gpu, jax.jit(swaps), [np.zeros(1 << 20, np.int32)] * 2)
    assert 4 << 20 in copies_in_loops(found.as_text())


@pytest.mark.parametrize("name", LARGE_JOBS | GENOME_CALLS)
def test_a_wide_kernel_copies_no_table_and_fits_its_estimate(gpu, name):
    job, wanted = GENOME_CALLS.get(name) or (LARGE_JOBS[name], None)
    kernel, args, estimate = first_call(job, "wide", wanted)
    stored = executables.revived(
        executables.traced(kernel.jitted, args, "cuda"), kernel.identity[1]
    )
    found = compiled_for(gpu, stored, args)
    assert estimate / 5 < device_bytes(found) <= estimate
    assert max(copies_in_loops(found.as_text()), default=0) < max(1 << 20, estimate / 100)


@pytest.mark.parametrize("name", ["hsa-UU", "forest-32", "crossing", "profile", "affine-do-traced"])
def test_two_short_rnas_take_little_memory(gpu, name):
    kernel, args, _ = first_call(SMALL_JOBS[name], "wide")
    assert device_bytes(compiled_for(gpu, kernel.jitted, args)) < 8 << 20


def test_a_family_s_gradient_compiles(gpu):
    gradient = jax.jit(jax.grad(jaxrna.family_scorer(PAIR[0])))
    assert "while(" in compiled_for(gpu, gradient, [np.zeros((12, 4), np.float32)]).as_text()


def test_the_other_kernels_compile(gpu):
    """The narrow ones meet a GPU only where JAX_PLATFORMS hides the CPU."""
    narrow = [SMALL_JOBS[name] for name in ("hsa-UU", "forest-32", "affine-do-traced", "folding")]
    for job in (THREE_WAY, *NARROW_JOBS.values(), *narrow):
        kernel, args, _ = first_call(job, "narrow")
        module, donate, static = kernel.identity
        jitted = native.jitted(getattr(import_module(module), kernel.name), False, donate, static)
        assert "while(" in compiled_for(gpu, jitted, args).as_text()
    table, weights = np.zeros((512, 512), np.uint8), np.zeros(512, np.int32)
    assert "while(" in compiled_for(gpu, jax.jit(multiple.best_sums), [table + weights]).as_text()
    ordered = ordered_matching.assign_linear, ordered_matching.assign_cyclic
    for kernel in (matching.assign, matching.cavities, *ordered):
        found = compiled_for(gpu, jax.jit(jax.vmap(kernel)), [np.zeros((2, 4, 8), np.float32)])
        assert "while(" in found.as_text()
