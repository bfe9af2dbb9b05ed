"""Differences at awkward sizes, and the order in which functions and derivatives are called."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, minimize, minimize_scalar, rosen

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
def test_a_tiny_start_does_not_hide_the_slope_of_a_constraint(start):
    line = {"type": "eq", "fun": lambda x: [0.3 * (x[0] + x[1] - 1)]}
    assert_allclose(rf.solve(rf.Problem(bowl, [start, 1], constraints=line)).x, [-0.25, 1.25], 1e-6)


@pytest.mark.parametrize(
    ("function", "start", "minimum"),
    [
        (lambda x: x[0] - np.log(x[0]), 1e5, 1),
        (lambda x: x @ np.log(x) + 15 * x[0], 0.5, np.exp(-16)),
    ],
)
def test_a_difference_step_shrinks_where_the_curvature_is_large(function, start, minimum):
    problem = rf.Problem(function, [start], bounds=[(0, None)])
    assert_allclose(rf.trace(problem, t_end=100).x, minimum, 1e-8)


def test_a_far_start_does_not_cost_accuracy_at_the_minimum():
    assert_allclose(rf.solve(rf.Problem(rosen, [300, 300])).x, 1, atol=1e-6)


def test_terms_that_cancel_do_not_shrink_a_difference_step():
    found = rf.trace(rf.Problem(lambda x: x[0] ** 2 - 2 * x[0] + 1 + x[1], [2, 1], bounds=POSITIVE))
    assert found.status == "converged"
    assert_allclose(found.x, [1, 0], atol=1e-7)


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize(("centre", "width"), [(1.7e9, 100), (-3e12, 500), (1e6, 1), (0, 1e-7)])
def test_a_narrow_well_is_found_at_any_offset(has_jac, centre, width):
    def depth(x):
        return np.exp(-(((x[0] - centre) / width) ** 2))

    def slope(x):
        return 2 * (x - centre) / width**2 * depth(x)

    found = rf.solve(rf.Problem(lambda x: -depth(x), [centre + width / 2], has_jac and slope))
    assert found.objective == pytest.approx(-1, abs=1e-6)


def test_an_odd_function_is_not_taken_for_linear_at_its_centre():
    found = rf.trace(rf.Problem(lambda x: np.sin((x[0] - 1e9) / 100), [1e9]), t_end=0)
    assert np.isclose(np.sqrt(found.phi), 1e-2, 1e-6, 0)


@pytest.mark.parametrize("unit", [1e6, 1e9, 1e12])
def test_a_variable_of_a_large_scale_may_start_at_zero(unit):
    found = rf.trace(rf.Problem(lambda x: (x[0] / unit - 1) ** 2, [0]), t_end=0)
    assert np.isclose(np.sqrt(found.phi), 2 / unit, 1e-6, 0)


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1e5, 1e8, 1e12])
def test_a_rate_is_fitted_in_any_unit_of_time(has_jac, unit):
    """`math.exp` raises if a difference step is far too long."""
    steps, y = np.arange(6), np.array([2.02, 2.95, 4.5, 6.6, 10.1, 14.7])

    def growth(rate):
        return np.array([math.exp(rate * k) for k in steps])

    def misfit(p):
        return ((p[0] * growth(p[1] * unit) - y) ** 2).sum()

    def slope(p):
        curve = growth(p[1] * unit)
        return 2 * (p[0] * curve - y) @ np.column_stack([curve, p[0] * unit * steps * curve])

    least = minimize_scalar(
        lambda r: y @ y - (growth(r) @ y) ** 2 / (growth(r) @ growth(r)), (0, 1)
    )
    ceiling = {"type": "ineq", "fun": lambda p: 2 - p[1] * unit}
    found = rf.solve(
        rf.Problem(misfit, [1, 0.5 / unit], has_jac and slope, None, POSITIVE, ceiling)
    )
    assert found.status == "optimal"
    assert found.objective == pytest.approx(least.fun, abs=1e-9)


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize("factor", [1, 0.1])
def test_the_noise_of_single_precision_is_measured(has_jac, factor):
    """After a factor in double precision, the low bits no longer show that the value is float32."""

    def gap(x):
        return x.astype(np.float32) - np.float32([1.3, 2.1])

    def slope(x):
        return factor * np.sinh(gap(x)).astype(float)

    line = {"type": "eq", "fun": lambda x: x.sum() - 1}
    loss = rf.Problem(
        lambda x: factor * float(np.cosh(gap(x)).sum()), [0, 0], has_jac and slope, None, None, line
    )
    assert_allclose(rf.solve(loss).x, [0.1, 0.9], atol=1e-3)


def test_a_value_and_gradient_in_single_precision_are_a_success():
    def loss(x):
        gap = x.astype(np.float32) - np.float32([1.3, 2.1])
        return float(np.cosh(gap).sum()), np.sinh(gap).astype(float)

    line = {"type": "eq", "fun": lambda x: x.sum() - 1}
    found = minimize(loss, [0, 0], jac=True, method=rf.minimize, constraints=line)
    assert found.success
    assert_allclose(found.x, [0.1, 0.9], atol=1e-3)


def two_sides(body, gap=0):
    return [{"type": "ineq", "fun": lambda x, s=s: s * body(x) + gap} for s in (1, -1)]


NO_INTERIOR = {
    "line": (two_sides(lambda x: x.sum() - 1), None, [-0.25, 1.25]),
    "sliver": (two_sides(lambda x: x.sum() - 1, 1e-10), None, [-0.25, 1.25]),
    "strip": (two_sides(lambda x: x.sum() - 1, 1e-7), None, [-0.25, 1.25]),
    "segment": (two_sides(lambda x: x.sum() - 1), POSITIVE, [0, 1]),
    "circle": (two_sides(lambda x: x @ x - 1), None, np.array([1, 2.5]) / np.hypot(1, 2.5)),
    "point": (two_sides(lambda x: x - [0.3, 0.7]), None, [0.3, 0.7]),
    "bound": ([{"type": "ineq", "fun": lambda x: -x[0]}], POSITIVE, [0, 2.5]),
    "scaled": (
        [{"type": "ineq", "fun": lambda x: [3 * x[0] - 3 * x[1], 0.1 * (x[1] - x[0])]}],
        None,
        [1.75, 1.75],
    ),
}


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize("name", NO_INTERIOR)
def test_inequalities_without_interior_are_differenced_along_their_face(name, has_jac):
    rows, bounds, nearest = NO_INTERIOR[name]

    def inside(x):
        assert all(np.min(row["fun"](x)) > -1e-8 for row in rows)
        return bowl(x)

    jac = has_jac and (lambda x: 2 * (x - [1, 2.5]))
    found = minimize(inside, [0.2, 0.1], (), rf.minimize, jac, bounds=bounds, constraints=rows)
    assert_allclose(found.x, nearest, atol=1e-6)


def test_a_gradient_that_is_known_only_along_a_face_gets_a_note():
    with pytest.warns(rf.Note, match="lack the slope across"):
        found = minimize(bowl, [0, 0], method=rf.minimize, constraints=NO_INTERIOR["line"][0])
    assert found.success


def test_a_jac_may_read_what_its_function_stored_even_if_that_was_zero_at_first():
    """The values are those of SciPy's DOP853."""
    centre, kept = np.array([1.0, 2, 3]), {}

    def fun(x):
        kept["excess"] = np.maximum(x - 0.5, 0)
        return ((x - centre) ** 2).sum() + 10 * kept["excess"] @ kept["excess"]

    problem = rf.Problem(fun, [-9.0] * 3, lambda x: 2 * (x - centre) + 20 * kept["excess"])
    assert_allclose(rf.trace(problem, t_end=1.2).x, [0.093, 0.635, 0.727], atol=1e-3)


def test_every_derivative_follows_its_function_at_the_same_point():
    last = {}

    def noted(key, function):
        return lambda x: (last.update({key: x.copy()}), function(x))[1]

    def after(key, function):
        def checked(x, *rest):
            assert np.array_equal(last[key], x)
            return function(x, *rest)

        return checked

    jac, hess = after("row", lambda x: 2 * x), after("row", lambda x, v: 2 * v[0] * np.eye(2))
    circle = NonlinearConstraint(noted("row", lambda x: x @ x), 1, 1, jac, hess)
    jac, hess = after("F", lambda x: 2 * (x - [1, 2.5])), after("F", lambda x: 2 * np.eye(2))
    problem = rf.Problem(noted("F", bowl), [1, 0], jac, hess, constraints=circle)
    for found in rf.solve(problem), rf.trace(problem), rf.trace(problem, integrator="rosenbrock"):
        assert_allclose(found.x, NO_INTERIOR["circle"][2], atol=1e-6)


class Quartic:
    """Its flow is x' = −x³. Unless it is `independent`, `slope` returns what `value` stored."""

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
def test_a_derivative_is_called_alone_only_if_jac_needs_fun_is_false(kind):
    quartic = Quartic(kind)
    problem = rf.Problem(quartic.value, [1], quartic.slope, jac_needs_fun=kind != "independent")
    run = rf.trace(problem, t_end=12)
    assert_allclose(run.x, 1 / 5, rtol=1e-7)
    assert_allclose(run.path.objective, run.path.x[:, 0] ** 4 / 4)
    assert (quartic.values < run.field_evaluations / 3) == (kind == "independent")


def test_an_exception_in_a_derivative_that_is_called_alone_comes_back():
    calls = []

    def slope(x):
        calls.append(x)
        if len(calls) == 20:
            raise KeyError("mine")
        return x

    with pytest.raises(KeyError, match="mine"):
        rf.trace(rf.Problem(lambda x: x @ x / 2, [1], slope, jac_needs_fun=False))


def test_a_derivative_may_raise_where_its_function_has_no_value():
    def slope(x):
        if x[0] <= 0:
            raise ArithmeticError
        return 1 + np.log(x) + 9

    def value(x):
        return x[0] * (np.log(x[0]) + 9) if x[0] > 0 else np.nan

    problem = rf.Problem(value, [1], slope, jac_needs_fun=False)
    assert_allclose(rf.trace(problem).x, np.exp(-10), rtol=1e-5)


def test_no_comparison_or_report_calls_the_objective_outside():
    def value(x):
        assert x @ x <= 1
        return bowl(x)

    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    problem = rf.Problem(value, [0.2, 0.3], lambda x: 2 * (x - [1, 2.5]), constraints=disc)
    assert "ode_solvers is left out" in " ".join(rf.compare(problem, rtol=1e-3, step=0.1).notes)
    rf.trace(problem, max_steps=300).save("report.html")
