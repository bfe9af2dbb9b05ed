"""The results of `rate`, `compare`, `portrait` and `reproduce`, and of runs side by side."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._arrays import Array
from ._errors import NoResult
from ._figure import Figure
from ._result import Result
from ._table import Table

R = TypeVar("R", bound=Result)


@dataclass(frozen=True, eq=False, repr=False)
class Rate(Result):
    """The decay of a quantity, measured and predicted. The fields are the keys of `--json`."""

    of: str
    """What decays: `phi`, which is −dF/dt, unless the keyword `of` named another quantity."""
    kind: str
    """`exponential`, `algebraic`, `finite-time`, or `none` with a `reason`."""
    measured: float | None
    """The rate, the exponent or the arrival time, fitted within the `window` of time."""
    predicted: float | None
    agrees: bool | None
    """Whether `measured` and `predicted` are within 2%. If not, `reason` gives the cause."""
    distance_rate: float | None
    """The r for which the distance to the limit decays like exp(−rt). Compare flows by this."""
    predicted_distance_rate: float | None
    gamma: float | None
    constant: float | None
    bound_holds: bool | None
    """Whether (2.4) holds with γ = `gamma` and C = `constant`."""
    slowest: str | None
    window: tuple[float, float] | None
    limit: Array | None
    orbit: bool
    reason: str | None
    notes: list[str]
    time_average: Array | None = None
    modes_real: Array | None = None
    """In a game, the real parts of the eigenvalues of the flow's Jacobian at the limit."""
    modes_imaginary: Array | None = None
    """Their imaginary parts, which are angular frequencies."""

    @property
    def t(self) -> Array:
        """The times at which the quantity was measured."""
        return self._column(0)

    @property
    def curve(self) -> Array:
        """Its absolute value at those times."""
        return self._column(1)

    @property
    def phi(self) -> Array:
        """The `curve`, if it is that of φ."""
        if self.of != "phi":
            raise AttributeError(f"this is the rate of `{self.of}`, whose values are in `curve`")
        return self.curve

    def _column(self, place: int) -> Array:
        return np.array([row[place] for row in self._table().rows], dtype=float)

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        is_stored = not look.get("against") and look["panels"] in (None, [], [self.of])
        return self._figure if is_stored else self._redraw("rate", look, self.limit)


@dataclass(frozen=True)
class Attempt:
    """One integrator at one tolerance or step."""

    integrator: str
    rtol: float | None
    step: float | None
    status: str
    reason: str | None
    t: float
    error: float | None
    field_evaluations: int
    accepted: int
    rejected_error: int
    rejected_barrier: int
    seconds: float
    max_violation: float
    evaluations_outside: int
    drift: float


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Each integrator's work against its error at `t_end`, where x should be `reference`."""

    t_end: float
    reference: Array
    runs: list[Attempt]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class StationaryPoint:
    """A point at which the flow rests."""

    kind: str
    """`minimum`, `maximum`, `saddle`, `sink`, `source`, `centre` and so on."""
    x: Array
    objective: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Portrait(Result):
    """A phase portrait. `to_pandas` has its trajectories."""

    variables: list[str]
    stationary_points: list[StationaryPoint]
    notes: list[str]

    def _animate(self, look: dict[str, Any]) -> _core.Figure:
        return self._figure


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide(Result, Mapping[str, R]):
    """The result of each run by its label, in one table and one figure."""

    runs: dict[str, R]
    failures: dict[str, NoResult]
    """The runs that could not begin."""
    notes: list[str]

    def __getitem__(self, label: str) -> R:
        return self.runs[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def _table(self) -> Table:
        tables = {label: run._table() for label, run in self.runs.items()}
        columns = list(dict.fromkeys(name for table in tables.values() for name in table.columns))
        rows = [
            [label, *map(dict(zip(table.columns, row)).get, columns)]
            for label, table in tables.items()
            for row in table.rows
        ]
        return Table(["label", *columns], rows)

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        if look.get("against") and self._origin and self._origin.command != "portrait":
            fields = self._repeat(_core.side_by_side, self._origin.command, look)
            return fields["_figure"]  # type: ignore[no-any-return]
        return super()._draw(look)

    def _animate(self, look: dict[str, Any]) -> _core.Figure:
        if all(isinstance(run, Portrait) for run in self.runs.values()):
            return self._figure
        if any(isinstance(run, Rate) for run in self.runs.values()):
            return super()._animate(look)
        return self._repeat(_core.side_by_side, "trace", look)["_figure"]  # type: ignore[no-any-return]

    def _page(self) -> str:
        return self._plain_page()


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """What holds in the paper and what does not."""

    findings: list[dict[str, Any]]
    """Each result in words: its `kind`, `text` and `experiment`, and whether it `holds`."""
    claims: list[dict[str, Any]]
    """Each check: its `name`, what was `expected` and `measured`, and whether it `holds`."""
    figures: dict[str, Figure]
    report: Path | None
    """The page that was written, if `out` was given."""
    notes: list[str]

    @property
    def holds(self) -> bool:
        """Whether every claim holds."""
        return all(claim["holds"] for claim in self.claims)

    def __repr__(self) -> str:
        return f"{vars(self)['_opening']}\n{super().__repr__()}".lstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(vars(self)['_opening'])}</pre>{self._overview().html()}"

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        raise ValueError(f"choose one of `figures`: {', '.join(self.figures)}")
