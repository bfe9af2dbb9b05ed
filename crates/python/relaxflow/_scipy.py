"""A method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._callbacks import Function
from ._commands import solve_with
from ._functions import Functions
from ._problem import Problem
from ._text import printable

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# 99 is SciPy's code for a callback that stops the run.
_OUTCOMES = {
    "optimal": (0, "A point that meets the optimality conditions was found."),
    "limit": (1, "The limit on iterations or time was reached."),
    "infeasible": (2, "No feasible point was found."),
    "unbounded": (3, "The objective falls without limit."),
    "stalled": (4, "No further progress could be made."),
    "stopped": (99, "`callback` raised `StopIteration`."),
}


class _Counted:
    def __init__(self, function: Function) -> None:
        self.function, self.calls = function, 0

    def __call__(self, *arguments: Any) -> Any:
        self.calls += 1
        return self.function(*arguments)


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    *,
    tol: float | None = None,
    maxiter: float | None = None,
    time_limit: float | None = None,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    """`solve`, for `scipy.optimize.minimize(fun, x0, method=relaxflow.minimize)`.

    `fun` and its derivatives are called only within the bounds and the inequalities, even if `x0` is
    not. The `options` are `maxiter`, `time_limit` in seconds, and `disp`. The result adds `maxcv`,
    `verdict`, and in `v` the multipliers of each constraint, and then of any bounds, as
    `trust-constr` has them.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    # SciPy asks a method to accept keywords that it adds later, which are `None` unless they are used.
    if names := [name for name, value in unknown.items() if value is not None]:
        warnings.warn(f"Unknown solver options: {', '.join(names)}", OptimizeWarning, stacklevel=3)
    if maxiter is not None and maxiter < 0:
        raise ValueError(f"`maxiter` must not be negative, but it is {maxiter}")
    if hess is None and hessp is not None:

        def hess(x: Array, *extra: Any) -> Array:
            return np.array([hessp(x.copy(), unit, *extra) for unit in np.eye(len(x))])

    fun, jac, hess = counted = [_Counted(f) if callable(f) else f for f in (fun, jac, hess)]
    problem = Problem(fun, x0, jac, hess, bounds, constraints, args=args)
    observer = _Observer(callback) if callback is not None else None
    # To SciPy, 0 asks for all the accuracy that rounding allows.
    options = {
        "tol": sys.float_info.epsilon if tol == 0 else tol,
        "max_steps": maxiter,
        "time_limit": time_limit,
    }
    found = solve_with(problem, options, observer)
    status, message = _OUTCOMES["stopped" if observer and observer.has_stopped else found.status]
    gradient, reduced = np.full((2, len(found.x)), np.nan)
    if found.objective is not None:
        point = found.x.tolist(), found.multipliers.tolist()
        gradient, reduced = problem._run(type(problem._native).gradients, *point)
    source = problem._source
    assert isinstance(source, Functions)
    lower, upper = np.array([column[1:3] for column in source.columns]).T
    # A finite difference cannot move a fixed variable, so that entry is unknown.
    if not source.jac:
        gradient[lower == upper] = np.nan
    if not source.jac or any(each.fun and not each.jac for each in source.constraints):
        reduced[lower == upper] = np.nan
    v = np.split(
        found.multipliers, np.cumsum([each.size for each in source.constraints], dtype=int)
    )[:-1]
    if bounds is not None:
        v.append(np.where(np.isfinite(np.where(reduced > 0, lower, upper)), -reduced, 0.0))
    result = OptimizeResult(
        x=found.x,
        fun=np.nan if found.objective is None else found.objective,
        jac=gradient,
        success=status == 0,
        status=status,
        message=printable(" ".join([message, *map(_sentence, found.notes)])),
        nit=found.iterations,
        **{key: getattr(f, "calls", 0) for key, f in zip(("nfev", "njev", "nhev"), counted)},
        maxcv=found.max_violation,
        v=v,
        verdict=found.verdict,
    )
    if disp:
        print(found)
    return result


def _sentence(note: str) -> str:
    return f"{note[:1].upper()}{note[1:].removesuffix('.')}."


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # An annotation may name a type that is imported only for type checkers.
        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


class _Observer:
    """Calls `callback` in the one of SciPy's three styles that its signature asks for."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        if not callable(callback):
            raise TypeError(f"`callback` must be a function, not {callback!r:.80}")
        self.callback, self.has_stopped, self.last = callback, False, 0
        try:
            parameters = _signature(callback).parameters
        except ValueError:
            self.wants_result = self.wants_both = False
        else:
            needed = [
                p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL
            ]
            self.wants_result = set(parameters) == {"intermediate_result"}
            self.wants_both = len(needed) == 2

    def __call__(self, x: Array, objective: float, iteration: int) -> bool:
        from scipy.optimize import OptimizeResult

        # A run restarts when a sparsity pattern grows, and then repeats its first iterates.
        if iteration <= self.last:
            return False
        self.last = iteration
        state = OptimizeResult(x=x, fun=objective, nit=iteration)
        try:
            if self.wants_result:
                self.callback(intermediate_result=state)
            elif self.wants_both:
                self.has_stopped = bool(self.callback(x, state))
            else:
                self.callback(x)
        except StopIteration:
            self.has_stopped = True
        return self.has_stopped
