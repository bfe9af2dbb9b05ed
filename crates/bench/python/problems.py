"""The polynomial problems, as matrices from which every contender's form is derived."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.floating]

# Every trajectory is compared at these times. At the end alone, the flow has contracted the errors.
END = 10.0
TIMES = np.append(np.geomspace(0.02, END, 12)[:-1], END)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½xᵀQx + cᵀx for x ≥ 0. Each row of Ax + Bx^power − b is zero, or at most zero."""

    name: str
    q: sparse.csr_array
    c: Vector
    linear: sparse.csr_array
    curved: sparse.csr_array
    power: int
    b: Vector
    has_slack: Vector
    start: Vector
    objective: str | None = None
    has_bounds: bool = True

    @property
    def file(self) -> str:
        return f"{self.name}.toml"

    def toml(self) -> str:
        """The problem file."""
        n = len(self.start)
        half = sparse.csr_array(sparse.triu(self.q) - sparse.diags_array(self.q.diagonal() / 2))
        terms = (f"x{i + 1}*({self.c[i]} + {row_text(half, i)})" for i in range(n))
        lines = [f'minimize = "{self.objective or " + ".join(terms)}"', "subject_to = ["]
        for j, b in enumerate(self.b):
            parts = row_text(self.linear, j), row_text(self.curved, j, f"^{self.power}")
            sign = "<=" if self.has_slack[j] else "="
            lines.append(f'  "{" + ".join(filter(None, parts))} {sign} {b}",')
        lines += ["]", "[variables]"]
        bound = ", lower = 0" if self.has_bounds else ""
        lines += [f"x{i + 1} = {{ start = {x}{bound} }}" for i, x in enumerate(self.start)]
        return "\n".join(lines) + "\n"


def row_text(matrix: sparse.csr_array, row: int, suffix: str = "") -> str:
    entries = range(matrix.indptr[row], matrix.indptr[row + 1])
    return " + ".join(f"{matrix.data[k]}*x{matrix.indices[k] + 1}{suffix}" for k in entries)


@cache
def example() -> Problem:
    """Section 3 of the paper, with its objective corrected."""
    total, difference = np.array([1.0, 3, 1]), np.array([1.0, 0, -1])
    return Problem(
        name="example",
        q=sparse.csr_array(2 * np.outer(total, total) + 8 * np.outer(difference, difference)),
        c=np.zeros(3),
        linear=sparse.csr_array([[1.0, 1, 1], [0, -6, -4]]),
        curved=sparse.csr_array([[0.0, 0, 0], [1, 0, 0]]),
        power=3,
        b=np.array([1.0, -3]),
        has_slack=np.array([0.0, 1]),
        start=np.array([0.1, 0.7, 0.2]),
        objective="(x1 + 3*x2 + x3)^2 + 4*(x1 - x3)^2",
    )


def example_starts(count: int) -> Vector:
    """Points spread evenly over the example's feasible set, one a row."""
    x = np.random.default_rng(0).dirichlet(np.ones(3), 3 * count)
    return np.asarray(x[3 - 4 * x[:, 2] - 6 * x[:, 1] + x[:, 0] ** 3 < 0][:count])


def around_ones(
    name: str, q: Vector, c: Vector, linear: Vector, curved: Vector, has_slack: Vector
) -> Problem:
    """The problem that starts at x = 1 with every slack 1, and has squares in its inequalities."""
    rows, squares = sparse.csr_array(linear), sparse.csr_array(sparse.diags(has_slack) @ curved)
    squares.eliminate_zeros()
    start = np.ones(len(c))
    b = (rows + squares) @ start + has_slack
    return Problem(name, sparse.csr_array(q), c, rows, squares, 2, b, has_slack, start)


def with_spectrum(random: np.random.Generator, eigenvalues: Vector) -> Vector:
    basis, _ = np.linalg.qr(random.normal(size=(len(eigenvalues),) * 2))
    q = basis * eigenvalues @ basis.T
    return np.asarray((q + q.T) / 2)


def full(name: str, n: int, m: int) -> Problem:
    """A third of the m rows are linear equalities, and the rest convex quadratic inequalities."""
    random = np.random.default_rng(1)
    q = with_spectrum(random, np.geomspace(0.1, 1, n))
    c = 0.5 * random.normal(size=n) - q.sum(axis=1)
    linear, curved = random.normal(size=(m, n)) / 3, random.uniform(size=(m, n)) / 30
    return around_ones(name, q, c, linear, curved, 1.0 * (np.arange(m) >= m // 3))


@cache
def dense() -> Problem:
    return full("dense", 100, 30)


@cache
def medium() -> Problem:
    return full("medium", 20, 6)


def medium_starts(count: int) -> Vector:
    """Points of the medium problem's feasible set around its start, one a row."""
    problem = medium()
    linear, is_equality = problem.linear.toarray(), problem.has_slack == 0
    moves = np.random.default_rng(0).uniform(-0.5, 0.5, (3 * count, len(problem.start)))
    x = problem.start + moves - moves @ np.linalg.pinv(linear[is_equality]) @ linear[is_equality]
    slacks = (problem.b - x @ linear.T - x**2 @ problem.curved.T)[:, ~is_equality]
    return np.asarray(x[(slacks > 0).all(axis=1) & (x > 0).all(axis=1)][:count])


@cache
def stiff() -> Problem:
    """A quadratic program of condition 10⁶: 20 variables, 2 equalities and 3 inequalities."""
    random, n, m = np.random.default_rng(2), 20, 5
    q = with_spectrum(random, np.geomspace(1, 1e6, n))
    linear = random.normal(size=(m, n))
    # The valley's floor passes near the start, and satisfies the equalities.
    shift = 0.1 * random.normal(size=n)
    shift -= np.linalg.pinv(linear[:2]) @ linear[:2] @ shift
    c = 3 * random.normal(size=n) - q @ (1 + shift)
    return around_ones("stiff", q, c, linear, np.zeros((m, n)), 1.0 * (np.arange(m) >= 2))


@cache
def banded(n: int = 10_000) -> Problem:
    """Variables in a chain. Each row holds six, and shares two with the next."""
    random, m = np.random.default_rng(3), n // 4 - 1
    q = sparse.diags_array([-0.2, 0.6, -0.2], offsets=[-1, 0, 1], shape=(n, n))
    c = 0.5 * random.normal(size=n) - q @ np.ones(n)
    places = np.repeat(np.arange(m), 6), (4 * np.arange(m)[:, None] + np.arange(6)).ravel()
    linear = sparse.csr_array((random.normal(size=6 * m), places), shape=(m, n))
    curved = sparse.csr_array((random.uniform(size=6 * m) / 6, places), shape=(m, n))
    return around_ones("sparse", q, c, linear, curved, 1.0 * (np.arange(m) % 2))


@cache
def bowl(n: int) -> Problem:
    """Variables in a chain, with no constraints and no bounds."""
    q = sparse.csr_array(sparse.diags_array([-0.2, 0.6, -0.2], offsets=[-1, 0, 1], shape=(n, n)))
    c, start = np.random.default_rng(4).normal(size=n), np.ones(n)
    rows, none = sparse.csr_array((0, n)), np.zeros(0)
    return Problem(f"bowl-{n}", q, c, rows, rows, 2, none, none, start, has_bounds=False)


def cvxqp(n: int) -> str:
    """The file of CUTE's CVXQP1 (Gould), a convex quadratic program with a degenerate minimum."""

    def x(k: int) -> str:
        return f"x[{(k - 1) % n + 1}]"

    squares = (f"{i}/2*({x(i)} + {x(2 * i)} + {x(3 * i)})^2" for i in range(1, n + 1))
    rows = [f"{x(i)} + 2*{x(4 * i)} + 3*{x(5 * i)} = 6" for i in range(1, n // 2 + 1)]
    variables = f"x = {{ size = {n}, start = 1, lower = 0.1, upper = 10 }}"
    return f'minimize = "{" + ".join(squares)}"\nsubject_to = {rows}\n[variables]\n{variables}\n'
