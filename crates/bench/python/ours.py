"""The contenders that run in other processes: the Rust solvers, and the command itself."""

import csv
import json
import subprocess
import time
from functools import cache
from pathlib import Path

import numpy as np

from problems import Problem, Vector
from race import Contender, Failure

ROOT = Path(__file__).resolve().parents[3]


class Worker:
    """The Rust half of this package, which keeps the problems that it has read."""

    def __init__(self) -> None:
        binary = ROOT / "target" / "release" / "examples" / "contenders"
        self.process = subprocess.Popen(
            [binary], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def contender(self, name: str, problem: Problem, field: str, solver: str) -> Contender:
        request = {"file": problem.file, "field": field, "solver": solver, "end": problem.end}

        def run(rtol: float, repeats: int) -> tuple[Vector, float]:
            assert self.process.stdin and self.process.stdout
            line = json.dumps(request | {"rtol": rtol, "repeats": repeats})
            print(line, file=self.process.stdin, flush=True)
            reply = json.loads(self.process.stdout.readline())
            if "Err" in reply:
                raise Failure(reply["Err"])
            return np.array(reply["Ok"]["x"], float), reply["Ok"]["seconds"]

        return Contender(name, run)


@cache
def command() -> Path:
    """Builds `relaxflow`, which only some rows need."""
    subprocess.run(["cargo", "build", "--release", "--target-dir", "target"], cwd=ROOT, check=True)
    return ROOT / "target" / "release" / "relaxflow"


def sweep(problem: Problem, starts: Vector, threads: int) -> Contender:
    """A whole `relaxflow sweep` process, from reading its starts to writing its CSV."""
    names = [f"x{i + 1}" for i in range(starts.shape[1])]
    source, result = f"{problem.name}-{len(starts)}.csv", Path("ends.csv")
    np.savetxt(source, starts, "%.17g", ",", header=",".join(names), comments="")
    line = [str(command()), "sweep", problem.file, "--starts-from", source, "--csv", str(result)]
    line += ["--t-end", str(problem.end), "--threads", str(threads)]

    def run(rtol: float, _: int) -> tuple[Vector, float]:
        result.unlink(missing_ok=True)
        accuracy = ["--rtol", str(rtol), "--atol", str(rtol / 100)]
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

    return Contender("auto", run)
