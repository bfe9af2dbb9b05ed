"""The results that hold a path: those of `trace` and `solve`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import _core
from ._arrays import Array
from ._flow import Lengths, split
from ._result import Result, build
from ._table import Table

# The columns of `_rows` that come before x. In the CSV the order is: t, the variables, the columns
# before `field_evaluations`, the multipliers, and the columns after `field_evaluations`. A trace
# has that column last of all.
_MEASURES = _core.path_columns()
_EVALUATIONS = _MEASURES.index("field_evaluations")
# A trace that took less time than this is run again for its figure, to interpolate between steps.
_QUICK_SECONDS = 0.5
# A figure shows this many entries of a state or of a watched vector.
_DRAWN_ENTRIES = 12


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each step, the start included, or for each time of `at`.

    Each state and watched quantity is an array too: `path["x'"]`, or `path.energy` if the name allows.
    So are `tracking_error` and `path["x*"]` if the problem moves, and `path["dx/dk"]` and
    `path["dF/dk"]` for each parameter k of `sensitivity`.
    """

    t: Array
    x: Array
    objective: Array
    phi: Array
    """φ, which is 0 where the flow rests. For the paper's flow it is −dF/dt, as in (2.4)."""
    kkt_residual: Array
    max_violation: Array
    field_evaluations: Array
    """The count up to each row. `solve` does not count them."""
    multipliers: Array
    """`solve` gives them only with `at`."""

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, name: str) -> Array:
        fields = dict(vars(self))
        quantities = fields.pop("_quantities")
        arrays: dict[str, Array] = fields | quantities
        if name not in arrays:
            raise KeyError(f"the path has no {name!r}: it has {', '.join(arrays)}")
        return arrays[name]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...


class Watched(TypedDict):
    value: float | Array
    """Its last value."""
    first_rise: float | None
    """The time at which it first grows by more than the error of the run."""


class Sensitivity(TypedDict):
    x: Array | None
    """The derivative of x with respect to the parameter."""
    objective: float | None
    reason: str | None
    """Why there are no derivatives, if there are none."""


class PathResult(Result):
    x: Array
    multipliers: Array
    sensitivity: dict[str, Sensitivity]
    _rows: Array
    _names: tuple[list[Any], list[Any]]
    """The problem's variables and constraints. The first entry of each is its name."""
    _headers: Sequence[str] = ()
    """The CSV's columns for the states, the derived quantities and the watched ones."""
    _entries: Array
    """The rows of those columns."""
    _lengths: Lengths
    """The quantities that they belong to."""

    @cached_property
    def path(self) -> Trajectory:
        """The points from the start to the end, as arrays."""
        rows, first, last = self._rows, len(_MEASURES), len(_MEASURES) + len(self.x)
        measures, x, v = rows[:, :first], rows[:, first:last], rows[:, last:]
        own, quantities = dict(zip(_MEASURES, measures.T), x=x, multipliers=v), self._quantities()
        return build(Trajectory, quantities | own | {"_quantities": quantities})

    def _last_values(self) -> list[tuple[str, float]]:
        """The entries of the states and the watched quantities, with their headers."""
        return []

    def _quantities(self, entries: Any = None) -> dict[str, Any]:
        """The path of each quantity, or else its part of these `entries`."""
        if not self._headers:
            return {}
        return split(self._entries if entries is None else entries, self._lengths)

    def _column_names(self) -> tuple[list[str], list[str]]:
        columns, rows = self._names
        marked = [f"{x[0]} (variable)" if x[0] in (*_MEASURES, "label") else x[0] for x in columns]
        return marked, [f"v[{row[0]}]" for row in rows]

    def _table(self) -> Table:
        (x, v), path = self._column_names(), self.path
        first, last = slice(1, _EVALUATIONS), slice(_EVALUATIONS + 1, len(_MEASURES))
        columns = ["t", *x, *_MEASURES[first], *v[: path.multipliers.shape[1]], *_MEASURES[last]]
        parts = [path.t, path.x, self._rows[:, first], path.multipliers, self._rows[:, last]]
        parts += [self._entries] if self._headers else []
        return Table([*columns, *self._headers], np.column_stack(parts).tolist())

    def _listing(self, *keys: str) -> Table:
        x, v = self._column_names()
        rows = [(key, value) for key in keys if (value := getattr(self, key)) is not None]
        rows += [*zip(x, self.x.tolist()), *zip(v, self.multipliers.tolist())]
        rows += self._last_values()
        for k, own in self.sensitivity.items():
            if own["x"] is not None:
                rows += zip((f"d({name})/d{k}" for name in x), own["x"].tolist())
            if own["objective"] is not None:
                rows.append((f"dF/d{k}", own["objective"]))
        return Table(["quantity", "value"], rows)

    def _draw_rows(self, *, by_iteration: bool) -> _core.Figure:
        """Draws the stored path. Walls are left out if they would call the user's functions."""
        problem = self._origin and self._origin.problem
        title = problem._native.title if problem else ""
        walled = problem._native if problem and not problem._calls_back else None
        places = self._quantities(np.arange(len(self._headers))).values()
        drawn = [k for part in places for k in np.ravel(part)[:_DRAWN_ENTRIES]]
        further = [(self._headers[k], self._entries[:, k].tolist()) for k in drawn]
        x = self._column_names()[0]
        return _core.draw_path(title, x, self._rows, further, by_iteration, walled)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(PathResult):
    """What `solve` found. The fields are the keys of the command's `--json`."""

    status: str
    """`optimal`, `infeasible`, `unbounded`, `stalled` or `limit`."""
    verdict: str | None
    """What the point is: `minimum`, `saddle`, `KKT point` and so on."""
    x: Array
    objective: float | None
    multipliers: Array
    """The v of F + v·(lhs − rhs): positive on an upper side, and negative on a lower one."""
    max_violation: float
    kkt_residual: float | None
    iterations: int
    seconds: float
    notes: list[str]
    sensitivity: dict[str, Sensitivity]
    """The derivatives of the minimum, by the name of each parameter that was asked for."""
    at: list[dict[str, Any]] | None = None
    """If the problem moves, each time `t` with its `status`, `x`, `objective` and `multipliers`."""

    def _overview(self) -> Table:
        measures = "objective", "kkt_residual", "max_violation", "iterations"
        return self._listing("status", "verdict", *measures)

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        if look.get("against"):
            return super()._draw(look)
        return self._draw_rows(by_iteration=self.at is None)


@dataclass(frozen=True, eq=False, repr=False)
class Trace(PathResult):
    """Where a trajectory ended, with its `path`. The fields are the keys of the command's `--json`."""

    status: str
    """`reached`, `converged`, `stalled` or `limit`."""
    reason: str | None
    verdict: str | None
    """What the end point is: `minimum`, `saddle`, `KKT point` and so on."""
    t: float
    x: Array
    objective: float | None
    """`None` for an equilibrium problem."""
    multipliers: Array
    """The v of F + v·(lhs − rhs): positive on an upper side, and negative on a lower one."""
    phi: float
    kkt_residual: float
    max_violation: float
    accepted: int
    rejected_error: int
    rejected_barrier: int
    implicit_steps: int
    switches: int
    field_evaluations: int
    seconds: float
    notes: list[str]
    state: dict[str, Any]
    """The last value of each state beside x, by its name, such as `"x'"`."""
    watch: dict[str, Watched]
    sensitivity: dict[str, Sensitivity]
    """The derivatives of the last point, by the name of each parameter that was asked for."""
    worst_violation: float | None = None
    """The largest violation on the path, if the trajectory is not kept feasible."""
    dual: Array | None = None
    """The dual solution, for a linear or quadratic program."""
    gap: float | None = None
    """The duality gap, for a linear or quadratic program."""
    time_average: Array | None = None
    """The mean of x over its last laps, if the trajectory circles."""
    tracking_error: float | None = None
    """If the problem moves, the distance from x to its minimum at the last time."""
    worst_tracking_error: float | None = None
    """The largest such distance in the second half of the run."""

    def _last_values(self) -> list[tuple[str, float]]:
        states = np.hstack([[], *self.state.values()]).tolist()
        watched = np.hstack([[], *(each["value"] for each in self.watch.values())]).tolist()
        # The derived quantities lie between the two.
        last = self._headers[len(self._headers) - len(watched) :]
        return [*zip(self._headers, states), *zip(last, watched)]

    def _overview(self) -> Table:
        measures = "t", "objective", "phi", "kkt_residual", "max_violation", "gap"
        errors = "tracking_error", "worst_tracking_error"
        return self._listing("status", "reason", "verdict", *measures, *errors, "field_evaluations")

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        origin, stored = self._origin, {"x", "objective", "phi", "kkt", "violation"}
        paths = self._quantities()
        derivatives = [f"d{of}/d{k}" for k in self.sensitivity for of in "xF"]
        added = [name for name in derivatives if np.isfinite(paths.get(name, np.nan)).any()]
        added += self.watch
        stored.update(self.state, added, ["tracking"] * (self.tracking_error is not None))
        needs_more = look.get("against") or not stored.issuperset(look["panels"] or ())
        is_cheap = (
            origin is not None
            and origin.options is not None
            and not origin.problem._calls_back
            and not any(map(callable, origin.options.values()))
            and self.seconds < _QUICK_SECONDS
            and origin.options.get("time_limit") is None
        )
        if needs_more or is_cheap:
            return self._redraw("trace", look, None if self.status == "limit" else self.x)
        figure = self._draw_rows(by_iteration=False)
        if added and not look["panels"]:
            usual = [str(k + 1) for k in range(len(figure.sketches()))]
            return figure.presented({"panels": [*usual, *added]})
        return figure

    def _animate(self, look: dict[str, Any]) -> _core.Figure:
        return self._redraw("trace", look, None if self.status == "limit" else self.x)

    def _table(self) -> Table:
        table, counts = super()._table(), self.path.field_evaluations.tolist()
        rows = [[*row, count] for row, count in zip(table.rows, counts)]
        return Table([*table.columns, "field_evaluations"], rows)
