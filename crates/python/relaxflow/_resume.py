"""Whether the rows that a sweep would resume from were made by the same Python functions.

A function may read any data, so no digest can tell. Instead a few of the stored runs are repeated.
"""

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np

from ._collection import Collection
from ._problem import FileName

# One run is repeated for each of the first `_LIMITS` end points among the first `_RUNS` runs.
_LIMITS = 4
_RUNS = 1000
# The relative difference allowed between two runs, since another processor may round differently.
_TOLERANCE = 1e-6


def check_rows(
    path: FileName, problems: Collection, runs: Sequence[Mapping[str, Any]], plan: dict[str, Any]
) -> None:
    """Raises if a stored run now ends elsewhere. Other faults of the file are left to the sweep."""
    rows = islice(_distinct_rows(path, runs[0].get("time_limit")), _LIMITS)
    for shard, columns, stored in rows:
        t, objective = columns.index("t"), len(columns) - 1
        first = t - sum(name.startswith("start[") for name in columns[:t])
        # As a shard of its own, the run has the same start, parameters and noise as before.
        alone = plan | {"shard": shard, "total_time": None}
        names, fresh, words = problems.sweep(runs, alone)["_rows"]
        if names[: len(columns)] != columns or not len(fresh):
            return
        fresh, x, n = fresh[len(words) - len(names) :], slice(t + 1, objective), objective - t - 1
        size = np.maximum(abs(stored[x]), abs(stored[first:t]) if t - first == n else 0)
        is_near = (abs(fresh[x] - stored[x]) <= _TOLERANCE * size + _TOLERANCE**2).all()
        values = fresh[objective], stored[objective]
        if not (is_near and np.isclose(*values, _TOLERANCE, _TOLERANCE**2, equal_nan=True)):
            raise ValueError(
                f"{os.fspath(path)} belongs to another sweep: one of its runs now ends elsewhere, so "
                "a function, data that it reads, or an option has changed"
            )


def _distinct_rows(path: FileName, time_limit: object) -> Iterator[tuple[Any, list[str], Any]]:
    """The last row of a run for each distinct end point: (the run, the number of runs), and then the
    row's names and numbers, up to `objective`."""
    seen = set()
    for file in Path(f"{os.path.realpath(path)}.partial"), Path(path):
        if not file.is_file():
            continue
        with file.open(newline="", encoding="utf-8", errors="replace") as lines:
            rows = csv.reader(lines)
            try:
                header = next(rows)
                begin = 3 if "field_evaluations" in header[header.index("steps") :] else 1
                t, end = header.index("t") - begin, header.index("objective") + 1
                status, stamp = header.index("status"), header.index("sweep")
                for _, own in islice(groupby(rows, lambda row: row[0]), _RUNS):
                    *earlier, row = own
                    numbers = np.array([float(cell or "nan") for cell in row[begin:end]])
                    # The stamp of a sweep with output times holds their number.
                    shape, _, runs = row[stamp].rpartition("/")
                    times = int(shape.rpartition("x")[2]) if "x" in shape else 0
                    ran_out_of_time = time_limit is not None and row[status] == "limit"
                    key = tuple(f"{round(value, 6) + 0:.2g}" for value in numbers[t + 1 :])
                    if (
                        len(row) == len(header)
                        and len(earlier) + 1 >= times
                        # An equilibrium problem has no objective.
                        and np.isfinite(numbers[:-1]).all()
                        and not ran_out_of_time
                        and key not in seen
                    ):
                        seen.add(key)
                        yield (int(row[0]), int(runs)), header[begin:end], numbers
            except (StopIteration, ValueError, IndexError, csv.Error):
                pass
        if seen:
            return
