"""The contenders that run in other processes: the Rust solvers, and the command itself."""

import csv
import json
import subprocess
import time
from functools import cache
from pathlib import Path

import numpy as np

from problems import TIMES, Problem, Vector
from race import Contender, Failure
from smooth import Smooth

ROOT = Path(__file__).resolve().parents[3]


class Worker:
    """The Rust half of this package, which keeps the problems that it has read."""

    def __init__(self) -> None:
        binary = ROOT / "target" / "release" / "examples" / "contenders"
        self.process = subprocess.Popen(
            [binary], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def ask(self, **request: object) -> tuple[Vector, float]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(request), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        if "Err" in reply:
            raise Failure(reply["Err"])
        return np.array(reply["Ok"]["x"], float), reply["Ok"]["seconds"]

    def trace(self, problem: Problem | Smooth, flow: str = "barrier") -> Contender:
        """The library's `trace`, from its check of the start to its verdict."""
        job = {"file": problem.file, "job": {"trace": flow}, "times": list(TIMES)}

        def run(rtol: float, repeats: int) -> tuple[Vector, float]:
            x, seconds = self.ask(**job, rtol=rtol, repeats=repeats)
            return x.reshape(len(TIMES), -1), seconds

        return Contender("relaxflow", run)

    def solver(self, problem: Problem, name: str) -> Contender:
        """A solver, such as `auto` or `diffsol tsit45`, on the problem's field written by hand."""
        job = {"file": problem.file, "job": {problem.name: name.replace(" ", "_")}}

        def run_to(end: float, rtol: float, repeats: int) -> tuple[Vector, float]:
            return self.ask(**job, times=[end], rtol=rtol, repeats=repeats)

        return Contender(name, run_to=run_to)


@cache
def command() -> Path:
    """Builds `relaxflow`, which only some rows need."""
    subprocess.run(["cargo", "build", "--release", "--target-dir", "target"], cwd=ROOT, check=True)
    return ROOT / "target" / "release" / "relaxflow"


def sweep(problem: Problem | Smooth, starts: Vector, threads: int) -> Contender:
    """A whole `relaxflow sweep` process, from reading its starts to writing its CSV."""
    names = [f"x{i + 1}" for i in range(starts.shape[1])]
    source, result = f"{problem.name}-{len(starts)}.csv", Path("ends.csv")
    np.savetxt(source, starts, "%.17g", ",", header=",".join(names), comments="")
    line = [str(command()), "sweep", problem.file, "--starts-from", source, "--csv", str(result)]
    line += ["--threads", str(threads)]

    def run_to(end: float, rtol: float, _: int) -> tuple[Vector, float]:
        result.unlink(missing_ok=True)
        accuracy = ["--t-end", str(end), "--rtol", str(rtol), "--atol", str(rtol / 100)]
        clock = time.perf_counter()
        process = subprocess.run(line + accuracy, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - clock
        if process.returncode:
            raise Failure(f"relaxflow sweep: {process.stderr.strip()}")
        with result.open() as file:
            ends = [[float(row[name]) for name in names] for row in csv.DictReader(file)]
        if len(ends) != len(starts):
            raise Failure(f"relaxflow sweep wrote {len(ends)} rows for {len(starts)} starts")
        return np.array(ends), seconds / len(starts)

    return Contender("relaxflow", run_to=run_to)
