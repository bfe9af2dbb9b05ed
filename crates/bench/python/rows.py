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
from race import PEER_RTOL, Contender, Entry, Failure, Heat, interleave, match, race
from table import Row, Target, compare, duration

SWEEP_STARTS = 20_000
# The first starts of a sweep, on which errors are taken and the peer is timed.
SAMPLE = 100
# Long enough to meet a moment at which both cores are free.
THREAD_RACE_SECONDS = 30
DEFAULT_RTOL = 1e-8
INTEGRATORS = Target(1, 2)
DORMAND_PRINCE = "dopri5", "dop853"


class Skipped(Exception):
    """Something that a row needs is absent."""


@dataclass(frozen=True)
class Bench:
    worker: ours.Worker
    shared: Path

    def rust(self, problem: Problem, field: str, *solvers: str) -> list[Contender]:
        """A peer's solver is named by its crate and its method, such as `diffsol tsit45`."""
        return [
            self.worker.contender(name, problem, field, name.replace(" ", "_")) for name in solvers
        ]


@cache
def reference(problem: Problem) -> Vector:
    return scipy_peer.reference(problem, problem.start)


def closest(measure: str, heats: list[Heat], target: Target | None) -> Row:
    """The heat that is worst for us. Every time taken goes to standard error."""
    for heat in heats:
        for entry in heat.ours:
            print(*compare(measure, entry, heat.peer, None).cells()[:4], sep=" | ", file=sys.stderr)
    worst = min(heats, key=Heat.ratio)
    return compare(measure, worst.best(), worst.peer, target)


def from_file(bench: Bench, problem: Problem, peers: list[Contender], target: Target | None) -> Row:
    methods = ("rosenbrock",) if problem is stiff() else DORMAND_PRINCE
    heats = race(bench.rust(problem, "logarithms", *methods), peers, reference(problem))
    return closest(f"{problem.name.capitalize()}, from the file", heats, target)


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
        ("Example, one evaluation on x", on_x, Target(0.25, 0.5)),
        ("Example, one evaluation with logarithms", carried, None),
    ):
        peer = f"{duration(by_hand)} (by hand)"
        yield Row(measure, duration(seconds), peer, by_hand / seconds, target)


def cvodes(bench: Bench) -> Iterator[Row]:
    for problem, target in (example(), Target(10, 40)), (dense(), None), (banded(), None):
        peers = casadi_peer.contenders(problem, problem.start)
        yield from_file(bench, problem, peers, target)


def scipy(bench: Bench) -> Iterator[Row]:
    for problem, methods, target in (
        (example(), ("RK45", "DOP853", "LSODA"), Target(100, 400)),
        (dense(), ("RK45", "DOP853", "LSODA"), None),
        (banded(), ("RK45", "DOP853"), None),
    ):
        peers = [scipy_peer.contender(problem, method) for method in methods]
        yield from_file(bench, problem, peers, target)


def explicit(bench: Bench) -> Iterator[Row]:
    for problem, kind in (example(), "example"), (dense(), "blind"), (banded(), "blind"):
        peers = bench.rust(
            problem, kind, "ode_solvers dopri5", "ode_solvers dop853", "diffsol tsit45"
        )
        heats = race(bench.rust(problem, kind, *DORMAND_PRINCE), peers, reference(problem))
        for of_one_crate in heats[:2], heats[2:]:
            yield closest(f"{problem.name.capitalize()}, same field", of_one_crate, INTEGRATORS)


def implicit(bench: Bench) -> Iterator[Row]:
    problem = stiff()
    peers = bench.rust(problem, "quadratic", "diffsol bdf", "diffsol esdirk34", "diffsol tr_bdf2")
    heats = race(bench.rust(problem, "quadratic", "rosenbrock"), peers, reference(problem))
    yield closest("Stiff, same field", heats, INTEGRATORS)
    yield from_file(bench, problem, casadi_peer.contenders(problem, problem.start), INTEGRATORS)


def sweep(_: Bench) -> Iterator[Row]:
    problem, starts = example(), example_starts(SWEEP_STARTS)
    sample = starts[:SAMPLE]
    exact = np.array([scipy_peer.reference(problem, start) for start in sample])
    pairs = [
        [ours.sweep(problem, x, m, threads=1) for x in (sample, starts)] for m in DORMAND_PRINCE
    ]
    heats = []
    for contender in casadi_peer.contenders(problem, sample):
        peer = Entry(contender, PEER_RTOL, contender.error(PEER_RTOL, exact))
        matched = ((match(trial, peer.error, exact), whole) for trial, whole in pairs)
        heats.append(Heat([Entry(whole, m.rtol, m.error) for m, whole in matched], peer))
    interleave([entry for heat in heats for entry in (*heat.ours, heat.peer)])
    yield closest(f"Example, each of {SWEEP_STARTS:,} starts", heats, Target(25, 100))

    if (os.cpu_count() or 1) < 2:
        raise Skipped("two threads need two cores")
    best = min(heats, key=Heat.ratio).best()
    one = Entry(best.contender, best.rtol, best.error)
    two = Entry(ours.sweep(problem, starts, best.contender.name, threads=2), one.rtol, one.error)
    interleave([one, two], seconds=THREAD_RACE_SECONDS)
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
    rows.__name__: rows for rows in (cvodes, scipy, sweep, explicit, implicit, field, solve)
}
