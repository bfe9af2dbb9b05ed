"""Rows that time whole commands: one against another, and `solve` against Ipopt."""

import csv
import json
import math
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import ours
from problems import END, banded, cvxqp, dense
from race import LEAST_ROUNDS, Failure
from rows import Bench, Skipped
from table import NOTHING, Row, Target, cost, duration

LONGEST_SECONDS = 60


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


def linear(bench: Bench) -> Iterator[Row]:
    folder, times = public(bench, "sets", "netlib"), dict[str, tuple[float, float]]()
    for row in listed(folder):
        if int(row["variables"]) <= 1200:
            file = folder / row["file"]
            times[file.stem] = to_rest([file])[0], best(["solve", file], is_whole=False)[0]
            print(file.stem, *map(duration, times[file.stem]), sep=" | ", file=sys.stderr)
    ratios = {name: traced / solved for name, (traced, solved) in times.items()}
    worst, measure = max(ratios, key=ratios.__getitem__), f"`trace` on {len(times)} Netlib LPs"
    yield Row(
        f"{measure}, the median", NOTHING, "`solve`", [median(ratios.values())], Target(300, 50)
    )
    yield cost(f"The worst of them, `{worst}`", [times[worst]], "`solve`", Target(300, 50))


def to_rest(*runs: list[str | Path]) -> list[float]:
    """The least times that `trace` reports for its ways to a minimum, taken in turns.

    A run that takes too long has the time infinity.
    """

    def once(arguments: list[str | Path]) -> float:
        try:
            found = report("trace", *arguments, "--time-limit", str(LONGEST_SECONDS))[0]
        except Failure as failure:
            print(failure, file=sys.stderr)
            return math.inf
        return float(found["seconds"])

    rounds = [[once(arguments) for arguments in runs] for _ in range(LEAST_ROUNDS)]
    return [min(times) for times in zip(*rounds)]


def flows(_: Bench) -> Iterator[Row]:
    folder = Path(__file__).parents[1] / "problems"

    def on_chain(flow: str, n: int) -> list[str | Path]:
        return [folder / "sparse-chain.toml", "--flow", flow, "--set", f"n={n}"]

    for names in ["safe", "stable", "primal-dual"], ["release"], ["projected"]:
        measure = ", ".join(f"`{name}`" for name in names) + " on Discs"
        sizes = [1000] if names == ["projected"] else [1000, 10_000]
        runs = [on_chain(name, n) for n in sizes for name in names]
        barrier, *times = to_rest(on_chain("barrier", 1000), *runs)
        small, large = times[: len(names)], times[len(names) :]
        pairs = [(seconds, barrier) for seconds in small]
        yield cost(f"{measure}, n = 1,000", pairs, "`barrier`", Target(5, 2))
        if large:
            pairs = list(zip(large, small))
            yield cost(f"{measure}, n = 10,000", pairs, "n = 1,000", Target(15, 11))
    long, short = to_rest(["chain", "--set", "n=1000"], ["chain", "--set", "n=100"])
    yield cost("The gallery's `chain`, n = 1,000", [(long, short)], "n = 100", Target(30, 12))
    portfolio = folder / "portfolio.toml"
    long, short = to_rest([portfolio, "--set", "n=10000"], [portfolio, "--set", "n=1000"])
    yield cost("Portfolio, n = 10,000", [(long, short)], "n = 1,000", Target(20, 12))
    file = Path("cvxqp.toml")
    file.write_text(cvxqp(1000))
    for name, path in ("CVXQP", file), ("Blur", folder / "blur.toml"):
        pair = to_rest([path])[0], best(["solve", path], is_whole=False)[0]
        yield cost(f"`trace` on {name}", [pair], "`solve`", Target(300, 50))
    transport = folder / "entropic-transport.toml"
    runs = [[transport, "--flow", flow] for flow in ("safe", "projected", "primal-dual")]
    times = to_rest(*runs)
    measure = "`safe`, `projected`, `primal-dual` on Transport"
    yield cost(measure, [(seconds, 1.0) for seconds in times], "the time allowed", Target(1, 0.1))


def rate(_: Bench) -> Iterator[Row]:
    file = banded().file
    if report("rate", file)[0]["predicted"] is None:
        raise Failure("`rate` predicts nothing on the sparse problem")
    measured, traced = best(["rate", file], ["trace", file])
    yield cost("Sparse, `rate`", [(measured, traced)], "`trace`", Target(10, 3))


def output(_: Bench) -> Iterator[Row]:
    problem, file = banded(100_000), Path("long.toml")
    file.write_text(problem.toml())
    line: list[str | Path] = ["trace", file, "--t-end", str(END)]
    kept, alone = best([*line, "--csv", "long.csv", "--plot", "long.svg"], line)
    yield cost("100,000 variables, `--csv --plot`", [(kept, alone)], "`trace`", Target(2.5, 1.5))


def sensitivity(_: Bench) -> Iterator[Row]:
    file = Path("tilted.toml")
    for command, *options in ["trace", "--t-end", str(END)], ["solve"]:
        plain: list[str | Path] = [command, file, *options]
        line, pairs = [*plain, "--sensitivity", "k"], []
        for problem in dense(), banded():
            text = problem.toml().replace('= "', '= "k*x1 + ', 1)
            file.write_text(f"{text}[parameters]\nk = 0.1\n")
            if report(*line)[0]["sensitivity"]["k"]["x"] is None:
                raise Failure(f"`{command}` finds no sensitivity on {problem.name}")
            slow, fast = best(line, plain)
            pairs.append((slow, fast))
        measure = f"`{command} --sensitivity` on Dense and Sparse"
        yield cost(measure, pairs, f"`{command}`", Target(3, 2))


def ipopt(bench: Bench) -> Iterator[Row]:
    judge = public(bench, "judge", "score")
    for name, target in ("hs", Target(20, 50)), ("large", Target(2, 4)):
        command = [judge, ours.command(), public(bench, "sets", name), Path("--race")]
        score = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        found = re.search(r"(\d+) right of (\d+) \(peer (\d+)\).*; ([\d.]+)x Ipopt", score.stdout)
        if score.returncode or not found:
            raise Failure(f"the judge does not pass {name}:\n{score.stdout}")
        right, total, peer, ratio = found.groups()
        counts = f"{right} of {total} right", f"{peer} of {total} right (Ipopt)"
        yield Row(f"`solve` on `{name}`", *counts, [float(ratio)], target)
