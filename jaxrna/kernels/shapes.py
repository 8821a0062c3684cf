"""Check a kernel's arguments against their annotations, once for each compilation."""

from typing import Any

# The other names of axes say what an index means, and not that two arrays are equally long.
_SHARED_AXES = ("lane", "group")
_KINDS = {"Int": int, "Integer": int, "Float": float, "Bool": bool}


def check_arrays(given: Any) -> None:
    """Check each array of nested named tuples: its kind of number, rank and known sizes."""
    import chex  # slow to import, and a stored kernel is never traced

    if not isinstance(given, tuple):
        return
    for part in given:
        check_arrays(part)
    shared: dict[str, int] = {}
    for name, annotation in getattr(type(given), "__annotations__", {}).items():
        array, label = getattr(given, name), f"{type(given).__name__}.{name}"
        if array is None or not hasattr(annotation, "dim_str"):
            continue
        axes = annotation.dim_str.split()
        chex.assert_type(array, _KINDS[annotation.dtype.__name__], custom_message=label)
        chex.assert_rank(array, len(axes), custom_message=label)
        for axis, size in zip(axes, array.shape, strict=True):
            if axis in _SHARED_AXES:
                shared.setdefault(axis, size)
        sizes = [int(axis) if axis.isdecimal() else shared.get(axis) for axis in axes]
        chex.assert_shape(array, sizes, custom_message=label)
