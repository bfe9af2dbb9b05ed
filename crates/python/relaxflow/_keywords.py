"""Type hints that `tests/it/options.rs` writes from the table of options. Do not edit them."""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike


class Basic(TypedDict, total=False):
    start: ArrayLike | None
    tol: float | None
    max_steps: int | None
    time_limit: float | None


class SolveOptions(Basic, total=False):
    at: ArrayLike | None
    sensitivity: str | list[str] | None


class Shared(Basic, total=False):
    epsilon: float | None
    v0: ArrayLike | None
    dual_start: ArrayLike | None
    derivatives: str | None
    phase_one: bool
    start_inside: bool
    longest_step: float | None
    rtol: float | None
    atol: float | None
    guard: Literal["logarithms", "rejection", "blind"] | None
    refine: float | None
    tau: float | None
    t_end: float | None
