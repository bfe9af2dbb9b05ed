"""A user's functions as Rust calls them: each answer becomes a flat array of a known length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ._arrays import Array, Indices, answered, floats, is_sparse

Function = Callable[..., Any]

# A matrix with no more entries is held whole.
SMALL = 10_000


class Outgrown(Exception):
    """A sparse matrix has shown a new nonzero, so the work must begin again."""


@dataclass(frozen=True)
class Callback:
    """Rust reads a float array of one of the `shapes` itself, and has any other answer converted."""

    function: Function
    shapes: Sequence[tuple[int, ...]]
    convert: Callable[[Any], Array]


@dataclass(frozen=True)
class WithArguments:
    function: Function
    arguments: tuple[Any, ...]

    def __call__(self, x: Array) -> Any:
        return self.function(x, *self.arguments)


def bind(function: Function, arguments: Any) -> Function:
    arguments = arguments if isinstance(arguments, tuple) else (arguments,)
    return WithArguments(function, arguments) if arguments else function


def shaped(answer: Any, shape: tuple[int, ...], name: str) -> Array:
    """Axes of length 1 may come and go. One NaN stands for an array of them."""
    array = answered(answer, name)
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
    """Where a matrix has shown nonzeros so far. SciPy drops those that vanish at a point."""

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

    def admit(self, places: Indices) -> None:
        self.places = np.union1d(self.places, places)

    def frozen(self) -> Callable[[Indices, Array], Array]:
        """Gives the value at each place that is known now, however many are admitted later."""
        known = np.append(self.places, np.iinfo(np.int64).max)

        def gather(places: Indices, values: Array) -> Array:
            if not np.isfinite(values).all():
                return np.full(len(known) - 1, np.nan)
            slots = np.searchsorted(known, places)
            if (known[slots] != places).any():
                self.admit(places)
                raise Outgrown
            return np.bincount(slots, values, len(known) - 1).astype(float)

        return gather

    def columns(self) -> list[list[int]]:
        rows, width = self.shape
        ends = np.searchsorted(self.places, np.arange(rows + 1) * width).tolist()
        columns = (self.places % width).tolist()
        return [columns[first:last] for first, last in pairwise(ends)]
