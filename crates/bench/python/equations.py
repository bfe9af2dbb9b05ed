"""Nesterov's flow typed as equations, beside the same flow written in Rust and in NumPy."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import scipy_peer
from problems import Problem, Vector, bowl
from race import Contender, Entry, heats, interleave, race, timed
from rows import Bench, by_default
from table import Row, Target, compare, cost

SMALL, MEDIUM, LARGE = 3, 1_000, 10_000


def field_of(problem: Problem) -> scipy_peer.Field:
    n, c = len(problem.start), problem.c
    q = problem.q.toarray() if n == SMALL else problem.q

    def field(t: float, y: Vector) -> Vector:
        speed, gradient = y[n:], q.dot(y[:n]) + c
        # As t → 0, x'' tends to −F_x/4.
        return np.concatenate((speed, (-3 / t) * speed - gradient if t else -gradient / 4))

    return field


def in_scipy(problem: Problem, method: str) -> Contender:
    field, start = field_of(problem), np.concatenate((problem.start, 0 * problem.start))

    def path(rtol: float) -> Vector:
        return scipy_peer.path(field, start, method, rtol)[:, : len(problem.start)]

    return Contender(f"SciPy {method}", lambda rtol, repeats: timed(lambda: path(rtol), repeats))


def reference(problem: Problem) -> Vector:
    return in_scipy(problem, "DOP853").path(1e-13)


def entries(bench: Bench, n: int) -> list[Entry]:
    """The typed flow and the flow in Rust, at the default tolerance."""
    problem = bowl(n)
    Path(problem.file).write_text(problem.toml())
    exact = reference(problem)
    return [by_default(bench.worker.trace(problem, flow), exact) for flow in ("typed", "written")]


def rows(bench: Bench) -> Iterator[Row]:
    small, medium, large = (entries(bench, n) for n in (SMALL, MEDIUM, LARGE))
    interleave(small)
    interleave([medium[0], *large])
    pairs = [(typed.seconds, written.seconds) for typed, written in (small, large)]
    measure = f"Equations, {SMALL} and {LARGE:,} variables"
    yield cost(measure, pairs, "written in Rust", Target(1.5, 1.1))
    measure, pairs = f"Equations, {LARGE:,} variables", [(large[0].seconds, medium[0].seconds)]
    yield cost(measure, pairs, f"{MEDIUM:,} variables", Target(20, 12))

    peers = [in_scipy(bowl(SMALL), method) for method in ("RK45", "DOP853", "LSODA")]
    found = race(heats(small[0].contender, peers, reference(bowl(SMALL))))
    yield compare(f"Equations, {SMALL} variables", found, Target(30, 100))
