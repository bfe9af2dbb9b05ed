"""Rows that time whole commands: one against another, and `solve` against other solvers."""

import csv
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import ours
from problems import banded, dense
from race import LEAST_ROUNDS, Failure
from rows import Bench, Skipped
from table import Row, Target, duration


def report(*arguments: str | Path) -> tuple[dict[str, Any], float]:
    """A command's JSON, and the seconds that its process took."""
    line = [ours.command(), *arguments, "--json"]
    clock = time.perf_counter()
    process = subprocess.run(line, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - clock
    if process.returncode:
        raise Failure(f"relaxflow {' '.join(map(str, arguments))}: {process.stderr.strip()}")
    return json.loads(process.stdout), seconds


def best(*lines: list[str | Path], is_whole: bool = True) -> list[float]:
    """The least time of each command, taken in turns: that of its process, or what it reports."""
    rounds = [[report(*line) for line in lines] for _ in range(LEAST_ROUNDS)]
    return [
        min(seconds if is_whole else found["seconds"] for found, seconds in runs)
        for runs in zip(*rounds)
    ]


def public(bench: Bench, *parts: str) -> Path:
    path = bench.shared.joinpath(*parts)
    if not path.exists():
        raise Skipped(f"it needs {path}; set SHARED to the folder of the sets and their judge")
    return path


def listed(folder: Path) -> list[dict[str, str]]:
    with (folder / "reference.csv").open() as file:
        return list(csv.DictReader(file))


def cost(measure: str, slow: float, fast: float, base: str, target: Target) -> Row:
    return Row(measure, duration(slow), f"{duration(fast)} ({base})", slow / fast, target)


def linear(bench: Bench) -> Iterator[Row]:
    folder, times = public(bench, "sets", "netlib"), []
    for row in listed(folder):
        if 30 <= int(row["variables"]) <= 300:
            file = folder / row["file"]
            times.append(best(["trace", file], ["solve", file], is_whole=False))
            print(file.name, *map(duration, times[-1]), sep=" | ", file=sys.stderr)
    traced, solved = map(geometric_mean, zip(*times))
    yield cost(f"`trace` on {len(times)} Netlib LPs", traced, solved, "`solve`", Target(125, 50))


def rate(_: Bench) -> Iterator[Row]:
    file = banded().file
    if report("rate", file)[0]["predicted"] is None:
        raise Failure("`rate` predicts nothing on the sparse problem")
    measured, traced = best(["rate", file], ["trace", file])
    yield cost("Sparse, `rate`", measured, traced, "`trace`", Target(10, 3))


def output(_: Bench) -> Iterator[Row]:
    problem, file = banded(100_000), Path("long.toml")
    file.write_text(problem.toml())
    line: list[str | Path] = ["trace", file, "--t-end", str(problem.end)]
    kept, alone = best([*line, "--csv", "long.csv", "--plot", "long.svg"], line)
    yield cost("100,000 variables, `--csv --plot`", kept, alone, "`trace`", Target(2.5, 1.5))


def sensitivity(_: Bench) -> Iterator[Row]:
    for name, problem in ("Dense", dense()), ("Sparse", banded()):
        file, text = Path("tilted.toml"), problem.toml().replace('= "', '= "k*x1 + ', 1)
        file.write_text(f"{text}[parameters]\nk = 0.1\n")
        for command, *options in ["trace", "--t-end", str(problem.end)], ["solve"]:
            plain: list[str | Path] = [command, file, *options]
            line = [*plain, "--sensitivity", "k"]
            if report(*line)[0]["sensitivity"]["k"]["x"] is None:
                raise Failure(f"`{command}` finds no sensitivity on {name}")
            slow, fast = best(line, plain)
            measure = f"{name}, `{command} --sensitivity`"
            yield cost(measure, slow, fast, f"`{command}`", Target(3, 2))


def ipopt(bench: Bench) -> Iterator[Row]:
    judge = public(bench, "judge", "score")
    for name, target in ("hs", Target(10, 50)), ("large", Target(2, 4)):
        command = [judge, ours.command(), public(bench, "sets", name), Path("--race")]
        score = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        found = re.search(r"(\d+) right of (\d+) \(peer (\d+)\).*; ([\d.]+)x Ipopt", score.stdout)
        if score.returncode or not found:
            raise Failure(f"the judge does not pass {name}:\n{score.stdout}")
        right, total, peer, ratio = found.groups()
        counts = f"{right} of {total} right", f"{peer} of {total} right (Ipopt)"
        yield Row(f"`solve` on `{name}`", *counts, float(ratio), target)


def pounce_seconds(file: Path) -> float | None:
    """What POUNCE reports for its solve, unless that fails."""
    result = Path("pounce.json")
    result.unlink(missing_ok=True)
    line = [Path(sys.executable).with_name("pounce"), file, "pounce.sol", "--json-output", result]
    subprocess.run(list(map(str, line)), capture_output=True, check=False)
    found = json.loads(result.read_text()) if result.exists() else None
    if not found or found["solution"]["status"] != "SolveSucceeded":
        return None
    return float(found["statistics"]["total_wallclock_time_secs"])


def pounce(bench: Bench) -> Iterator[Row]:
    """It cannot read the binary files of `large`."""
    folder, times = public(bench, "sets", "hs"), []
    files = [folder / row["file"] for row in listed(folder)]
    for file in files:
        peer = [pounce_seconds(file) for _ in range(LEAST_ROUNDS)]
        if None not in peer:
            times.append((*best(["solve", file], is_whole=False), min(filter(None, peer))))
    if not times:
        raise Failure("POUNCE solves nothing")
    own, other = map(geometric_mean, zip(*times))
    solved = f"{duration(other)}, solves {len(times)} of {len(files)} (POUNCE)"
    yield Row("`solve` on `hs`", duration(own), solved, other / own, None)
