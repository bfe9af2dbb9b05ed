"""Nesterov's flow typed as equations, beside the same flow written in Rust and in NumPy."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import scipy_peer
from problems import Problem, Vector, bowl
from race import Contender, Entry, Failure, interleave, race, timed
from rows import DEFAULT_RTOL, Bench, closest
from table import Row, Target, duration

SMALL, MEDIUM, LARGE = 3, 1_000, 10_000
# Many times the error at the default tolerance, and far below that of any other flow.
MOST_ERROR = 1e-5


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

    def end(rtol: float) -> Vector:
        return scipy_peer.end_point(field, start, problem.end, method, rtol)[: len(problem.start)]

    return Contender(f"SciPy {method}", lambda rtol, repeats: timed(lambda: end(rtol), repeats))


def reference(problem: Problem) -> Vector:
    return in_scipy(problem, "DOP853").run(1e-13, 1)[0]


def entries(bench: Bench, n: int) -> list[Entry]:
    """The typed flow and the flow in Rust, at the default tolerance."""
    problem = bowl(n)
    Path(problem.file).write_text(problem.toml())
    exact = reference(problem)
    both = (bench.worker.contender(kind, problem, kind, "auto") for kind in ("typed", "written"))
    found = [Entry(c, DEFAULT_RTOL, c.error(DEFAULT_RTOL, exact)) for c in both]
    if max(entry.error for entry in found) > MOST_ERROR:
        raise Failure(f"Nesterov's flow does not reach its end point with {n} variables")
    return found


def cost(measure: str, slow: Entry, fast: Entry, base: str, target: Target) -> Row:
    times = duration(slow.seconds), f"{duration(fast.seconds)} ({base})"
    return Row(measure, *times, slow.seconds / fast.seconds, target)


def rows(bench: Bench) -> Iterator[Row]:
    small, medium, large = (entries(bench, n) for n in (SMALL, MEDIUM, LARGE))
    interleave(small)
    interleave([medium[0], *large])
    for n, (typed, written) in (SMALL, small), (LARGE, large):
        measure = f"Equations, {n:,} variables"
        yield cost(measure, typed, written, "written in Rust", Target(1.5, 1.1))
    measure = f"Equations, {LARGE:,} variables"
    yield cost(measure, large[0], medium[0], f"{MEDIUM:,} variables", Target(20, 12))

    peers = [in_scipy(bowl(SMALL), method) for method in ("RK45", "DOP853", "LSODA")]
    heats = race([small[0].contender], peers, reference(bowl(SMALL)))
    yield closest(f"Equations, {SMALL} variables", heats, Target(30, 100))
