"""heyoka's Taylor integrator, compiled from the field (1.2) with (1.3) solved by hand."""

import time
from functools import cache
from typing import Any

import heyoka
import numpy as np
from scipy import sparse

from problems import Problem, Vector
from race import Contender, Failure, timed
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
def system(problem: Problem) -> list[tuple[Any, Any]]:
    x = list(heyoka.make_vars(*(f"x{i + 1}" for i in range(len(problem.start)))))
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


def compiled(kind: Any, problem: Problem, state: Vector, tol: float, notes: list[str]) -> Any:
    heyoka.llvm_state.clear_memcache()
    heyoka.llvm_state.set_diskcache_enabled(False)
    clock = time.perf_counter()
    integrator = kind(system(problem), state, tol=tol, fast_math=True)
    notes[:] = [f"{duration(time.perf_counter() - clock)} to compile"]
    return integrator


def single(problem: Problem) -> Contender:
    notes: list[str] = []

    @cache
    def prepared(tol: float) -> Any:
        return compiled(heyoka.taylor_adaptive, problem, problem.start, tol, notes)

    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        integrator = prepared(rtol)
        state, start, end = integrator.state, problem.start, problem.end

        def trajectory() -> Vector:
            integrator.time, state[:] = 0.0, start
            integrator.propagate_until(end)
            return state  # type: ignore[no-any-return]

        x, seconds = timed(trajectory, repeats)
        if integrator.time != end:
            raise Failure("heyoka stopped early")
        return x.copy(), seconds

    return Contender("heyoka", run, notes=notes)


def batch(problem: Problem, starts: Vector, vectors: int) -> Contender:
    """Batch mode, on so many of the processor's vectors at once."""
    width, notes = vectors * heyoka.recommended_simd_size(), list[str]()
    batches = np.ascontiguousarray(starts.reshape(-1, width, starts.shape[1]).swapaxes(1, 2))
    ends = np.empty_like(batches)

    @cache
    def prepared(tol: float) -> Any:
        return compiled(heyoka.taylor_adaptive_batch, problem, batches[0], tol, notes)

    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        integrator = prepared(rtol)
        state = integrator.state

        def trajectories() -> Vector:
            for k, first in enumerate(batches):
                integrator.set_time(0.0)
                state[:] = first
                integrator.propagate_until(problem.end)
                ends[k] = state
            return ends

        _, seconds = timed(trajectories, repeats)
        return ends.swapaxes(1, 2).reshape(starts.shape).copy(), seconds / len(starts)

    return Contender(f"heyoka, batches of {width}", run, notes=notes)
