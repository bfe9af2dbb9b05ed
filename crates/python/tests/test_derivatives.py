"""Differences at awkward sizes, and derivatives that are called without their functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen

import relaxflow as rf

POSITIVE = [(0, None)] * 2
pytestmark = pytest.mark.filterwarnings("ignore::relaxflow.Note")


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2


@pytest.mark.parametrize("command", [rf.solve, rf.trace])
@pytest.mark.parametrize("start", [1e-6, 1e-9, 6e-17, 1e-200])
@pytest.mark.parametrize("offset", [0, -3.25, 1e3])
def test_a_tiny_start_does_not_hide_the_slope(command, start, offset):
    found = command(rf.Problem(lambda x: 0.3 * (bowl(x) + offset), [start, 1]))
    assert found.verdict == "minimum"
    assert_allclose(found.x, [1, 2.5], atol=1e-6)


@pytest.mark.parametrize("start", [1e-9, 1e-17])
def test_nor_that_of_a_constraint(start):
    line = {"type": "eq", "fun": lambda x: [0.3 * (x[0] + x[1] - 1)]}
    assert_allclose(rf.solve(rf.Problem(bowl, [start, 1], constraints=line)).x, [-0.25, 1.25], 1e-6)


@pytest.mark.parametrize(
    ("function", "start", "minimum"),
    [
        (lambda x: x[0] - np.log(x[0]), 1e5, 1),
        (lambda x: x @ np.log(x) + 15 * x[0], 0.5, np.exp(-16)),
    ],
)
def test_a_probe_shrinks_where_the_function_bends(function, start, minimum):
    problem = rf.Problem(function, [start], bounds=[(0, None)])
    assert_allclose(rf.trace(problem, t_end=100).x, minimum, 1e-8)


def test_a_far_start_does_not_blur_the_minimum():
    assert_allclose(rf.solve(rf.Problem(rosen, [300, 300])).x, 1, atol=1e-6)


def test_terms_that_cancel_do_not_make_a_probe_shrink():
    found = rf.trace(rf.Problem(lambda x: x[0] ** 2 - 2 * x[0] + 1 + x[1], [2, 1], bounds=POSITIVE))
    assert found.status == "converged"
    assert_allclose(found.x, [1, 0], atol=1e-7)


def test_a_set_without_room_for_differences_says_so():
    sides = [{"type": "ineq", "fun": lambda x, s=s: s * (x.sum() - 1)} for s in (1, -1)]
    with pytest.raises(ValueError, match="differences need room"):
        rf.solve(rf.Problem(bowl, [0.2, 0.1], constraints=sides))


class Quartic:
    """Its flow is x' = −x³. Unless it is `independent`, its slope is that of the last value."""

    def __init__(self, kind):
        self.kind, self.known, self.values = kind, {}, 0

    def value(self, x):
        self.values += 1
        self.known = {x[0]: x**3}
        return x[0] ** 4 / 4

    def slope(self, x):
        if self.kind == "independent":
            return x**3
        return self.known[x[0]] if self.kind == "looked up" else next(iter(self.known.values()))


@pytest.mark.parametrize("kind", ["independent", "left behind", "looked up"])
def test_only_an_independent_derivative_is_called_alone(kind):
    own = Quartic(kind)
    run = rf.trace(rf.Problem(own.value, [1], own.slope), t_end=12)
    assert_allclose(run.x, 1 / 5, rtol=1e-7)
    assert_allclose(run.path.objective, run.path.x[:, 0] ** 4 / 4)
    assert (own.values < run.field_evaluations / 3) == (kind == "independent")


def test_an_exception_in_a_derivative_that_is_called_alone_comes_back():
    calls = []

    def slope(x):
        calls.append(x)
        if len(calls) == 20:
            raise KeyError("mine")
        return x

    with pytest.raises(KeyError, match="mine"):
        rf.trace(rf.Problem(lambda x: x @ x / 2, [1], slope))


def test_a_derivative_may_raise_where_its_function_has_no_value():
    def slope(x):
        if x[0] <= 0:
            raise ArithmeticError
        return 1 + np.log(x) + 9

    problem = rf.Problem(lambda x: x[0] * (np.log(x[0]) + 9) if x[0] > 0 else np.nan, [1], slope)
    assert_allclose(rf.trace(problem).x, np.exp(-10), rtol=1e-5)


def test_no_comparison_or_report_calls_the_objective_outside():
    def value(x):
        assert x @ x <= 1
        return bowl(x)

    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    problem = rf.Problem(value, [0.2, 0.3], lambda x: 2 * (x - [1, 2.5]), constraints=disc)
    assert "ode_solvers is left out" in " ".join(rf.compare(problem, rtol=1e-3, step=0.1).notes)
    rf.trace(problem, max_steps=300).save("report.html")
