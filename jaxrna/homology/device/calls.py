"""One device, as a search uses it: calls whose results stay there until the host asks for them."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxrna.homology.library import Library
from jaxrna.host.ragged import Ints, capacity
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.executables import compiled
from jaxrna.host.runtime.memo import Memo
from jaxrna.kernels import strands_wide

_SPARE_BYTES = 1 << 20  # for a call's small arrays
_copies: WeakKeyDictionary[Library, Memo] = WeakKeyDictionary()


def _bytes(tree: Any) -> int:
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def size_for(count: int, cells: int, few: int, many: int) -> int:
    """Room for so many items of so many `cells`. A call of `few` cells costs a device no more than
    a smaller one, and up to `many` its padding costs less than compiling another size."""
    fewest, plenty = (capacity(max(x // cells, 2), 2, 2) for x in (few, many))
    coarse = capacity(count, fewest, 8)
    return coarse if coarse <= plenty else capacity(count, plenty, 2)


def most_within(count: float) -> int:
    """The largest power of 2 that is no more, and at least 1."""
    return 1 << max(int(count).bit_length() - 1, 0)


class SearchDevice:
    """A device that one search holds.

    `room` is the bytes that a call plans for, beside the `held` ones of the target.
    """

    def __init__(self, device: Any, held: int = 0) -> None:
        self.jax_device, whole = device, memory.on_devices((device,))
        self.room = max(whole - held, whole // 2)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return dispatch.run_on((self.jax_device,), partial(workers.zeros, shape, dtype))

    def call(
        self,
        kernel: Callable[..., Any],
        needed: int,
        *args: Any,
        donate: bool = False,
        **static: Any,
    ) -> Any:
        """It is `needed` so many bytes beside its arguments. The call returns before it is done."""
        memory.require(needed + _bytes(args) + _SPARE_BYTES, "a stage of the search")
        return dispatch.run_on(
            (self.jax_device,), partial(compiled(kernel, False, donate, **static), *args)
        )

    def put(self, tree: Any) -> Any:
        return dispatch.sent(tree, self.jax_device)

    def of(self, library: Library, field: str) -> Any:
        """The device's copy of one of the library's fields, which goes there once."""

        def copied() -> Any:
            return self.put(library.trimmed(field, capacity(library.rows, 1 << 10)))

        return _copies.setdefault(library, Memo())((field, self.jax_device), copied)

    def survivors(self, is_kept: Any, *values: Any) -> list[Ints]:
        """The places of the kept items, and their values. Nothing else comes to the host."""
        count = is_kept.size // 256  # a guess, which saves a return
        while True:
            room = min(capacity(count, 1 << 12, 16), is_kept.size)
            needed = 16 * is_kept.size + 4 * room * (1 + len(values))
            found = self.call(strands_wide.survivors, needed, is_kept, values, room=room)
            count, *kept = dispatch.fetched(found)
            if count <= room:
                return [x[:count].astype(np.result_type(x, np.int64)) for x in kept]
