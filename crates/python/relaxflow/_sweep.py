"""Many runs of one problem, in this process or on an executor's workers."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Array, floats
from ._errors import warn
from ._labels import in_order
from ._problem import FileName, Problem, as_problem, fingerprint
from ._result import Result, build
from ._resume import check_rows
from ._table import Table

if TYPE_CHECKING:
    import pandas
    from typing_extensions import Unpack

    from ._options import Options, Watch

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
    """Each column of the command's CSV, with an entry for each run."""
    starts: Array
    """Where each run began, a row for each."""
    x: Array
    """Where each run ended."""
    notes: list[str]
    stability_edge: float | None = None
    crossing_step: float | None = None

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each run."""
        import pandas

        return pandas.DataFrame(self.rows)

    def _table(self) -> Table:
        return Table(
            list(self.rows), list(zip(*(column.tolist() for column in self.rows.values())))
        )


def sweep(
    problem: Problem | FileName,
    starts: int | ArrayLike | FileName | None = None,
    *,
    seed: int | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    vary: Mapping[str, ArrayLike] | None = None,
    rate: bool = False,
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
    **options: Unpack[Options],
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

    With an `executor`, the sweep is split into `shards` jobs. The rows are the same as without one.
    """
    problem = as_problem(problem)
    keywords = problem._in_order(
        {**options, "stop_decrease": stop_decrease, "watch": watch, "of": of, "minimum": minimum}
    )
    if starts is None and not vary:
        starts = _STARTS
    functions = [fingerprint(getattr(value, "velocity", value)) for value in options.values()]
    plan: dict[str, Any] = {
        **_starts(starts, problem.variables, keywords),
        "seed": seed,
        "within": within,
        "vary": _grid(vary),
        "rate": rate,
        "axes": axes,
        "threads": threads,
        "total_time": total_time,
        "identity": problem._identity() + repr(sorted(map(repr, filter(None, functions)))).encode(),
    }
    if resume and csv is None:
        raise ValueError("`resume` needs the `csv` to go on with")
    if executor is None:
        if (
            resume
            and csv is not None
            and (problem._calls_back or any(map(callable, options.values())))
        ):
            check_rows(csv, problem, keywords, plan)
        fields = problem._run(_core.sweep, keywords, plan | {"csv": csv, "resume": resume})
    elif resume or total_time is not None:
        raise ValueError("`resume` and `total_time` are for a sweep without an `executor`")
    else:
        fields = _run_shards(executor, shards, problem, keywords, plan, csv)
    return _result(fields, problem)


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
    problem: Problem,
    options: dict[str, Any],
    plan: dict[str, Any],
    csv: FileName | None,
) -> dict[str, Any]:
    """Rows come back as bytes, so the workers need no shared folder."""
    if not hasattr(executor, "submit"):
        raise TypeError(f"`executor` must be one of concurrent.futures, not {executor!r:.80}")
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"`shards` must be a whole number, 1 or more, not {count!r}")
    starts = Path(plan["file"]).read_bytes() if "file" in plan else None
    jobs = [
        _Shard(problem, options, plan | {"shard": (k + 1, count)}, starts) for k in range(count)
    ]
    futures = [executor.submit(_Shard.run, job) for job in jobs]
    try:
        with tempfile.TemporaryDirectory() as folder:
            paths, notes = [Path(folder, f"{k}.csv") for k in range(count)], []
            for path, future in zip(paths, futures):
                rows, shard_notes = future.result()
                path.write_bytes(rows)
                notes += shard_notes
            fields = problem._run(_core.sweep, options, plan | {"shards": paths, "csv": csv})
    finally:
        for future in futures:
            future.cancel()
    return fields | {"notes": list(dict.fromkeys([*notes, *fields["notes"]]))}


class _Shard:
    """A plain object, because some executors look inside dicts and dataclasses for their own keys."""

    def __init__(
        self, problem: Problem, options: dict[str, Any], plan: dict[str, Any], starts: bytes | None
    ) -> None:
        self.problem, self.options, self.plan, self.starts = problem, options, plan, starts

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
            notes = self.problem._run(_core.sweep, self.options, plan)["notes"]
            return plan["csv"].read_bytes(), notes


def _result(fields: dict[str, Any], problem: Problem) -> Sweep:
    columns, numbers, words = fields.pop("_rows")
    numbers = numbers.reshape(-1, len(columns) - len(words))
    named = list(zip(columns, [*numbers.T, *(np.array(column, dtype=object) for column in words)]))
    # As in the CSV, the words come before the states and the watched quantities.
    added = 1 + columns.index("predicted_rate" if "predicted_rate" in columns else "steps")
    named[added:] = named[numbers.shape[1] :] + named[added : numbers.shape[1]]
    rows = fields["rows"] = {"run": np.arange(1, len(numbers) + 1), **dict(named)}
    rows["steps"] = np.nan_to_num(rows["steps"]).astype(np.int64)
    t, n = columns.index("t"), len(fields["variables"])
    first = next(k for k, name in enumerate(columns) if name.startswith("start["))
    fields.update(starts=numbers[:, first:t], x=numbers[:, t + 1 : t + 1 + n])
    limits = map(problem._without_objective, fields["limits"])
    fields["limits"] = [build(Limit, at | {"x": np.array(at["x"])}) for at in limits]
    reasons = fields["reasons"].items()
    failed = [
        f"{fields['statuses'][key]} runs are `{key}`; the first: {why}" for key, why in reasons
    ]
    unmade = [f"{fields['unfinished']} runs were not made in time"] * bool(fields["unfinished"])
    warn([*fields["notes"], *failed, *unmade])
    return build(Sweep, fields)
