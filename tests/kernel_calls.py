"""Jobs that reach every kernel, and a way to catch their calls."""

import os
import random
from functools import cache, partial
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

import jaxrna
from jaxrna.api.tree_inputs import edit_costs
from jaxrna.homology import windows
from jaxrna.homology.chunks import MINUS, PLUS, chunks_of
from jaxrna.homology.device import pair_hmm as device_pairs
from jaxrna.homology.device.calls import SearchDevice
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import model_of
from jaxrna.homology.placement import placed
from jaxrna.homology.regions import shipped, transitions
from jaxrna.homology.stages import pair_hmm
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.forward import survivors
from jaxrna.homology.stages.inside import in_bands, profile_bands
from jaxrna.homology.windows import Bands
from jaxrna.host.folding.probabilities import ANY_SPAN, FOLDING_CHECK, by_kernel
from jaxrna.host.multiple.core import consistent
from jaxrna.host.phylogeny import graphs
from jaxrna.host.phylogeny.launch import aligned
from jaxrna.host.phylogeny.three_way import exact_median
from jaxrna.host.ragged import expand
from jaxrna.host.runtime import memory
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.executables import Kernel
from tests.random_rna import random_records, with_bases

_RUN = Kernel.__call__
SCORES = graphs.Scores(edit_costs(2, 1, 1))


class Caught(NamedTuple):
    kernel: Kernel
    args: Any  # shapes and types alone
    estimate: float | None  # the bytes that the host last asked for


class _Stop(Exception):
    pass


def first_call(job, schedule, name=None):
    """The job ends there. If it is the first with a `name`, earlier ones give only their shapes."""
    estimates = [None]

    def stop(kernel, *args):
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), args)
        if name not in (None, kernel.name):
            return jax.eval_shape(kernel.jitted, *shapes)
        raise _Stop(Caught(kernel, shapes, estimates[-1]))

    with (
        mock.patch.dict(os.environ, JAXRNA_SCHEDULE=schedule, JAXRNA_THREADS="1"),
        mock.patch.object(memory, "require", lambda needed, _: estimates.append(needed)),
        mock.patch.object(Kernel, "__call__", stop),
        mock.patch(
            "jaxrna.host.runtime.workers.zeros", lambda s, t=np.int32: jax.ShapeDtypeStruct(s, t)
        ),
    ):
        try:
            job()
        except _Stop as caught:
            return caught.args[0]
    raise AssertionError("the job called no kernel")


def sets(query_count, target_count):
    """Queries, the last with a large loop, and targets."""
    rng = random.Random(0)
    queries = [*random_records(rng, query_count - 1, 60, 120), with_bases(rng, "(.)." * 9)]
    return queries, random_records(rng, target_count, 40, 160)


def scheduled_jobs(queries, targets):
    """Those that have both schedules."""
    sequences = [record.sequence for record in targets]
    pairs = [(one, one[::-1]) for one in map(graphs.encode, sequences)]
    scores = partial(jaxrna.scores, queries, targets)

    def align(spelling):
        return aligned(pairs, SCORES, spelling, devices_for(FOLDING_CHECK))

    return {
        **{f"hsa-{mode}": partial(scores, mode=mode) for mode in ("RO", "RU", "UO", "UU")},
        "forest-16": partial(scores, method="forest", costs="rnaforester"),
        "forest-32": partial(scores, method="forest", costs="ribosum", scope="local"),
        "forest-affine": partial(
            scores, method="forest", costs={"preset": "rnaforester", "base_open": -5}
        ),
        "crossing": partial(
            jaxrna.scores, queries, targets[:100], method="crossing", costs="learned"
        ),
        "crossing-local": partial(
            jaxrna.scores, queries, targets[:100], method="crossing", scope="local"
        ),
        "matches": partial(jaxrna.scores, queries, targets[:100], method="crossing"),
        "profile": partial(scores, method="profile"),
        "folding": lambda: by_kernel(sequences, 0.01, ANY_SPAN, devices_for(FOLDING_CHECK)),
        "affine-do": partial(align, None),
        "affine-do-traced": partial(align, graphs.median(SCORES)),
    }


def genome_calls():
    """Of the wide schedule, at a genome's sizes: by name, a job and its kernel's name."""
    rng = random.Random(0)
    short, long = random_records(rng, 40, 60, 120), [with_bases(rng, "((((....))))." * 200)]
    many, one, large = (
        cache(lambda x=x: Library([*map(model_of, families_of(x))]))
        for x in (short, short[:1], long)
    )

    def strands():
        chunks = [*chunks_of(["ACGU" * 100_000] * 12, PLUS | MINUS)]
        return DeviceStrands(chunks).laid_on(jax.devices()[0])

    def on_windows(stage, library, count):
        def job():
            laid, model = strands(), np.arange(count) % len(library().models)
            return stage(windows.new(laid, model, 0 * model, 100 + 0 * model), laid, library())

        return job

    def filtered(library):
        return lambda: candidates(strands(), library(), np.full(len(library().models), 9.0))

    def bands(long):
        return lambda some, x, library: profile_bands(some, x, library, x.target, long)

    def parsed(band, is_final):
        def stage(some, laid, library):
            starts = 100 + expand(library.lengths[some["model"]])[1]
            library.bias_bits = np.zeros(len(library.models))
            in_bands(some, Bands(band, starts, starts < 0), laid, library, some["bits"], is_final)

        return stage

    def pairs():
        tables, lengths = (np.zeros((200, parts)) for parts in (20, 16)), np.full((500, 2), 100)
        rules = transitions(shipped())
        device_pairs.log_totals(
            SearchDevice(jax.devices()[0]), *tables, rules, 0 * lengths, lengths
        )

    forward = on_windows(lambda *x: survivors(*x, np.zeros(40)), many, 20_000)
    stretches = np.zeros(50_000, int), np.full(50_000, 100)
    table = np.zeros((4096, 4096), np.uint8), np.zeros(4096, np.int32), 1.0
    return {
        "lay": (strands, "lay"),
        "composition": (lambda: strands().composition(*stretches), "composition"),
        "words": (filtered(one), "words"),
        "filter-one": (filtered(one), "peaks"),
        "filter-many": (filtered(many), "peaks"),
        "filter-long": (filtered(large), "peaks"),
        "survivors": (filtered(many), "survivors"),
        "side-by-side": (forward, "side_by_side"),
        "forward": (forward, "forward"),
        "bands": (on_windows(bands(False), many, 4000), "bands"),
        "bands-long": (on_windows(bands(True), large, 8), "bands"),
        "end-to-end": (on_windows(parsed(16, False), many, 4000), "end_to_end"),
        "inside": (on_windows(parsed(16, False), many, 4000), "inside"),
        "inside-long": (on_windows(parsed(32, False), large, 8), "inside"),
        "inside-final": (on_windows(parsed(64, True), many, 200), "inside"),
        "pair-hmm": (pairs, "wide_log_totals"),
        "consistency": (lambda: consistent(*table, devices_for(FOLDING_CHECK)), "consistent"),
    }


def _pair_hmm():
    tables = (np.zeros((1, parts)) for parts in (20, 16))
    places = np.zeros((1, 2), int), np.ones((1, 2), int)
    pair_hmm.log_totals(*tables, transitions(shipped()), *places)


def _family_search(name):
    """Only the kernel of this name is caught."""

    def call(kernel, *args):
        return (caught if kernel.name == name else _RUN)(kernel, *args)

    caught, rna = Kernel.__call__, jaxrna.Record("a", "GGCUAGAAACUAGCCAU", "((((((...))))))..")
    with mock.patch.object(Kernel, "__call__", call):
        placed(model_of(families_of([rna])[0]), [rna.sequence])
        jaxrna.homologs(rna, rna)


PAIR = jaxrna.Record("a", "GGGAAACC", "((....))"), jaxrna.Record("b", "GGAAAACC", "((....))")
SMALL_JOBS = scheduled_jobs(PAIR[:1], PAIR[1:])
NARROW_JOBS = {
    "crossing-staged": partial(jaxrna.align, *PAIR, method="crossing", costs="edit", path="staged"),
    "profile-traced": partial(jaxrna.align, *PAIR, method="profile"),
    "pair-hmm": _pair_hmm,
    **{
        name: partial(_family_search, name)
        for name in ("margins", "forward", "bands", "inside", "posteriors", "best_matches")
    },
}
THREE_WAY = partial(exact_median, SCORES, [b"\1"] * 3)
