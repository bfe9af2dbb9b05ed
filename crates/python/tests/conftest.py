import matplotlib
import numpy as np
import pytest

import relaxflow as rf

matplotlib.use("Agg")


def objective(x):
    return (x[0] + 3 * x[1] + x[2]) ** 2 + 4 * (x[0] - x[2]) ** 2


def gradient(x):
    total, difference = 2 * (x[0] + 3 * x[1] + x[2]), 8 * (x[0] - x[2])
    return np.array([total + difference, 3 * total, total - difference])


def total(x):
    return x.sum() - 1


def cubic(x):
    return 6 * x[1] + 4 * x[2] - x[0] ** 3 - 3


def ones(x):
    return np.ones(3)


def cubic_slope(x):
    return np.array([-3 * x[0] ** 2, 6, 4])


START = [0.1, 0.7, 0.2]


def from_symbols():
    x = rf.variables(3, start=START, lower=0)
    return rf.Problem.minimize(objective(x), [total(x) == 0, cubic(x) >= 0])


def from_functions():
    constraints = [
        {"type": "eq", "fun": total, "jac": ones},
        {"type": "ineq", "fun": cubic, "jac": cubic_slope},
    ]
    return rf.Problem(objective, START, gradient, None, [(0, None)] * 3, constraints)


def from_differences():
    constraints = [{"type": "eq", "fun": total}, {"type": "ineq", "fun": cubic}]
    return rf.Problem(objective, START, bounds=[(0, None)] * 3, constraints=constraints)


def from_file():
    return rf.read("example-1977")


@pytest.fixture(params=[from_file, from_symbols, from_functions, from_differences])
def example(request):
    """The paper's example, made in each way."""
    return request.param()


@pytest.fixture
def paper_field():
    """(1.2) and (1.3) for the example, for SciPy to integrate."""

    def field(t, x):
        rows = np.array([ones(x), cubic_slope(x)])
        gram = rows * x @ rows.T + np.diag([0, cubic(x)])
        v = np.linalg.solve(gram, -rows * x @ gradient(x))
        return -x * (gradient(x) + v @ rows)

    return field


@pytest.fixture
def bowl():
    """Gradient descent on it is x = (exp(−t), exp(−3t))."""
    x = rf.variables(2, start=[1, 1])
    return rf.Problem.minimize(x @ np.diag([0.5, 1.5]) @ x)


@pytest.fixture
def ramp():
    """Its flow is x' = −ξ(x)."""
    x = rf.variables(1, start=1, lower=0)
    return rf.Problem.minimize(x[0])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
