"""SciPy's `solve_ivp` on the field (1.2) in NumPy, as a peer and as the reference."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg.lapack import dposv, dptsv
from scipy.special import expit

from problems import END, TIMES, Problem, Vector
from race import Contender, Failure, timed
from smooth import Smooth

Field = Callable[[float, Vector], Vector]


def dense_field(problem: Problem) -> Field:
    q, linear, curved = (matrix.toarray() for matrix in (problem.q, problem.linear, problem.curved))
    c, b, power, has_slack = problem.c, problem.b, problem.power, problem.has_slack
    slope, diagonal = power * curved, slice(None, None, len(b) + 1)

    def field(_: float, x: Vector) -> Vector:
        gradient, bend = q.dot(x) + c, x ** (power - 1)
        jacobian = linear + slope * bend
        weighted = jacobian * x
        gram = weighted.dot(jacobian.T)
        gram.ravel()[diagonal] += has_slack * (b - (linear + curved * bend).dot(x))
        velocity: Vector = dposv(gram, weighted.dot(gradient))[1].dot(weighted) - x * gradient
        return velocity

    return field


def banded_field(problem: Problem) -> Field:
    """For rows of six variables, the last two shared with the next row, so that G is tridiagonal."""
    m = len(problem.b)
    columns = np.ascontiguousarray(problem.linear.indices.reshape(m, 6).T, dtype=np.intp)
    rows = np.tile(np.arange(m), 6)
    linear, curved = (
        matrix[rows, columns.ravel()].reshape(6, m) for matrix in (problem.linear, problem.curved)
    )

    def sums(a: Vector, b: Vector) -> Vector:
        return np.asarray(np.einsum("ij,ij->j", a, b))

    def field(_: float, x: Vector) -> Vector:
        gradient, held = problem.q @ x + problem.c, x[columns]
        bend = curved * held
        secant = linear + bend
        jacobian = secant + bend
        weighted = jacobian * held
        diagonal = sums(weighted, jacobian) + problem.has_slack * (problem.b - sums(secant, held))
        beside = sums(weighted[4:, :-1], jacobian[:2, 1:])
        v = dptsv(diagonal, beside, sums(weighted, gradient[columns]))[2]
        pushes = np.bincount(columns.ravel(), (weighted * v).ravel(), len(x))
        return np.asarray(pushes - x * gradient)

    return field


def field_of(problem: Problem | Smooth) -> Field:
    if isinstance(problem, Smooth):
        lib = SimpleNamespace(**vars(np), sigmoid=expit)
        return lambda _, x: np.array(problem.field(lib, list(x)))
    return banded_field(problem) if problem.name == "sparse" else dense_field(problem)


def path(field: Field, start: Vector, method: str, rtol: float) -> Vector:
    solution = solve_ivp(field, (0, END), start, method, TIMES, rtol=rtol, atol=rtol / 100)
    if not solution.success:
        raise Failure(solution.message)
    return np.asarray(solution.y.T)


def reference(problem: Problem | Smooth, start: Vector) -> Vector:
    """The stiff field's rounding, 10⁶ times the usual, allows no tighter tolerance."""
    method, rtol = ("LSODA", 1e-12) if problem.name == "stiff" else ("DOP853", 1e-13)
    return path(field_of(problem), start, method, rtol)


def contender(problem: Problem, method: str, own: Field | None = None) -> Contender:
    field = own or field_of(problem)

    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        return timed(lambda: path(field, problem.start, method, rtol), repeats)

    return Contender(f"SciPy {method}", run)
