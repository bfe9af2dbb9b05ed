"""What is measured. Each function yields the rows that go by its name."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import casadi_peer
import ours
import scipy_peer
from problems import Problem, Vector, banded, dense, example, example_starts, stiff
from race import PEER_RTOL, Contender, Entry, Failure, interleave, match, race
from table import Row, Target, compare, duration

SWEEP_STARTS = 20_000
# The first starts of a sweep, on which errors are taken and the peer is timed.
SAMPLE = 100
DEFAULT_RTOL = 1e-8
SAME_FIELD = Target(1, 2)


class Skipped(Exception):
    """Something that a row needs is absent."""


@dataclass(frozen=True)
class Bench:
    worker: ours.Worker
    shared: Path

    def from_file(self, problem: Problem, solver: str = "dopri5") -> Contender:
        return self.worker.contender(solver, problem, "logarithms", solver)

    def same_field(self, problem: Problem, field: str, *solvers: str) -> list[Contender]:
        """A solver is named by its crate and its method, such as `diffsol tsit45`."""
        return [
            self.worker.contender(name, problem, field, name.replace(" ", "_")) for name in solvers
        ]


@cache
def reference(problem: Problem) -> Vector:
    return scipy_peer.reference(problem, problem.start)


def closest(
    measure: str, problem: Problem, us: Contender, peers: list[Contender], target: Target | None
) -> Row:
    """The race that is worst for us. All of them go to standard error."""
    measure = f"{problem.name.capitalize()}: {measure}"
    rows = [compare(measure, *pair, target) for pair in race(us, peers, reference(problem))]
    for row in rows:
        print(*row.cells()[:4], sep=" | ", file=sys.stderr)
    return rows[0]


def field(bench: Bench) -> Iterator[Row]:
    problem = example()
    contenders = (
        bench.worker.contender(kind, problem, kind, "replay")
        for kind in ("example", "rejection", "logarithms")
    )
    entries = [
        Entry(c, DEFAULT_RTOL, c.error(DEFAULT_RTOL, reference(problem))) for c in contenders
    ]
    if max(entry.error for entry in entries) > DEFAULT_RTOL:
        raise Failure("a field does not lead to the example's end point")
    interleave(entries)
    by_hand, on_x, carried = (entry.seconds for entry in entries)
    for measure, seconds, target in (
        ("Example: one evaluation on x", on_x, Target(0.25, 0.5)),
        ("Example: one evaluation with logarithms", carried, None),
    ):
        peer = f"{duration(by_hand)} (by hand)"
        yield Row(measure, duration(seconds), peer, by_hand / seconds, target)


def cvodes(bench: Bench) -> Iterator[Row]:
    for problem, target in (example(), Target(10, 40)), (dense(), None), (banded(), None):
        peers = casadi_peer.contenders(problem, problem.start)
        yield closest("from the file", problem, bench.from_file(problem), peers, target)


def scipy(bench: Bench) -> Iterator[Row]:
    for problem, methods, target in (
        (example(), ("RK45", "DOP853", "LSODA"), Target(100, 400)),
        (dense(), ("RK45", "DOP853", "LSODA"), None),
        (banded(), ("RK45", "DOP853"), None),
    ):
        peers = [scipy_peer.contender(problem, method) for method in methods]
        yield closest("from the file", problem, bench.from_file(problem), peers, target)


def dopri5(bench: Bench) -> Iterator[Row]:
    for problem, kind in (example(), "example"), (dense(), "blind"), (banded(), "blind"):
        for peer in "ode_solvers dopri5", "ode_solvers dop853", "diffsol tsit45":
            us, *peers = bench.same_field(problem, kind, "dopri5", peer)
            yield closest("`dopri5`, same field", problem, us, peers, SAME_FIELD)


def rosenbrock(bench: Bench) -> Iterator[Row]:
    problem = stiff()
    solvers = "rosenbrock", "diffsol bdf", "diffsol esdirk34", "diffsol tr_bdf2"
    us, *peers = bench.same_field(problem, "quadratic", *solvers)
    yield closest("`rosenbrock`, same field", problem, us, peers, SAME_FIELD)
    us, peers = (
        bench.from_file(problem, "rosenbrock"),
        casadi_peer.contenders(problem, problem.start),
    )
    yield closest("`rosenbrock` from the file", problem, us, peers, SAME_FIELD)


def sweep(_: Bench) -> Iterator[Row]:
    problem, starts = example(), example_starts(SWEEP_STARTS)
    sample = starts[:SAMPLE]
    exact = np.array([scipy_peer.reference(problem, start) for start in sample])
    trial, whole = (ours.sweep(problem, x, threads=1) for x in (sample, starts))
    pairs = []
    for contender in casadi_peer.contenders(problem, sample):
        peer = Entry(contender, PEER_RTOL, contender.error(PEER_RTOL, exact))
        matched = match(trial, peer.error, exact)
        pairs.append((Entry(whole, matched.rtol, matched.error), peer))
    interleave([entry for pair in pairs for entry in pair])
    one, peer = min(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)
    yield compare(f"Sweep of {SWEEP_STARTS:,}, for each start", one, peer, Target(25, 100))

    if (os.cpu_count() or 1) < 2:
        raise Skipped("two threads need two cores")
    one = Entry(whole, one.rtol, one.error)
    two = Entry(ours.sweep(problem, starts, threads=2), one.rtol, one.error)
    interleave([one, two], seconds=5)
    times = duration(two.seconds), f"{duration(one.seconds)} (one thread)"
    yield Row("The same on two threads", *times, one.seconds / two.seconds, Target(1.8, 2))


def solve(bench: Bench) -> Iterator[Row]:
    judge = bench.shared / "judge" / "score"
    for name, target in ("hs", Target(10, 50)), ("large", Target(0.7, 2)):
        folder = bench.shared / "sets" / name
        if not (judge.exists() and folder.exists()):
            raise Skipped(
                f"it needs {folder} and {judge}; set SHARED to the folder that holds both"
            )
        command = [str(judge), str(ours.command()), str(folder), "--race"]
        score = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        found = re.search(r"(\d+) right of (\d+) \(peer (\d+)\).*; ([\d.]+)x Ipopt", score.stdout)
        if score.returncode or not found:
            raise Failure(f"the judge does not pass {name}:\n{score.stdout}")
        right, total, peer, ratio = found.groups()
        counts = f"{right} of {total} right", f"{peer} of {total} right (Ipopt)"
        yield Row(f"`solve` on `{name}`", *counts, float(ratio), target)


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    rows.__name__: rows for rows in (cvodes, scipy, sweep, dopri5, rosenbrock, field, solve)
}
