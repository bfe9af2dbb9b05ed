"""The keywords that the functions take. They are the command's options, with `_` for `-`."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._flow import Velocity
from ._keywords import Shared

Barrier = str | Callable[[float], float]
AnyFlow = str | PathLike[str] | Velocity
Watch = str | Sequence[str] | Mapping[str, str]


class Options(Shared, total=False):
    flow: AnyFlow | None
    barrier: Barrier | None
    integrator: str | None
    step: float | None


class Lineup(Shared, total=False):
    """As `Options`, but a list of values sets runs side by side."""

    flow: AnyFlow | Sequence[AnyFlow] | None
    barrier: Barrier | Sequence[Barrier] | None
    integrator: str | Sequence[str] | None
    step: ArrayLike | None


class Look(TypedDict, total=False):
    """The keywords of a figure."""

    title: str | None
    size: str | None
    font_size: float | None
    panels: str | Sequence[str | int] | None
    against: Literal["time", "evaluations"] | None
    log_x: bool | None
    log_y: bool | None
    slope: float | Sequence[float] | None
