"""Many runs of one problem or of several, in this process or on an executor's workers."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Array, floats
from ._collection import Collection, Problems
from ._commands import lineup
from ._errors import warn
from ._labels import in_order
from ._problem import FileName, fingerprint
from ._result import Result, build
from ._resume import check_rows
from ._table import Table

if TYPE_CHECKING:
    import pandas
    from typing_extensions import Unpack

    from ._options import Lineup, Watch

_STARTS = 100


@dataclass(frozen=True, eq=False)
class Limit:
    """A point at which `count` runs ended."""

    count: int
    x: Array
    objective: float | None
    kkt_residual: float
    verdict: str
    parameters: dict[str, float] | None = None
    rate: float | None = None
    predicted_rate: float | None = None
    worst_tracking_error: float | None = None
    """If the problem moves, the largest tracking error in the second half of the run."""
    label: str | None = None
    """Whose runs these are, if the sweep has several flows, barriers or integrators."""


class Profile(TypedDict):
    """Of the `runs` of one label, how many converged, and how many at the least cost of any label."""

    runs: int
    solved: int
    best: int


@dataclass(frozen=True, eq=False)
class Band:
    """The quartiles of the column `of` over the `runs` of one label, with an entry for each time."""

    label: str
    of: str
    runs: int
    t: Array
    counts: NDArray[np.int64]
    """How many of the runs have a value. One that has ended has none."""
    lower: Array
    median: Array
    upper: Array


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """The limits of a sweep, and its `rows`. The other fields are the keys of the command's `--json`."""

    runs: int
    unfinished: int
    statuses: dict[str, int]
    reasons: dict[str, str]
    variables: list[str]
    limits: list[Limit]
    ungrouped: int
    rows: dict[str, NDArray[Any]]
    """Each column of the command's CSV, with an entry for each run, or for each run and time."""
    starts: Array
    """Where each run began, a row for each. Several problems have no columns here or in `x`."""
    x: Array
    """Where each run ended."""
    notes: list[str]
    stability_edge: float | None = None
    crossing_step: float | None = None
    profile: dict[str, Profile] | None = None
    """With several problems or labels, how each label fares in the performance profile."""
    cost: str | None = None
    different_minima: list[str] | None = None
    """The instances on which labels converged to different values of the objective, if any."""
    bands: list[Band] | None = None
    """With `at`, the band of each label and of each column that is a single number."""

    def to_pandas(self) -> pandas.DataFrame:
        """The `rows`."""
        import pandas

        return pandas.DataFrame(self.rows)

    def _table(self) -> Table:
        return Table(
            list(self.rows), list(zip(*(column.tolist() for column in self.rows.values())))
        )


def sweep(
    problem: Problems,
    starts: int | ArrayLike | FileName | None = None,
    *,
    seed: int | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    vary: Mapping[str, ArrayLike] | None = None,
    rate: bool = False,
    at: ArrayLike | None = None,
    cost: Literal["evaluations", "steps", "seconds"] | None = None,
    axes: Sequence[str] | None = None,
    threads: int | None = None,
    total_time: float | None = None,
    csv: FileName | None = None,
    resume: bool = False,
    executor: Executor | None = None,
    shards: int = 16,
    stop_decrease: float | None = None,
    watch: Watch | None = None,
    of: str | None = None,
    minimum: ArrayLike | None = None,
    **options: Unpack[Lineup],
) -> Sweep:
    """Runs a problem from many starts, over a grid of parameters, or both, and groups the limits.

    `starts` is a number of random starts, which `seed` chooses and `within` confines. It may also be
    an array with a row for each start, or a DataFrame or a CSV file with a column for each variable.
    The default is 100 random starts, or with `vary` the problem's own start. `seed` also seeds an
    algorithm's `noise()`, which differs from run to run.

    `vary` maps the name of a parameter or an option to its values: a list, or a range like
    `"1:5:9"`. `"flow.r"` selects the flow's parameter if the problem has an `r` too. `rate` also
    measures each run's rate of convergence. `csv` streams the rows to a file, from which `resume`
    continues an unfinished sweep. The other keywords are those of `trace` and `rate`.

    `problem` may be a list of problems and files, or a dict that names them. Each then runs from its
    own start, and a file that cannot be read is a row with its reason. A list for `flow`, `barrier`,
    `integrator` or `step` runs every combination. Either gives a performance `profile` by `cost`.
    With the times `at`, a run has a row for each, and `bands` has the quartiles over the runs.

    With an `executor`, the sweep is split into `shards` jobs. The rows are the same as without one.
    """
    problems = Collection(problem, is_sent=executor is not None)
    times = _core.sweep_range(at) if isinstance(at, str) else at
    measures = {"at": times, "watch": watch, "of": of, "minimum": minimum}
    runs = lineup(problems.first._in_order({**options, **measures, "stop_decrease": stop_decrease}))
    if starts is None and not vary and len(problems.names) == 1:
        starts = _STARTS
    values = [value for run in runs for value in run.values()]
    functions = [fingerprint(getattr(value, "velocity", value)) for value in values]
    plan: dict[str, Any] = {
        **_starts(starts, problems.first.variables, runs[0]),
        "seed": seed,
        "within": within,
        "vary": _grid(vary),
        "rate": rate,
        "cost": cost,
        "axes": axes,
        "threads": threads,
        "total_time": total_time,
        "identity": problems.identity + repr(sorted(map(repr, filter(None, functions)))).encode(),
    }
    if resume and csv is None:
        raise ValueError("`resume` needs the `csv` to go on with")
    if executor is None:
        if resume and csv is not None and (problems.calls_back or any(map(callable, values))):
            check_rows(csv, problems, runs, plan)
        fields = problems.sweep(runs, plan | {"csv": csv, "resume": resume})
    elif resume or total_time is not None:
        raise ValueError("`resume` and `total_time` are for a sweep without an `executor`")
    else:
        fields = _run_shards(executor, shards, problems, runs, plan, csv)
    return _result(fields, problems)


def _starts(starts: Any, names: list[str], options: Mapping[str, Any]) -> dict[str, Any]:
    if starts is None or isinstance(starts, Real):
        return {"starts": starts}
    if isinstance(starts, str | os.PathLike):
        return {"file": starts}
    n, is_dual = len(names), options.get("flow") == "dual"
    wanted = [] if is_dual else names
    if isinstance(starts, list | tuple):
        starts = [in_order(row, wanted, "`starts`") for row in starts]
    rows = floats(in_order(starts, wanted, "`starts`"), "`starts`")
    if rows.ndim != 2 or not rows.size or (rows.shape[1] != n and not is_dual):
        raise ValueError(f"`starts` must have rows of {n} numbers, but its shape is {rows.shape}")
    return {"listed": rows.ravel()}


def _grid(vary: Any) -> list[tuple[str, list[float]]]:
    if not isinstance(vary, Mapping | None):
        raise TypeError(f"`vary` must be a dict of names and values, not {vary!r:.80}")
    return [
        (name, _core.sweep_range(values))
        if isinstance(values, str)
        else (name, floats(values, f"the values of `{name}`").ravel().tolist())
        for name, values in (vary or {}).items()
    ]


def _run_shards(
    executor: Executor,
    count: int,
    problems: Collection,
    runs: list[dict[str, Any]],
    plan: dict[str, Any],
    csv: FileName | None,
) -> dict[str, Any]:
    """Rows come back as bytes, so the workers need no shared folder."""
    if not hasattr(executor, "submit"):
        raise TypeError(f"`executor` must be one of concurrent.futures, not {executor!r:.80}")
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"`shards` must be a whole number, 1 or more, not {count!r}")
    starts = Path(plan["file"]).read_bytes() if "file" in plan else None
    jobs = [_Shard(problems, runs, plan | {"shard": (k + 1, count)}, starts) for k in range(count)]
    futures = [executor.submit(_Shard.run, job) for job in jobs]
    try:
        with tempfile.TemporaryDirectory() as folder:
            paths, notes = [Path(folder, f"{k}.csv") for k in range(count)], []
            for path, future in zip(paths, futures):
                rows, shard_notes = future.result()
                path.write_bytes(rows)
                notes += shard_notes
            fields = problems.sweep(runs, plan | {"shards": paths, "csv": csv})
    finally:
        for future in futures:
            future.cancel()
    return fields | {"notes": list(dict.fromkeys([*fields["notes"], *notes]))}


class _Shard:
    """A plain object, because some executors look inside dicts and dataclasses for their own keys."""

    def __init__(
        self,
        problems: Collection,
        runs: list[dict[str, Any]],
        plan: dict[str, Any],
        starts: bytes | None,
    ) -> None:
        self.problems, self.runs, self.plan, self.starts = problems, runs, plan, starts

    def run(self) -> tuple[bytes, list[str]]:
        with tempfile.TemporaryDirectory() as folder:
            # The executor decides how many run at once.
            plan: dict[str, Any] = self.plan | {
                "csv": Path(folder, "rows.csv"),
                "threads": self.plan["threads"] or 1,
            }
            if self.starts is not None:
                plan["file"] = Path(folder, "starts.csv")
                plan["file"].write_bytes(self.starts)
            notes = self.problems.sweep(self.runs, plan)["_remarks"]
            return plan["csv"].read_bytes(), notes


def _result(fields: dict[str, Any], problems: Collection) -> Sweep:
    del fields["_remarks"]
    columns, numbers, words = fields.pop("_rows")
    width = len(columns) - len(words)
    numbers = numbers.reshape(-1, width)
    times = len(numbers) // max(fields["runs"], 1) or 1
    texts = (np.repeat(np.array(column, dtype=object), times) for column in words)
    named, said = list(zip(columns, numbers.T)), list(zip(columns[width:], texts))
    # As in the CSV, the problem and the label come first, and the other words before the states
    # and the watched quantities.
    is_labelled = said[0][0] == "problem"
    names, counts = 2 * is_labelled, ["steps", "field_evaluations"][: 1 + is_labelled]
    added = columns.index("steps") + len(counts) + (fields.get("cost") == "seconds")
    added += 2 * (said[names][0] == "decay")
    rows = fields["rows"] = {
        "run": np.repeat(np.arange(1, fields["runs"] + 1), times),
        **dict(said[:names] + named[:added] + said[names:] + named[added:]),
    }
    rows.update({name: np.nan_to_num(rows[name]).astype(np.int64) for name in counts})
    t, ends = columns.index("t"), numbers[times - 1 :: times]
    first = t - sum(name.startswith("start[") for name in columns[:t])
    fields.update(starts=ends[:, first:t], x=ends[:, t + 1 : columns.index("objective")])
    if "bands" in fields:
        fields["bands"] = [
            build(Band, {k: np.array(v) if isinstance(v, list) else v for k, v in band.items()})
            for band in fields["bands"]
        ]
    limits = map(problems.first._without_objective, fields["limits"])
    fields["limits"] = [build(Limit, at | {"x": np.array(at["x"])}) for at in limits]
    reasons = fields["reasons"].items()
    failed = [
        f"{fields['statuses'][key]} runs are `{key}`; the first: {why}" for key, why in reasons
    ]
    unmade = [f"{fields['unfinished']} runs were not made in time"] * bool(fields["unfinished"])
    warn([*fields["notes"], *failed, *unmade])
    return build(Sweep, fields)
