"""A flow that the user defines."""

import math
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, Indices, returned_floats

Lengths = list[tuple[str, int | None]]
"""Each name with its number of entries, or with `None` for a single number."""


def split(entries: Array, lengths: Lengths) -> dict[str, Any]:
    """The parts of the last axis of `entries`, by name."""
    parts, first = {}, 0
    for name, length in lengths:
        parts[name] = entries.T[first if length is None else slice(first, first + length)].T
        first += 1 if length is None else length
    return parts


class Frame:
    """What the points of one run share: the flow's parameters, and the names of its states."""

    def __init__(self, parameters: dict[str, float]) -> None:
        self.parameters = MappingProxyType(parameters)
        self.lengths: Lengths = []

    def begin(self, states: dict[str, Any], n: int) -> Array:
        """Learns the names and the shapes of the starting `states`, and joins their values."""
        parts = {name: returned_floats(value, "`extra`") for name, value in states.items()}
        for name, part in parts.items():
            if not isinstance(name, str) or name in ("", "x", "t"):
                raise ValueError(f"{name!r} cannot name a state: choose a string other than x or t")
            if part.ndim > 1:
                raise ValueError(
                    f"the state `{name}` must be a number or a vector, not {part.shape}"
                )
        self.lengths = [(name, part.size if part.ndim else None) for name, part in parts.items()]
        return np.hstack([[], *parts.values()])

    def join(self, speeds: dict[str, Any], n: int) -> Array:
        """The derivatives of x, which has `n` entries, and of the states, end to end."""
        lengths = dict([("x", n), *self.lengths])
        if speeds.keys() != lengths.keys():
            raise ValueError(f"the flow must return the keys {list(lengths)}, not {list(speeds)}")
        parts = [returned_floats(speeds[name], "the flow") for name in lengths]
        for (name, length), part in zip(lengths.items(), parts):
            size = 1 if length is None else length
            if part.size != size or part.ndim > 1:
                raise ValueError(
                    f"the derivative of `{name}` must have the shape ({size},), not {part.shape}"
                )
        return np.hstack(parts)


@dataclass(eq=False)
class Point:
    """The problem at one point, as a flow receives it. The arrays are new at each call."""

    x: Array
    objective: float
    """F, the function that is minimised: the negative of one that is maximised."""
    gradient: Array
    bodies: Array
    """The value of each constraint's function: for `x + y <= 1`, that of x + y."""
    extra: Array
    """The flow's state besides x: see `Flow.extra`."""
    _entries: tuple[Indices, Array]
    _frame: Frame

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of `Flow.parameters` in this run."""
        return self._frame.parameters

    @cached_property
    def state(self) -> dict[str, Any]:
        """The parts of `extra`, by the names that `Flow.extra` gave them."""
        whole: Lengths = [("extra", len(self.extra))] if len(self.extra) else []
        return split(self.extra, self._frame.lengths or whole)

    @cached_property
    def jacobian(self) -> Array:
        """The derivatives of the bodies, a row for each."""
        matrix = np.zeros((len(self.bodies), len(self.x)))
        matrix.put(*self._entries)
        return matrix


Velocity = Callable[[float, Point], ArrayLike | dict[str, Any]]


@dataclass(frozen=True)
class Flow:
    """A flow with more state, parameters or known properties. Without those, `velocity` alone will do."""

    velocity: Velocity
    """Returns dx/dt, followed by the derivatives of any extra state: in one array, or in a dict
    with the key `"x"` and the name of each state."""
    _: KW_ONLY
    name: str | None = None
    extra: Velocity | None = None
    """Returns the starting value of a state besides x, such as a momentum. A dict names its parts."""
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Numbers that the functions read as `at.parameters[name]`, and that a sweep can vary."""
    descends: bool = False
    """F never rises along the flow."""
    stays_inside: bool = False
    """The flow stays feasible, so a step that leaves is rejected before F is evaluated."""
    starts_outside: bool = False
    """The flow can start at an infeasible point, so Phase I is not run."""
    autonomous: bool = False
    """The flow does not depend on t."""

    def __post_init__(self) -> None:
        if not callable(self.velocity) or not (self.extra is None or callable(self.extra)):
            raise TypeError("`velocity` and `extra` must be functions of t and a Point")
        if not isinstance(self.parameters, Mapping):
            raise TypeError(f"`parameters` must be a dict, not {self.parameters!r:.80}")
        for name, value in self.parameters.items():
            if not isinstance(name, str) or not isinstance(value, Real):
                raise TypeError(
                    f"`parameters` maps names to numbers, not {name!r} to {value!r:.80}"
                )
            if not math.isfinite(value):
                raise ValueError(f"the parameter `{name}` must be finite, but it is {value}")
        numbers = {name: float(value) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", numbers)

    def __call__(self, t: float, at: Point) -> ArrayLike | dict[str, Any]:
        return self.velocity(t, at)


def loaded(flow: Any) -> Any:
    """A flow, or a list of flows, with any equations read: a file may change before a second run."""
    if isinstance(flow, str):
        return _core.read_flow(flow)
    if isinstance(flow, os.PathLike):
        path = os.fsdecode(flow)
        return _core.Equations(path, []) if os.path.isfile(path) else _core.read_flow(path)
    if isinstance(flow, list | tuple) or isinstance(flow, np.ndarray) and flow.ndim:
        return [loaded(each) for each in flow]
    return flow


def from_contents(name: str, text: str, parameters: list[tuple[str, float]]) -> _core.Equations:
    """Unpickles the equations of a file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(text.encode())
        return _core.Equations(Path(folder, name), parameters)
