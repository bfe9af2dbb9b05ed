"""Races of trajectories. Each function yields the rows that go by its name."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import casadi_peer
import heyoka_peer
import ours
import package
import scipy_peer
import smooth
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
from race import Contender, Entry, Failure, heats, interleave, race
from smooth import Smooth
from table import NOTHING, Row, Target, compare, cost, duration, rounded

SWEEP_STARTS = 20_000
# The first starts of a sweep, on which errors are taken and the peer is timed.
SAMPLE = 64
# Long enough to meet a moment at which both cores are free.
THREAD_RACE_SECONDS = 15
DEFAULT_RTOL = 1e-8
# Many times the error at the default tolerance, and far below that of a wrong flow.
MOST_ERROR = 1e-5


class Skipped(Exception):
    """Something that a row needs is absent."""


@dataclass(frozen=True)
class Bench:
    worker: ours.Worker
    shared: Path


@cache
def reference(problem: Problem | Smooth) -> Vector:
    return scipy_peer.reference(problem, problem.start)


def by_default(contender: Contender, exact: Vector) -> Entry:
    """The entry at the default tolerance, for a row that compares us with ourselves."""
    error = contender.error(DEFAULT_RTOL, exact)
    if error > MOST_ERROR:
        raise Failure(f"{contender.name} is off the path by {error:.1e}")
    return Entry(contender, DEFAULT_RTOL, error)


def traced(
    bench: Bench, problem: Problem | Smooth, peers: list[Contender], target: Target | None = None
) -> Row:
    found = race(heats(bench.worker.trace(problem), peers, reference(problem)))
    return compare(problem.name.capitalize(), found, target)


def mean(measure: str, rows: list[Row], target: Target) -> Row:
    """The geometric mean at each error, with the range of the rows' own ratios."""
    means = list(map(geometric_mean, zip(*(row.ratios for row in rows), strict=True)))
    ratios = [ratio for row in rows for ratio in row.ratios]
    peer = f"heyoka; ratios from {rounded(min(ratios))}× to {rounded(max(ratios))}×"
    return Row(measure, NOTHING, peer, means, target)


def heyoka(bench: Bench) -> Iterator[Row]:
    yield traced(bench, example(), [heyoka_peer.single(example())], Target(0.6, 1.5))
    rows = [traced(bench, make(), [heyoka_peer.single(make())]) for make in smooth.ALL]
    yield mean("Entropy, Logistic and Waves", rows, Target(0.6, 1.5))


def cvodes(bench: Bench) -> Iterator[Row]:
    for problem, target in (example(), Target(10, 40)), (stiff(), Target(2, 4)):
        yield traced(bench, problem, casadi_peer.contenders(problem), target)


def scipy(bench: Bench) -> Iterator[Row]:
    for problem, methods, target in (
        (example(), ("RK45", "DOP853", "LSODA"), Target(100, 400)),
        (dense(), ("RK45", "DOP853", "LSODA"), Target(4, 8)),
        (banded(), ("RK45", "DOP853"), Target(1.5, 4)),
    ):
        peers = [scipy_peer.contender(problem, method) for method in methods]
        yield traced(bench, problem, peers, target)


def crates(bench: Bench) -> Iterator[Row]:
    for problem, names in (
        (example(), ("ode_solvers dopri5", "ode_solvers dop853", "diffsol tsit45")),
        (stiff(), ("diffsol bdf", "diffsol esdirk34", "diffsol tr_bdf2")),
    ):
        own, *peers = (bench.worker.solver(problem, name) for name in ("auto", *names))
        found = race(heats(own, peers, reference(problem)))
        yield compare(f"{problem.name.capitalize()}, same field", found, Target(1, 2))


def swept(
    problem: Problem | Smooth, starts: Vector, vectors: list[int], target: Target | None = None
) -> Row:
    """Our sweep of all the starts, at the tolerance that the first few need."""
    sample = starts[:SAMPLE]
    exact = np.stack([scipy_peer.reference(problem, start) for start in sample], axis=1)
    trial, whole = (ours.sweep(problem, x, threads=1) for x in (sample, starts))
    found = heats(trial, [heyoka_peer.batch(problem, sample, count) for count in vectors], exact)
    for heat in found:
        heat.ours.contender = whole
    measure = f"{problem.name.capitalize()}, each of {len(starts):,} starts"
    return compare(measure, race(found), target)


def sweep(_: Bench) -> Iterator[Row]:
    yield swept(example(), example_starts(SWEEP_STARTS), [1, 2, 4], Target(0.8, 2))
    yield swept(medium(), medium_starts(SWEEP_STARTS // 10), [1], Target(1.5, 4))
    rows = [swept(make(), make().starts, [1, 2]) for make in smooth.ALL]
    yield mean(
        f"Entropy, Logistic and Waves, each of {smooth.STARTS:,} starts", rows, Target(0.7, 2)
    )


def threads(_: Bench) -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        raise Skipped("two threads need two cores")
    starts = example_starts(SWEEP_STARTS)
    one, two = (Entry(ours.sweep(example(), starts, count), DEFAULT_RTOL, 0) for count in (1, 2))
    interleave([one, two], seconds=THREAD_RACE_SECONDS)
    times = duration(two.seconds), f"{duration(one.seconds)} (one thread)"
    yield Row("Example's sweep on two threads", *times, [one.seconds / two.seconds], Target(1.8, 2))


def python(bench: Bench) -> Iterator[Row]:
    exact = reference(example())
    rust = by_default(bench.worker.trace(example()), exact)
    wrapped = by_default(package.ours(package.from_symbols()), exact)
    interleave([rust, wrapped])
    measure = "Example in Python, from symbols"
    yield cost(measure, [(wrapped.seconds, rust.seconds)], "in Rust", Target(1.5, 1.1))
    found = race(heats(package.ours(package.from_functions()), package.scipy(), exact))
    yield compare("Example in Python, from functions", found, Target(3, 10))
