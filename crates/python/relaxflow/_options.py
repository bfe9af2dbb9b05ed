"""The keywords that the functions take. They are the command's options, with `_` for `-`."""

from collections.abc import Callable, Sequence
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._flow import Velocity

Barrier = str | Callable[[float], float]


class Budget(TypedDict, total=False):
    tol: float | None
    max_steps: int | None
    time_limit: float | None


class SolveOptions(Budget, total=False):
    start: ArrayLike | None


class Shared(SolveOptions, total=False):
    t_end: float | None
    longest_step: float | None
    rtol: float | None
    atol: float | None
    epsilon: float | None
    v0: ArrayLike | None
    dual_start: ArrayLike | None
    derivatives: str | None
    guard: Literal["logarithms", "rejection", "blind"] | None
    refine: float | None
    tau: float | None
    phase_one: bool
    start_inside: bool


class Options(Shared, total=False):
    flow: str | Velocity | None
    barrier: Barrier | None
    integrator: str | None
    step: float | None


class Lineup(Shared, total=False):
    """Lists set runs side by side."""

    flow: str | Velocity | Sequence[str | Velocity] | None
    barrier: Barrier | Sequence[Barrier] | None
    integrator: str | Sequence[str] | None
    step: ArrayLike | None


class Look(TypedDict, total=False):
    title: str | None
    size: str | None
    font_size: float | None
    panels: str | Sequence[str | int] | None
    against: Literal["time", "evaluations"] | None
