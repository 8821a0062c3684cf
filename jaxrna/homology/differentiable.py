"""A model's score of one sequence as a JAX function: the stages of a search after its filter.

The sequence is a contig of its own, and each place has a probability for each base. What a search
chooses, such as the bands and the hit's ends, is chosen here too, and has no gradient.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxrna.homology import null, windows
from jaxrna.homology.chunks import places_for
from jaxrna.homology.follow_up import is_bent
from jaxrna.homology.library import Library
from jaxrna.homology.scoring import cut_bits
from jaxrna.homology.stages import inside, refine
from jaxrna.homology.stages.inside import UNSTRUCTURED_BITS
from jaxrna.kernels import background, hmm_wide, inside_wide
from jaxrna.kernels.block_filter import TILE_PLACES
from jaxrna.kernels.windows import Windows, rows_at

_WIDTH_STEP = 32


class _Parse(NamedTuple):
    bits: Array
    places: Array  # by column
    is_matched: Array  # to a base, or to a place past the sequence's end


def _against_the_null(bases: Array) -> tuple[Array, Array]:
    """[place, base]: its probability times its weight. And each place's expected bits."""
    length = len(bases)
    tiles = int(places_for(np.array(length))) // TILE_PLACES
    before = jnp.pad(bases[:-1], ((1, 0), (0, 1))).at[0, 4].set(1)
    pairs = jnp.pad(
        before[:, :, None] * bases[:, None], ((0, tiles * TILE_PLACES - length), (0, 0), (0, 0))
    )
    pairs = pairs.reshape(tiles, TILE_PLACES, 5, 4)
    sums = jnp.pad(jnp.cumsum(pairs[:, :, :4].sum(axis=1), axis=0), ((1, 0), (0, 0), (0, 0)))
    strand = np.zeros(tiles, np.int32), np.full(tiles, tiles, np.int32)
    bits = background.tile_bits(sums.transpose(1, 2, 0), *strand, jnp)[:, None, :, :4]
    weighted = (pairs * jnp.exp2(bits)).sum(axis=2).reshape(-1, 4)
    return weighted[:length], (pairs * bits).sum(axis=(2, 3)).reshape(-1)[:length]


class _Window:
    """It has every diagonal on which the shorter of model and sequence lies within the longer."""

    def __init__(self, library: Library, bases: Array) -> None:
        self.library, self.bases, self.size = library, bases, len(bases)
        self.columns = int(library.lengths[0])
        spare, usual = self.size - self.columns, int(windows.widths(library.lengths)[0])
        self.width = usual - (-abs(spare) // _WIDTH_STEP) * _WIDTH_STEP
        # One more place comes first, since no band of Inside starts at 0.
        self.origin = (spare - self.width) // 2 - 1
        self.weighted, self.bits = _against_the_null(bases)
        self.end_loss = float(null.end_loss(np.array(self.size)))

    def _laid(self, values: Array, fill: Any, rows: int) -> Array:
        """[base, place of the window]."""
        after = 1 + rows + self.width + inside.BROAD_BAND + self.origin - self.size
        return jnp.pad(values.T, ((0, 0), (-self.origin, after)), constant_values=fill)

    def _rows(self, weighted: Array, rows: int) -> Array:
        bases = self._laid(weighted, 0.25, rows)
        x = self.origin + jnp.arange(bases.shape[1], dtype=jnp.int32)
        contig = Windows(*map(jnp.int32, (0, 0, 0, 0, 0, self.size)))
        ends = rows_at(x, x, x, jnp.asarray(self.library.scoring.ends), contig)[4:]
        return jnp.concatenate([bases, jnp.stack(ends)])

    def _lanes(self) -> hmm_wide.Lanes:
        rows = next(rows for rows in hmm_wide.ROWS if rows >= self.columns)
        bases = self._rows(self.weighted, rows)[:, 1:, None][:, : rows + self.width]
        return hmm_wide.Lanes(self._array("profiles"), jnp.zeros(1, jnp.int32), bases)

    def _array(self, field: str) -> Any:
        return jax.tree.map(jnp.asarray, self.library.trimmed(field, self.library.rows))

    def composition(self, start: Array, stop: Array) -> null.Composition:
        places = jnp.arange(self.size)
        within = (places >= start) & (places < stop)
        counts = (self.bases * within[:, None]).sum(axis=0)
        return null.Composition(counts[None], (self.bits * within).sum()[None])

    def forward(self) -> Array:
        """As `forward.survivors` has it."""
        bits, ends = hmm_wide.totals(self._lanes(), self.width, self.columns)
        start = self.origin + 1 + ends[0]
        loss = null.composition_loss(self.composition(start, start + self.columns), jnp)
        return (bits - self.end_loss - loss)[0]

    def profile_bands(self, band: int, long: bool) -> tuple[windows.Bands, Array]:
        """Also the columns that a partial hit keeps."""
        lanes = lax.stop_gradient(self._lanes())
        found = hmm_wide.bands(lanes, width=self.width, long=long, band=band, length=self.columns)
        diagonals, held = (x[0, : self.columns].astype(jnp.int32) for x in found)
        here = jnp.arange(self.columns, dtype=jnp.int32)

        def span(bits: int) -> tuple[Array, Array]:
            is_used = held > held.max() - bits
            return jnp.where(is_used, here, self.columns).min(), (here * is_used).max()

        starts, jumps = inside.bands_along(diagonals, here, span(inside.UNUSED_BITS), long, jnp)
        first, last = span(inside.DOUBTFUL_BITS)
        bands = windows.Bands(band, self.origin + 1 + starts, jumps)
        return bands, (here >= first) & (here <= last)

    def inside(self, bands: windows.Bands, is_final: bool = False) -> _Parse:
        library, is_plain = self.library, self.library.scoring.is_infernal
        bases = self._rows(self.bases if is_plain else self.weighted, self.columns)
        nodes, slots = int(library.node_counts[0]), int(library.slot_counts[0])
        starts = (bands.starts - self.origin).clip(1, bases.shape[1] - bands.width)
        fields: list[Any] = [
            self._array("final_models" if is_final else "covariance_models"),
            self._array("depths"),
            *(jnp.full(2, x, jnp.int32) for x in (0, -self.origin, self.size - self.origin)),
            jnp.full(2, -jnp.inf, jnp.float32),
            *(jnp.array([0, x], jnp.int32) for x in (nodes, self.columns, slots, bases.shape[1])),
            *(jnp.pad(x.astype("i4"), (0, library.rows - len(x))) for x in (starts, bands.jumps)),
        ]
        batch = inside_wide.Batch(*fields)
        counts = np.bincount(library.depths[:nodes])
        lanes = int(np.ceil(counts.mean()))
        sizes = {"lanes": lanes, "slots": slots, "steps": int(np.ceil(counts / lanes).sum())}
        known = self._laid(self.bases, 0, self.columns)
        bits, places = inside_wide.inside(
            batch, bases, known, band=bands.width, at_best_ends=is_final, **sizes
        )
        return _Parse(bits[0], places[: self.columns] + self.origin, places[: self.columns] >= 0)

    def is_real(self, parse: _Parse) -> Array:
        return parse.is_matched & (parse.places >= 0) & (parse.places < self.size)

    def stretch(self, parse: _Parse) -> tuple[Array, Array]:
        is_real = self.is_real(parse)
        stop = jnp.where(is_real, parse.places + 1, 0).max()
        return jnp.where(is_real, parse.places, stop).min(), stop

    def counts(self, parse: _Parse) -> tuple[Array, Array, Array]:
        """The columns that match a base, those past an end, and the hit's bases."""
        matched, (start, stop) = self.is_real(parse).sum(), self.stretch(parse)
        return matched, parse.is_matched.sum() - matched, stop - start

    def hairpin_loss(self, parse: _Parse) -> Array:
        """As `null.hairpin_loss`, about the commonest axis of the parse's pairs."""
        partner, is_real = self.library.partners, self.is_real(parse)
        is_paired = (partner > np.arange(self.columns)) & is_real & is_real[partner]
        sums = jnp.where(is_paired, parse.places + parse.places[partner], 0)
        counts = jnp.zeros(2 * self.size, jnp.int32).at[sums].add(is_paired)
        axis = jnp.where(counts == counts.max().clip(1), jnp.arange(len(counts)), 0).max()
        low, count = null.hairpin_arms(*self.stretch(parse), axis, jnp)
        place = jnp.arange(self.size // 2 + 1)
        left, right = (
            self.bases.take(x, 0, mode="clip") for x in (low + place, axis - low - place)
        )
        steps = null.hairpin_steps((left * right[:, ::-1]).sum(axis=1))
        runs = (sums := jnp.cumsum(steps)) - lax.cummin(sums - steps)
        best = jnp.where(place < count, runs, -jnp.inf).max()
        return null.loss_to_hairpin(jnp.where(count > 0, best, 0), jnp)


def _own_score(window: _Window) -> Array:
    """As `align.hits`, and again in the wide band if the hit is doubtful."""
    forward = window.forward() - UNSTRUCTURED_BITS

    def scored(band: int, long: bool) -> tuple[Array, Array]:
        bands, is_kept = window.profile_bands(band, long)
        parse = window.inside(bands)
        parse = parse._replace(is_matched=parse.is_matched & (is_kept | (parse.bits >= forward)))
        bases = window.composition(*window.stretch(parse))
        score = jnp.logaddexp2(
            parse.bits - window.end_loss - null.composition_loss(bases, jnp), forward
        )
        score -= window.hairpin_loss(parse) + null.bias_loss(bases, window.size, jnp)
        counts = window.counts(parse)
        return score[0].astype(jnp.float32), is_bent(*counts, window.columns, window.size)

    first, is_doubtful = scored(inside.BAND, False)
    if not is_bent(0, 0, 0, window.columns, window.size):  # no parse could be
        return first
    return lax.cond(
        is_doubtful, lambda: jnp.maximum(first, scored(inside.WIDE_BAND, True)[0]), lambda: first
    )


def _infernal_score(window: _Window) -> Array:
    """As `refine.refined`, with one move of the bands."""

    def scored(bands: windows.Bands) -> tuple[Array, _Parse]:
        parse = window.inside(bands, is_final=True)
        beyond = jnp.stack([parse.places < 0, parse.places >= window.size]) & parse.is_matched[None]
        cut = cut_bits(beyond.any(axis=1).sum(), window.columns, jnp)
        return (parse.bits - cut).astype(jnp.float32), parse

    first, parse = scored(window.profile_bands(inside.WIDE_BAND, True)[0])

    def broadened() -> Array:
        matches = jnp.where(parse.is_matched, parse.places, windows.NO_MATCH)
        bands = refine.around(matches, window.library.lengths, inside.BROAD_BAND, jnp)
        return jnp.maximum(first, scored(bands)[0])

    is_gapped = refine.needs_broad_band(*window.counts(parse), window.columns)
    return lax.cond(is_gapped & parse.is_matched.any(), broadened, lambda: first)


def score_of(library: Library, bases: Float[Array, "place 4"]) -> Float[Array, ""]:
    """The bits of one soft sequence, by the library's one model."""
    window = _Window(library, bases.astype(jnp.float32))
    return (_infernal_score if library.scoring.is_infernal else _own_score)(window)
