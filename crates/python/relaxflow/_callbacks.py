"""A user's functions as Rust calls them: each answer becomes a flat array of a known length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ._arrays import Array, Indices, floats, is_sparse, returned_floats

Function = Callable[..., Any]

# A matrix with at most this many entries is stored as dense.
MOST_DENSE_ENTRIES = 10_000


class PatternGrew(Exception):
    """A sparse matrix has a nonzero outside its known pattern, so the run must restart."""


@dataclass(frozen=True)
class Callback:
    """Rust reads a float array of one of the `shapes` directly, and passes others to `convert`."""

    function: Function
    shapes: Sequence[tuple[int, ...]]
    convert: Callable[[Any], Array]


@dataclass(frozen=True)
class WithArguments:
    function: Function
    arguments: tuple[Any, ...]

    def __call__(self, x: Array, *time: float) -> Any:
        return self.function(x, *time, *self.arguments)


def bind(function: Function, arguments: Any) -> Function:
    arguments = arguments if isinstance(arguments, tuple) else (arguments,)
    return WithArguments(function, arguments) if arguments else function


def shaped(answer: Any, shape: tuple[int, ...], name: str) -> Array:
    """The answer in this shape. Axes of length 1 are ignored, and a single NaN fills the array."""
    array = returned_floats(answer, name)
    if array.squeeze().shape == tuple(size for size in shape if size != 1):
        return array.reshape(shape)
    if array.ndim == 0 and np.isnan(array):
        return np.full(shape, np.nan)
    wanted = f"the shape {shape}" if shape else "one number"
    raise ValueError(f"{name} must return {wanted}, but its answer has the shape {array.shape}")


def dense(function: Function, shape: tuple[int, ...], name: str) -> Callback:
    squeezed = tuple(size for size in shape if size != 1)
    return Callback(function, [shape, squeezed], lambda answer: shaped(answer, shape, name).ravel())


class Sparsity:
    """The nonzeros seen so far. The pattern can grow, as SciPy omits entries that happen to be 0."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.places: Indices = np.empty(0, np.int64)

    def entries(self, matrix: Any, name: str) -> tuple[Indices, Array]:
        """The places of the nonzeros, counted row by row, and their values."""
        if not is_sparse(matrix):
            values = shaped(matrix, self.shape, name).ravel()
            return np.flatnonzero(values), values[values != 0]
        if (1, *matrix.shape)[-2:] != self.shape:
            raise ValueError(f"{name} must have the shape {self.shape}, not {matrix.shape}")
        matrix = matrix.tocoo()
        return matrix.row.astype(np.int64) * self.shape[1] + matrix.col, floats(matrix.data, name)

    def extend(self, places: Indices) -> None:
        self.places = np.union1d(self.places, places)

    def gatherer(self) -> Callable[[Indices, Array], Array]:
        """A function that arranges nonzeros in the present pattern. It raises at any outside it."""
        known = np.append(self.places, np.iinfo(np.int64).max)

        def gather(places: Indices, values: Array) -> Array:
            if not np.isfinite(values).all():
                return np.full(len(known) - 1, np.nan)
            slots = np.searchsorted(known, places)
            if (known[slots] != places).any():
                self.extend(places)
                raise PatternGrew
            return np.bincount(slots, values, len(known) - 1).astype(float)

        return gather

    def columns(self) -> list[list[int]]:
        rows, width = self.shape
        ends = np.searchsorted(self.places, np.arange(rows + 1) * width).tolist()
        columns = (self.places % width).tolist()
        return [columns[first:last] for first, last in pairwise(ends)]
