"""heyoka's Taylor integrator, compiled from the field (1.2) with (1.3) solved by hand."""

import time
from functools import cache
from types import SimpleNamespace
from typing import Any

import heyoka
import numpy as np
from scipy import sparse

from problems import TIMES, Problem, Vector
from race import Contender, Failure, timed
from smooth import Smooth
from table import duration


def products(matrix: sparse.csr_array, x: list[Any]) -> list[Any]:
    return [dot(row, x) for row in matrix.toarray()]


def dot(a: Any, b: Any) -> Any:
    """One n-ary sum, which heyoka differentiates more cheaply than a chain of additions."""
    return heyoka.sum([heyoka.expression(p) * q for p, q in zip(a, b, strict=True)])


def solved(gram: list[list[Any]], right: list[Any]) -> list[Any]:
    """Gaussian elimination on the lower triangle of a positive definite matrix."""
    m = len(right)
    for k in range(m):
        for i in range(k + 1, m):
            ratio = gram[i][k] / gram[k][k]
            right[i] = right[i] - ratio * right[k]
            for j in range(k + 1, i + 1):
                gram[i][j] = gram[i][j] - ratio * gram[j][k]
    for k in reversed(range(m)):
        for i in range(k + 1, m):
            right[k] = right[k] - gram[i][k] * right[i]
        right[k] = right[k] / gram[k][k]
    return right


@cache
def system(problem: Problem | Smooth) -> list[tuple[Any, Any]]:
    x = list(heyoka.make_vars(*(f"x{i + 1}" for i in range(len(problem.start)))))
    if isinstance(problem, Smooth):
        return list(zip(x, problem.field(SimpleNamespace(**vars(heyoka), dot=dot), x)))
    gradient = [slope + c for slope, c in zip(products(problem.q, x), problem.c)]
    bends = [entry if problem.power == 2 else entry ** (problem.power - 1.0) for entry in x]
    jacobian = [
        [a + problem.power * b * bend for a, b, bend in zip(linear, curved, bends)]
        for linear, curved in zip(problem.linear.toarray(), problem.curved.toarray())
    ]
    weighted = [[slope * entry for slope, entry in zip(row, x)] for row in jacobian]
    gram = [[dot(row, jacobian[j]) for j in range(i + 1)] for i, row in enumerate(weighted)]
    powers = [bend * entry for bend, entry in zip(bends, x)]
    flat, bent = products(problem.linear, x), products(problem.curved, powers)
    for j in np.flatnonzero(problem.has_slack):
        gram[j][j] = gram[j][j] + problem.b[j] - flat[j] - bent[j]
    v = solved(gram, [dot(row, gradient) for row in weighted])
    pushes = (dot(column, v) for column in zip(*jacobian))
    return [(entry, entry * (push - slope)) for entry, push, slope in zip(x, pushes, gradient)]


def compiler(kind: Any, problem: Problem | Smooth, state: Vector, notes: list[str]) -> Any:
    """Gives the integrator for a tolerance, and notes the longest time that one took to compile."""
    heyoka.llvm_state.set_diskcache_enabled(False)
    times = []

    @cache
    def prepared(tol: float) -> Any:
        clock = time.perf_counter()
        integrator = kind(system(problem), state, tol=tol, fast_math=True)
        times.append(time.perf_counter() - clock)
        notes[:] = [f"{duration(max(times))} to compile"]
        return integrator

    return prepared


def single(problem: Problem | Smooth) -> Contender:
    notes, grid = list[str](), np.append(0.0, TIMES)
    prepared = compiler(heyoka.taylor_adaptive, problem, problem.start, notes)

    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        integrator = prepared(rtol)
        state, start = integrator.state, problem.start

        def trajectory() -> Vector:
            integrator.time, state[:] = 0.0, start
            return integrator.propagate_grid(grid)[-1]  # type: ignore[no-any-return]

        path, seconds = timed(trajectory, repeats)
        if len(path) != len(grid):
            raise Failure("heyoka stopped early")
        return path[1:], seconds

    return Contender("heyoka", run, notes=notes)


def batch(problem: Problem | Smooth, starts: Vector, vectors: int) -> Contender:
    """Batch mode, on so many of the processor's vectors at once."""
    width, notes = vectors * heyoka.recommended_simd_size(), list[str]()
    batches = np.ascontiguousarray(starts.reshape(-1, width, starts.shape[1]).swapaxes(1, 2))
    ends = np.empty_like(batches)
    prepared = compiler(heyoka.taylor_adaptive_batch, problem, batches[0], notes)

    def run_to(end: float, rtol: float, repeats: int) -> tuple[Vector, float]:
        integrator = prepared(rtol)
        state = integrator.state

        def trajectories() -> Vector:
            for k, first in enumerate(batches):
                integrator.set_time(0.0)
                state[:] = first
                integrator.propagate_until(end)
                ends[k] = state
            return ends

        _, seconds = timed(trajectories, repeats)
        return ends.swapaxes(1, 2).reshape(starts.shape).copy(), seconds / len(starts)

    return Contender(f"heyoka in batches of {width}", run_to=run_to, notes=notes)
