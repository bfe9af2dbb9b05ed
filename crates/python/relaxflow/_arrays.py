"""Arguments as arrays of floats, with errors that name them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def refuse_mask(value: object, name: str) -> None:
    """NumPy alone would take the numbers that lie under a mask."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.getmaskarray(value).any():
        raise ValueError(
            f"{name} has masked entries: give them values with `.filled(…)`, or leave them out by "
            "indexing with `~mask`"
        )


def floats(value: Any, name: str) -> Array:
    """A new C-ordered array. NumPy alone would read `None` as NaN, and drop imaginary parts."""
    refuse_mask(value, name)
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
        if array.dtype.kind == "O":
            return np.array([float(entry) for entry in array.flat]).reshape(array.shape)
        if array.dtype.kind in "biuf":
            return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be real numbers, not {value!r:.80}")


def returned_floats(value: Any, name: str) -> Array:
    """As `floats`, for what a function returns. A masked entry becomes NaN."""
    name = f"the answer of {name}"
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, floats(value.data, name))
    return floats(value, name)


def broadcast(value: Any, shape: tuple[int, ...], name: str) -> Array:
    """As `floats`, and broadcast to this shape."""
    array = floats(value, name)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}") from None


def indexed(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of an array's entries, row by row."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(*shape)]
