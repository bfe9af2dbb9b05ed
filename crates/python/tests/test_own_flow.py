"""Flows and barriers that are Python functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relaxflow as rf


def descent(t, at):
    return -at.gradient


@pytest.mark.filterwarnings("ignore:.*is left out")
def test_gradient_descent_has_its_closed_form_in_every_function(bowl):
    assert_allclose(rf.trace(bowl, flow=descent, t_end=1).x, np.exp([-1, -3]), atol=1e-8)
    assert_allclose(rf.compare(bowl, flow=descent, t_end=1).reference, np.exp([-1, -3]), atol=1e-10)
    found = rf.rate(bowl, flow=descent)
    assert found.distance_rate == pytest.approx(1, rel=0.01)
    assert found.predicted_distance_rate == pytest.approx(1, rel=1e-5)
    assert [point.kind for point in rf.portrait(bowl, flow=descent).stationary_points] == [
        "minimum"
    ]
    with pytest.warns(rf.Note, match="unbounded.*`within` sets"):
        assert_allclose(rf.sweep(bowl, 4, flow=descent).x, 0, atol=1e-7)


def test_the_papers_flow_in_numpy_is_the_built_in_one():
    def paper(t, at):
        slacks = np.diag([0, abs(at.bodies[1])])
        v = np.linalg.solve(
            at.jacobian * at.x @ at.jacobian.T + slacks, -at.jacobian @ (at.x * at.gradient)
        )
        return -at.x * (at.gradient + v @ at.jacobian)

    x = rf.variables(3, start=[0.1, 0.7, 0.2], lower=0)
    rows = [x.sum() == 1, 6 * x[1] + 4 * x[2] - x[0] ** 3 - 3 >= 0]
    problem = rf.Problem.minimize((x @ [1, 3, 1]) ** 2 + 4 * (x[0] - x[2]) ** 2, rows)
    runs = rf.trace(problem, flow=["barrier", paper], t_end=2)
    assert_allclose(runs["paper"].x, runs["barrier"].x, atol=1e-7)


def test_a_flow_may_depend_on_time(bowl):
    run = rf.trace(bowl, flow=lambda t, at: -2 * t * at.gradient, t_end=1.5)
    assert_allclose(run.x, np.exp([-2.25, -6.75]), atol=1e-8)


def test_a_heavy_ball_carries_its_momentum():
    """x'' + 3x' + 2x = 0 from rest."""
    ball = rf.Flow(
        lambda t, at: np.concatenate([at.extra, -3 * at.extra - at.gradient]),
        extra=lambda t, at: np.zeros(1),
        autonomous=True,
    )
    problem = rf.Problem.minimize(rf.variables((), 1) ** 2)
    assert rf.trace(problem, flow=ball, t_end=1).x[0] == pytest.approx(2 / np.e - np.exp(-2))
    assert rf.rate(problem, flow=ball).predicted_distance_rate == pytest.approx(1, rel=1e-4)


def test_a_barrier_function_has_its_closed_form(ramp):
    """x' = −tanh x has sinh x = sinh(1)·exp(−t)."""
    run = rf.trace(ramp, barrier=np.tanh, t_end=2)
    assert run.x[0] == pytest.approx(np.arcsinh(np.sinh(1) * np.exp(-2)), rel=1e-7)
    found = rf.rate(ramp, barrier=np.tanh)
    assert found.agrees and found.distance_rate == pytest.approx(1, rel=0.01)
    assert rf.compare(ramp, barrier=np.tanh, t_end=2).reference == pytest.approx(run.x)
    assert rf.portrait(ramp, barrier=np.tanh).stationary_points[0].x == pytest.approx(0)


@pytest.mark.parametrize("t_end", [None, 10])
def test_a_flow_that_wrongly_claims_to_stay_inside_stalls_at_the_wall(t_end):
    flow = rf.Flow(lambda t, at: -at.x * (at.gradient - at.x @ at.gradient), stays_inside=True)
    with pytest.warns(rf.Note, match="steps jam"):
        run = rf.trace("example-1977", flow=flow, t_end=t_end)
    assert run.status == "stalled" and run.accepted < 2000
