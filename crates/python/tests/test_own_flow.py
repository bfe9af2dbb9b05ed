"""Flows and barriers that are Python functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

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


def ball(t, at):
    p = at.state["p"]
    return {"p": -at.parameters["damping"] * p - at.gradient, "x": p, "clock": 1}


def at_rest(t, at):
    return {"p": 0 * at.x, "clock": 0}


def parabola(start=1):
    return rf.Problem.minimize(rf.variables((), start) ** 2 / 2)


def test_states_have_names_and_can_be_watched():
    flow = rf.Flow(ball, extra=at_rest, parameters={"damping": 0})
    run = rf.trace(parabola(), flow=flow, watch={"energy": "F(x) + norm(p)^2/2"}, t_end=2)
    assert_allclose(run.path.p[:, 0], -np.sin(run.path.t), atol=1e-7)
    assert_allclose(run.path.energy, 0.5, atol=1e-7)
    assert run.state["clock"] == pytest.approx(2)
    unnamed = rf.Flow(lambda t, at: [at.state["extra"][0], -at.x[0]], extra=lambda t, at: [0])
    assert_allclose(rf.trace(parabola(), flow=unnamed, t_end=2).state["extra"], run.state["p"])


@pytest.mark.parametrize("name", ["damping", "flow.damping"])
def test_a_parameter_is_varied_and_labelled(name):
    """x'' + 2x' + x = 0 has x = (1 + t)·exp(−t)."""
    flows = [rf.Flow(ball, extra=at_rest, parameters={"damping": value}) for value in (0, 2)]
    found = rf.sweep(parabola(), flow=flows[0], vary={name: [0, 2]}, t_end=1)
    assert_allclose(found.x[:, 0], [np.cos(1), 2 / np.e], atol=1e-7)
    assert_allclose(found.rows["p[1]"], [-np.sin(1), -1 / np.e], atol=1e-7)
    runs = rf.trace(parabola(), flow=flows, t_end=1)
    assert list(runs) == ["ball:damping=0", "ball:damping=2"] and len(set(flows)) == 2
    assert_allclose([run.x for run in runs.values()], found.x)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"parameters": {"r": "3"}}, "names to numbers"),
        ({"parameters": {"r": np.nan}}, "`r` must be finite"),
        ({"extra": lambda t, at: {"x": 0}}, "cannot name a state"),
        ({"extra": lambda t, at: {"p": np.eye(2)}}, "a number or a vector"),
        ({"extra": lambda t, at: {"q": 0}}, r"the keys \['x', 'q'\]"),
        ({"extra": lambda t, at: {"p": [0, 0]}}, r"`p` must have the shape \(2,\)"),
    ],
)
def test_a_mistake_in_states_or_parameters_is_named(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rf.trace(parabola(), flow=rf.Flow(lambda t, at: {"x": -at.x, "p": 1}, **keywords))


def test_mirror_nesterov_converges():
    def mirror(t, at):
        t += 1e-3
        powers = np.exp(at.extra - at.extra.max())
        return np.concatenate([3 / t * (powers / powers.sum() - at.x), -t / 3 * at.gradient])

    x, i = rf.variables(10, 0.1, lower=0), np.arange(1, 11)
    problem = rf.Problem.minimize(i @ (x - np.sin(i) / 2) ** 2 / 2, [x.sum() == 1])
    flow = rf.Flow(mirror, extra=lambda t, at: np.log(at.x))
    run = rf.trace(problem, flow=flow)
    # By the KKT conditions, xᵢ = max(0, sin(i)/2 − v/i), with the v for which they add up to 1.
    v = brentq(lambda v: np.maximum(0, np.sin(i) / 2 - v / i).sum() - 1, -10, 10)
    assert run.status == "converged"
    assert_allclose(run.x, np.maximum(0, np.sin(i) / 2 - v / i), atol=1e-6)


def test_a_forced_flow_never_rests():
    with pytest.warns(rf.Note, match="orbit"):
        run = rf.trace(parabola(0), flow=lambda t, at: np.sin(t) - at.x)
    assert run.status != "converged" and run.t > 2 * np.pi


@pytest.mark.filterwarnings("ignore:.*nothing is predicted")
def test_a_finite_arrival_is_timed():
    found = rf.rate(parabola(), flow=lambda t, at: -np.sign(at.x) * np.sqrt(abs(at.x)))
    assert (found.kind, found.measured) == ("finite-time", pytest.approx(2, rel=1e-5))


def test_a_longest_step_finds_a_pulse():
    def pulse(t, at):
        return np.exp(-4 * (t - 50) ** 2) - at.x

    run = rf.trace(parabola(0), flow=pulse, t_end=51, longest_step=0.1)
    assert run.x[0] == pytest.approx(0.3447, abs=1e-4)


def test_a_slow_flow_costs_little_more_beside_another():
    calls = []

    def nesterov(t, at):
        calls.append(t)
        return np.concatenate([at.extra, -3 / (t + 1e-3) * at.extra - at.gradient])

    x, flow = rf.variables(2, 1), rf.Flow(nesterov, extra=lambda t, at: 0 * at.x)
    problem = rf.Problem.minimize(x @ np.diag([0.5, 1.5]) @ x)
    rf.trace(problem, flow=flow, t_end=50)
    alone = len(calls)
    rf.trace(problem, flow=["barrier", flow], t_end=50)
    assert len(calls) - alone < 1.5 * alone, (alone, len(calls) - alone)
