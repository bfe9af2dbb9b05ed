"""A flow that the user defines."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Indices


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

    @cached_property
    def jacobian(self) -> Array:
        """The derivatives of the bodies, a row for each."""
        matrix = np.zeros((len(self.bodies), len(self.x)))
        matrix.put(*self._entries)
        return matrix


Velocity = Callable[[float, Point], ArrayLike]


@dataclass(frozen=True)
class Flow:
    """A flow with extra state or known properties. Without those, `velocity` alone will do."""

    velocity: Velocity
    """Returns dx/dt, followed by the derivatives of any extra state."""
    _: KW_ONLY
    name: str | None = None
    extra: Velocity | None = None
    """Returns the starting value of a state besides x, such as a momentum."""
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

    def __call__(self, t: float, at: Point) -> ArrayLike:
        return self.velocity(t, at)
