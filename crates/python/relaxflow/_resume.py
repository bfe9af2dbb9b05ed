"""Whether the rows that a sweep would resume from were made by the same Python functions.

A function may read any data, so no digest can tell. Instead a few of the stored runs are repeated.
"""

import csv
import os
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._problem import FileName, Problem

# One run is repeated for each of the first `_LIMITS` end points among the first `_ROWS` rows.
_LIMITS = 4
_ROWS = 1000
# The relative difference allowed between two runs, since another processor may round differently.
_TOLERANCE = 1e-6


def check_rows(
    path: FileName, problem: Problem, options: Mapping[str, Any], plan: dict[str, Any]
) -> None:
    """Raises if a stored run now ends elsewhere. Other faults of the file are left to the sweep."""
    n = len(problem.variables)
    rows = islice(_distinct_rows(path, n, options.get("time_limit")), _LIMITS)
    for shard, columns, stored in rows:
        t = columns.index("t")
        first = t - sum(name.startswith("start[") for name in columns[:t])
        # As a shard of its own, the run has the same start, parameters and noise as before.
        alone = plan | {"shard": shard, "total_time": None}
        names, fresh, _ = problem._run(_core.sweep, options, alone)["_rows"]
        if names[: len(columns)] != columns or not len(fresh):
            return
        x, objective = slice(t + 1, t + 1 + n), t + 1 + n
        size = np.maximum(abs(stored[x]), abs(stored[first:t]) if t - first == n else 0)
        is_near = (abs(fresh[x] - stored[x]) <= _TOLERANCE * size + _TOLERANCE**2).all()
        values = fresh[objective], stored[objective]
        if not (is_near and np.isclose(*values, _TOLERANCE, _TOLERANCE**2, equal_nan=True)):
            raise ValueError(
                f"{os.fspath(path)} belongs to another sweep: one of its runs now ends elsewhere, so "
                "a function, data that it reads, or an option has changed"
            )


def _distinct_rows(
    path: FileName, n: int, time_limit: object
) -> Iterator[tuple[Any, list[str], Any]]:
    """A row for each distinct end point: (its run, the number of runs), and then its names and its
    numbers, from after `run` to `objective`."""
    seen = set()
    for file in Path(f"{os.path.realpath(path)}.partial"), Path(path):
        if not file.is_file():
            continue
        with file.open(newline="", encoding="utf-8", errors="replace") as lines:
            rows = csv.reader(islice(lines, _ROWS))
            try:
                header = next(rows)
                end, status = header.index("t") + n + 2, header.index("status")
                for row in rows:
                    numbers = np.array([float(cell or "nan") for cell in row[1:end]])
                    ran_out_of_time = time_limit is not None and row[status] == "limit"
                    key = tuple(f"{round(value, 6) + 0:.2g}" for value in numbers[-n - 1 :])
                    if (
                        len(row) == len(header)
                        # An equilibrium problem has no objective.
                        and np.isfinite(numbers[:-1]).all()
                        and not ran_out_of_time
                        and key not in seen
                    ):
                        seen.add(key)
                        runs = row[header.index("sweep")].rpartition("/")[2]
                        yield (int(row[0]), int(runs)), header[1:end], numbers
            except (StopIteration, ValueError, IndexError, csv.Error):
                pass
        if seen:
            return
