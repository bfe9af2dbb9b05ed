"""Races of trajectories. Each function yields the rows that go by its name."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import casadi_peer
import heyoka_peer
import ours
import package
import scipy_peer
from problems import (
    Problem,
    Vector,
    banded,
    dense,
    example,
    example_starts,
    medium,
    medium_starts,
    stiff,
)
from race import PEER_RTOL, Contender, Entry, Failure, Heat, interleave, match, race
from table import Row, Target, compare, duration

SWEEP_STARTS = 20_000
# The first starts of a sweep, on which errors are taken and the peer is timed.
SAMPLE = 128
# Long enough to meet a moment at which both cores are free.
THREAD_RACE_SECONDS = 30
DEFAULT_RTOL = 1e-8
INTEGRATORS = Target(1, 2)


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
    heats = race(bench.rust(problem, "logarithms", "auto"), peers, reference(problem))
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
        (dense(), ("RK45", "DOP853", "LSODA"), Target(4, 8)),
        (banded(), ("RK45", "DOP853"), Target(1.5, 4)),
    ):
        peers = [scipy_peer.contender(problem, method) for method in methods]
        yield from_file(bench, problem, peers, target)


def heyoka(bench: Bench) -> Iterator[Row]:
    yield from_file(bench, example(), [heyoka_peer.single(example())], Target(0.6, 1.5))


def explicit(bench: Bench) -> Iterator[Row]:
    for problem, kind in (example(), "example"), (dense(), "blind"), (banded(), "blind"):
        peers = bench.rust(
            problem, kind, "ode_solvers dopri5", "ode_solvers dop853", "diffsol tsit45"
        )
        heats = race(bench.rust(problem, kind, "auto"), peers, reference(problem))
        for of_one_crate in heats[:2], heats[2:]:
            yield closest(f"{problem.name.capitalize()}, same field", of_one_crate, INTEGRATORS)


def implicit(bench: Bench) -> Iterator[Row]:
    problem = stiff()
    peers = bench.rust(problem, "quadratic", "diffsol bdf", "diffsol esdirk34", "diffsol tr_bdf2")
    heats = race(bench.rust(problem, "quadratic", "auto"), peers, reference(problem))
    yield closest("Stiff, same field", heats, INTEGRATORS)
    yield from_file(bench, problem, casadi_peer.contenders(problem, problem.start), Target(2, 4))


def swept(problem: Problem, starts: Vector, peers: list[Contender]) -> list[Heat]:
    """Our sweep of all the starts, at the error of each peer on the first few."""
    sample = starts[:SAMPLE]
    exact = np.array([scipy_peer.reference(problem, start) for start in sample])
    trial, whole = (ours.sweep(problem, x, threads=1) for x in (sample, starts))
    heats = []
    for contender in peers:
        peer = Entry(contender, PEER_RTOL, contender.error(PEER_RTOL, exact))
        matched = match(trial, peer.error, exact)
        heats.append(Heat([Entry(whole, matched.rtol, matched.error)], peer))
    interleave([entry for heat in heats for entry in (*heat.ours, heat.peer)])
    return heats


def sweep(_: Bench) -> Iterator[Row]:
    problem, starts = example(), example_starts(SWEEP_STARTS)
    measure, sample = f"Example, each of {len(starts):,} starts", starts[:SAMPLE]
    batches = [heyoka_peer.batch(problem, sample, vectors) for vectors in (1, 2, 4)]
    yield closest(measure, swept(problem, starts, batches), Target(1, 2))
    heats = swept(problem, starts, casadi_peer.contenders(problem, sample))
    yield closest(measure, heats, Target(25, 100))

    if (os.cpu_count() or 1) < 2:
        raise Skipped("two threads need two cores")
    best = min(heats, key=Heat.ratio).best()
    one = Entry(best.contender, best.rtol, best.error)
    two = Entry(ours.sweep(problem, starts, threads=2), one.rtol, one.error)
    interleave([one, two], seconds=THREAD_RACE_SECONDS)
    times = duration(two.seconds), f"{duration(one.seconds)} (one thread)"
    yield Row("The same on two threads", *times, one.seconds / two.seconds, Target(1.8, 2))


def medium_sweep(_: Bench) -> Iterator[Row]:
    problem, starts = medium(), medium_starts(SWEEP_STARTS // 10)
    sample = starts[:SAMPLE]
    peers = [heyoka_peer.batch(problem, sample, 1), *casadi_peer.contenders(problem, sample)]
    heats = swept(problem, starts, peers)
    yield closest(f"Medium, each of {len(starts):,} starts", heats, Target(1.5, 4))


def python(bench: Bench) -> Iterator[Row]:
    problem, exact = example(), reference(example())
    contenders = [
        bench.worker.contender("Rust", problem, "course", "auto"),
        *(package.ours(make()) for make in (package.from_file, package.from_symbols)),
    ]
    rust, *others = (Entry(c, DEFAULT_RTOL, c.error(DEFAULT_RTOL, exact)) for c in contenders)
    if max(entry.error for entry in (rust, *others)) > DEFAULT_RTOL:
        raise Failure("a trace does not reach the example's end point")
    interleave([rust, *others])
    for source, entry in zip(("the file", "symbols"), others):
        times = duration(entry.seconds), f"{duration(rust.seconds)} (`Course::trace` in Rust)"
        ratio = entry.seconds / rust.seconds
        yield Row(f"Example in Python, from {source}", *times, ratio, Target(1.5, 1.1))
    for kind, own in ("plain", package.plain_field), ("tuned", package.tuned_field):
        heats = race([package.ours(package.from_functions())], package.scipy(own), exact)
        yield closest(f"Example in Python, from functions; {kind} peer", heats, Target(3, 10))
