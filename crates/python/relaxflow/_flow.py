"""A flow of one's own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Indices


@dataclass(eq=False)
class Point:
    """What a flow is shown of the problem. The arrays are new at each call."""

    x: Array
    objective: float
    """F, the function that is minimised: the negative of one that is maximised."""
    gradient: Array
    bodies: Array
    """The value of each constraint, apart from its limits."""
    extra: Array
    """The flow's own state."""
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
    """A flow with more to say than its `velocity(t, at)`, which alone serves as a flow too."""

    velocity: Velocity
    """Returns dx/dt, followed by the derivatives of any extra state."""
    _: KW_ONLY
    name: str | None = None
    extra: Velocity | None = None
    """Returns the first value of a state beside x, such as a momentum."""
    descends: bool = False
    """F never rises along it."""
    stays_inside: bool = False
    """It never leaves the set, so a step that does is refused and F is not evaluated there."""
    starts_outside: bool = False
    """It can begin outside the set, so no Phase I is run."""
    autonomous: bool = False
    """It does not depend on t."""

    def __post_init__(self) -> None:
        if not callable(self.velocity) or not (self.extra is None or callable(self.extra)):
            raise TypeError("`velocity` and `extra` must be functions of t and a Point")

    def __call__(self, t: float, at: Point) -> ArrayLike:
        return self.velocity(t, at)
