"""`solve`, `trace`, `rate`, `compare`, `portrait` and `reproduce`."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from . import _core
from ._errors import NoResult, warn
from ._figure import Figure
from ._problem import FileName, Problem, as_problem
from ._result import Origin, Result, build
from ._results import Attempt, Comparison, Portrait, Rate, Reproduction, SideBySide, StationaryPoint
from ._runs import Solution, Trace

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

    from ._keywords import SolveOptions
    from ._options import Lineup, Options, Watch

Fields = dict[str, Any]
_LISTS = (list, tuple, np.ndarray)
_SCALARS = frozenset([bool, int, float, str])
_REPEATABLE = _core.repeatable()


def solve(problem: Problem | FileName, **options: Unpack[SolveOptions]) -> Solution:
    """Finds a local minimum by an interior-point method.

    It takes `start`, `tol`, `max_steps` and `time_limit`, and warns unless the status is `optimal`.
    A problem that moves needs the times `at`, and `path` then holds the minimum at each.
    `sensitivity` names parameters by which to differentiate the minimum.
    """
    result = solve_with(as_problem(problem), dict(options), None)
    if result.status != "optimal":
        warn([f"the status is `{result.status}`, so this is no minimum"])
    return result


def solve_with(problem: Problem, options: Fields, observer: Callable[..., bool] | None) -> Solution:
    fields = problem._run(_core.solve, problem._in_order(options), observer)
    fields.update(_origin=Origin(problem, None, "solve"), _names=problem._items)
    warn(fields["notes"])
    return build(Solution, fields)


@overload
def trace(
    problem: Problem | FileName,
    *,
    at: ArrayLike | None = None,
    sensitivity: str | Sequence[str] | None = None,
    stop_decrease: float | None = None,
    seed: int | None = None,
    watch: Watch | None = None,
    minimum: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Trace: ...
@overload
def trace(
    problem: Problem | FileName,
    *,
    at: ArrayLike | None = None,
    sensitivity: str | Sequence[str] | None = None,
    stop_decrease: float | None = None,
    seed: int | None = None,
    watch: Watch | None = None,
    minimum: ArrayLike | None = None,
    **options: Unpack[Lineup],
) -> SideBySide[Trace] | Any: ...
def trace(problem: Problem | FileName, **options: Any) -> Any:
    """Integrates the flow until it converges, or to `t_end`. The result's `path` has every step.

    The keywords are the options of `relaxflow trace`, such as `start`, `t_end`, `rtol`,
    `integrator="rk4"`, `step`, and `at` for the times that `path` should hold in place of the steps.
    `flow` is a name, equations such as `"x' = -grad(x)"`, a file of them, or a function `(t, at)`.
    `barrier` is a name or a function of the distance to a wall. `watch` maps names to formulas that
    are followed along the flow, as in `{"energy": "F(x) + norm(x')^2/2"}`. `sensitivity` names
    parameters by which to differentiate x(t) and the objective.

    A list for `flow`, `barrier`, `integrator` or `step`, or a `start` with several rows, runs
    every combination. The result is then a `SideBySide`.
    """
    return _run("trace", _core.trace, problem, options)


@overload
def rate(
    problem: Problem | FileName,
    *,
    of: str | None = None,
    seed: int | None = None,
    watch: Watch | None = None,
    minimum: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Rate: ...
@overload
def rate(
    problem: Problem | FileName,
    *,
    of: str | None = None,
    seed: int | None = None,
    watch: Watch | None = None,
    minimum: ArrayLike | None = None,
    **options: Unpack[Lineup],
) -> SideBySide[Rate] | Any: ...
def rate(problem: Problem | FileName, **options: Any) -> Any:
    """Measures how fast φ = −dF/dt decays, and predicts it.

    `of` chooses another quantity: `suboptimality`, `distance` or a watched name. `minimum` is x*,
    where you know it. The other keywords are those of `trace`.
    """
    return _run("rate", _core.rate, problem, options)


def compare(problem: Problem | FileName, **options: Unpack[Options]) -> Comparison:
    """Measures each integrator's work and error. The keywords are those of `trace`."""
    problem = as_problem(problem)
    keywords = {key: _copied(value) for key, value in problem._in_order(dict(options)).items()}
    fields = problem._run(_core.compare, keywords)
    fields["runs"] = [build(Attempt, run) for run in fields["runs"]]
    fields["_origin"] = Origin(problem, keywords, "compare")
    warn(fields["notes"])
    return build(Comparison, fields)


@overload
def portrait(
    problem: Problem | FileName,
    *,
    axes: Sequence[str] | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    starts: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Portrait: ...
@overload
def portrait(
    problem: Problem | FileName,
    *,
    axes: Sequence[str] | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    starts: int | None = None,
    seed: int | None = None,
    **options: Unpack[Lineup],
) -> SideBySide[Portrait] | Any: ...
def portrait(problem: Problem | FileName, **options: Any) -> Any:
    """Draws the feasible set, the level lines, the field, trajectories and the stationary points.

    `axes` names the horizontal and the vertical variable, `within` maps a variable's name to its
    range, and `starts` is the number of trajectories. The other keywords are those of `trace`.
    """
    view = {key: options.pop(key, None) for key in ("axes", "within", "starts")}
    return _run("portrait", partial(_core.portrait, look=view), problem, options, view)


def reproduce(*experiments: FileName, out: FileName | None = None) -> Reproduction:
    """Runs the experiments that check the paper: those with these names or files, or else all.

    With `out`, it also writes their figures, tables and report under that folder.
    """
    fields = _core.reproduce(list(experiments or _core.experiments()), out)
    fields["figures"] = {name: Figure(figure) for name, figure in fields["figures"]}
    fields["report"] = fields["report"] and Path(fields["report"])
    failed = [claim["name"] for claim in fields["claims"] if not claim["holds"]]
    warn([*fields["notes"], *(f"a claim fails: {name}" for name in failed)])
    return build(Reproduction, fields)


def _copied(value: Any) -> Any:
    """A result stores its options, and must not change if the caller later changes an array."""
    if isinstance(value, np.ndarray):
        return value.copy()
    return copy.deepcopy(value) if isinstance(value, list) else value


def _run(
    command: str,
    work: Callable[..., Fields],
    given: Problem | FileName,
    options: Fields,
    view: Fields | None = None,
) -> Result:
    problem = as_problem(given)
    options = problem._in_order(options)
    if repeated := _repeated(options):
        return _side_by_side(command, problem, options, repeated, view)
    fields = problem._run(work, options)
    if fields["notes"] or fields.get("reason"):
        warn(_warnings(fields))
    return _result(fields, Origin(problem, options, command))


def _repeated(options: Fields) -> Fields:
    """The keywords that list several runs. Any other list in `options` is replaced by a copy."""
    repeated = {}
    for key, value in options.items():
        if type(value) in _SCALARS:
            continue
        if isinstance(value, _LISTS) and getattr(value, "shape", None) != ():
            is_one_start = key == "start" and not (len(value) and isinstance(value[0], _LISTS))
            if key in _REPEATABLE and not is_one_start:
                repeated[key] = value if key in ("flow", "barrier") else _copied(value)
            else:
                options[key] = _copied(value)
    return repeated


def _combined(options: Fields, repeated: Fields) -> list[Fields]:
    keys = [key for key in _REPEATABLE if key in repeated]
    for key in keys:
        if not len(repeated[key]):
            raise ValueError(f"`{key}` is an empty list")
    combinations = itertools.product(*(repeated[key] for key in keys))
    return [options | dict(zip(keys, values)) for values in combinations]


def lineup(options: Fields) -> list[Fields]:
    """The keywords of each run, in every combination of those that are lists."""
    return _combined(options, _repeated(options))


def _result(fields: Fields, origin: Origin) -> Result:
    fields["_origin"], problem = origin, origin.problem
    if origin.command == "trace":
        fields["_names"] = problem._items
        return build(Trace, problem._without_objective(fields))
    if origin.command == "rate":
        return build(Rate, fields)
    points = map(problem._without_objective, fields["stationary_points"])
    fields["stationary_points"] = [
        build(StationaryPoint, point | {"x": np.array(point["x"])}) for point in points
    ]
    return build(Portrait, fields)


def _warnings(fields: Fields) -> list[str]:
    """The notes, and the reason why the run failed, if it did."""
    reason = fields.get("reason")
    has_failed = fields.get("status") in ("stalled", "limit") or fields.get("kind") == "none"
    notes: list[str] = fields["notes"]
    return [*notes, reason] if reason and has_failed and reason not in notes else notes


def _side_by_side(
    command: str, problem: Problem, options: Fields, repeated: Fields, view: Fields | None
) -> Result:
    runs = _combined(options, repeated)
    fields = problem._run(_core.side_by_side, runs, command, view or {})
    outcomes, fields["runs"], fields["failures"] = fields["runs"], {}, {}
    for label, outcome in outcomes:
        if isinstance(outcome, tuple):
            fields["failures"][label] = NoResult(*outcome)
        else:
            fields["runs"][label] = _result(outcome, Origin(problem, None, command))
    fields["_origin"] = Origin(problem, runs, command)
    warn(fields["notes"])
    return build(SideBySide, fields)
