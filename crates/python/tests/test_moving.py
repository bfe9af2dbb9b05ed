"""Problems that move, and sensitivities."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relaxflow as rf


def cost(x, t):
    return (x[0] + np.sin(t)) ** 2 / 2 + 1.5 * (x[1] + np.cos(t)) ** 2


def slope(x, t):
    return np.array([x[0] + np.sin(t), 3 * (x[1] + np.cos(t))])


def slack(x, t):
    return np.cos(t) - x[1] + x[0]


def minimum(t):
    excess = max(0, np.sin(t) - 2 * np.cos(t))
    return [0.75 * excess - np.sin(t), -0.25 * excess - np.cos(t)]


def chase_of(kind):
    if kind == "file":
        return rf.read("moving-target")
    if kind == "symbols":
        x, t = rf.variables(2, start=0), rf.parameter("w", 1) * rf.time
        return rf.Problem.minimize(cost(x, t), [slack(x, t) >= 0])
    jac = slope if kind == "functions" else None
    return rf.Problem(cost, [0, 0], jac, constraints={"type": "ineq", "fun": slack}, moving=True)


@pytest.fixture(params=["file", "symbols", "functions", "differences"])
def chase(request):
    return pickle.loads(pickle.dumps(chase_of(request.param)))


def follower(w=2.0):
    """From 0, x = (sin wt − w cos wt + w exp(−t))/(1 + w²)."""
    x = rf.variables(1, start=0)
    return rf.Problem.minimize((x[0] - np.sin(rf.parameter("w", w) * rf.time)) ** 2 / 2)


def followed(w, t):
    return (np.sin(w * t) - w * np.cos(w * t) + w * np.exp(-t)) / (1 + w * w)


def test_a_trace_stays_behind_a_moving_wall(chase):
    run = rf.trace(chase, at=np.linspace(0, 2 * np.pi, 41), watch={"size": "norm(x)"})
    path = run.path
    assert_allclose(run.x, [-0.95846532, -0.33720676], atol=2e-7)
    assert slack(path.x.T, path.t).min() > 0.0099
    assert_allclose(path["x*"], [minimum(t) for t in path.t], atol=1e-6)
    assert_allclose(path.tracking_error, np.linalg.norm(path.x - path["x*"], axis=1))
    assert run.tracking_error == path.tracking_error[-1]
    assert run.worst_tracking_error >= path.tracking_error[20:].max()
    assert list(run.watch) == ["size"] and not run.state
    assert_allclose(path.size, np.linalg.norm(path.x, axis=1))
    assert_allclose(run.to_pandas()["x*[2]"], path["x*"][:, 1])
    assert dict(run._overview().rows)["size"] == run.watch["size"]["value"]


def test_solve_gives_the_path_of_minima(chase):
    times = np.linspace(0, 6, 7)
    found = rf.solve(chase, at=times)
    assert found.status == "optimal" and [point["t"] for point in found.at] == list(times)
    assert_allclose(found.path.x, [minimum(t) for t in times], atol=1e-6)
    pull = 0.75 * np.maximum(0, np.sin(times) - 2 * np.cos(times))
    assert_allclose(abs(found.path.multipliers[:, 0]), pull, atol=1e-6)
    assert_allclose(found.to_pandas()["t"], times)
    assert "iteration" not in found.figure()._native.svg()


def test_nothing_takes_a_moving_problem_as_it_is_at_first(chase):
    for command, words in [(rf.solve, "at"), (rf.trace, "t_end"), (rf.rate, "stands still")]:
        with pytest.raises(ValueError, match=f"time t.*{words}|{words}.*time t"):
            command(chase)
    with pytest.raises(ValueError, match="does not depend on the time"):
        rf.solve("example-1977", at=[1])
    with pytest.raises(ValueError, match="ascend"):
        rf.solve(chase, at=[2, 1])


def test_solve_says_when_there_is_no_minimum():
    x = rf.variables(1, start=0.5, lower=0)
    with pytest.warns(rf.Note):
        found = rf.solve(rf.Problem.minimize(-x[0], [x[0] <= np.cos(rf.time)]), at=[0, 3, 6])
    assert found.status == "infeasible"
    assert_allclose(found.path.x[:, 0], [1, np.nan, np.cos(6)], atol=1e-6)


def test_a_flow_sticks_to_a_wall_after_the_minimum_has_left():
    x = rf.variables(1, start=1, lower=0)
    run = rf.trace(rf.Problem.minimize((x[0] - (rf.time - 10)) ** 2 / 2), at=[10, 20, 22])
    assert_allclose(run.path.x[:, 0], [1.751766e-22, 0.831902993, 11.915466814], rtol=2e-6)


@pytest.mark.filterwarnings("ignore:the flow became stiff")
def test_functions_follow_an_equality_that_moves():
    def fun(x, t, w):
        gap = x - [np.sin(w * t), np.cos(w * t), 1]
        return gap @ gap / 2, gap

    row = {"type": "eq", "fun": lambda x, t, w: x @ [1, 2, 1] - np.sin(w * t), "args": [0.2]}
    problem = rf.Problem(fun, np.zeros(3), True, constraints=row, args=0.2, moving=True)
    run = rf.trace(problem, flow="primal-dual:penalty=0", t_end=45)
    assert_allclose(run.x, [0.639416805, -0.660969890, 1.067931673], atol=1e-6)
    assert run.tracking_error == pytest.approx(0.116167364, abs=1e-6)
    path = rf.trace(problem, t_end=10).path
    assert_allclose(path.x @ [1, 2, 1], np.sin(0.2 * path.t), atol=1e-7)


@pytest.mark.parametrize("w", [0.01, 1, 30])
def test_newton_cancels_the_drift_of_functions(w):
    def fun(x, t):
        assert t >= 0
        return (x[0] - np.sin(w * t)) ** 2 / 2

    def jac(x, t):
        return x - np.sin(w * t)

    problem = rf.Problem(fun, [1], jac, lambda x, t: np.eye(1), moving=True)
    run = rf.trace(problem, flow="newton", t_end=1)
    assert run.tracking_error == pytest.approx(np.exp(-1), abs=1e-6)


def test_a_moving_objective_is_called_only_inside_and_before_its_derivatives():
    last = []

    def fun(x, t):
        assert slack(x, t) >= 0
        last[:] = [*x, t]
        return cost(x, t)

    def hess(x, t):
        assert last == [*x, t]
        return np.diag([1.0, 3])

    problem = rf.Problem(
        fun, [0, 0], slope, hess, None, {"type": "ineq", "fun": slack}, moving=True
    )
    for options in {"flow": "newton"}, {"integrator": "rosenbrock"}:
        exact = rf.trace(chase_of("symbols"), t_end=2, rtol=1e-6, **options)
        assert_allclose(rf.trace(problem, t_end=2, rtol=1e-6, **options).x, exact.x, atol=1e-5)


def test_a_wall_of_functions_that_jumps_stops_the_run():
    wall = {"type": "ineq", "fun": lambda x, t: (2 if t < 1 else 0.1) - x[0]}
    problem = rf.Problem(lambda x, t: (x[0] - 1) ** 2, [0.5], constraints=wall, moving=True)
    with pytest.warns(rf.Note, match=r"constraints\[0\]"):
        run = rf.trace(problem, t_end=2, max_steps=1000)
    assert run.status == "stalled" and run.t == pytest.approx(1, abs=1e-6)


def test_an_equality_of_functions_may_follow_a_schedule_with_kinks():
    def schedule(t):
        return np.interp(t, [0, 1, 2, 3], [0, 0, 2, 1])

    row = {"type": "eq", "fun": lambda x, t: x[0] - schedule(t)}
    problem = rf.Problem(
        lambda x, t: x @ x, [0, 1], lambda x, t: 2 * x, None, None, row, moving=True
    )
    run = rf.trace(problem, t_end=4, max_steps=1000)
    assert run.status == "reached"
    assert_allclose(run.path.x[:, 0], schedule(run.path.t), atol=1e-6)


def test_a_stored_figure_shows_the_minimum_without_a_call():
    calls = []

    def fun(x, t):
        calls.append(t)
        return cost(x, t)

    run = rf.trace(rf.Problem(fun, [0, 0], slope, moving=True), t_end=3)
    calls.clear()
    for result in run, pickle.loads(pickle.dumps(run)):
        assert "x*(t)" in result.figure(panels="x")._native.svg()
        assert "‖x − x*(t)‖" in result.figure()._native.svg()
        assert "‖x − x*(t)‖" in result.figure(panels="tracking")._native.svg()
    assert not calls


def test_a_sweep_varies_a_parameter_of_symbols():
    speeds, problem = np.array([0.5, 1, 2]), follower()
    assert problem.parameters == {"w": 2}
    here = rf.sweep(problem, vary={"w": speeds}, t_end=40)
    assert_allclose(here.x[:, 0], followed(speeds, 40), atol=1e-6)
    assert_allclose(here.rows["worst_tracking_error"], speeds / np.hypot(1, speeds), rtol=1e-2)
    with ThreadPoolExecutor(1) as executor:
        there = rf.sweep(problem, vary={"w": speeds}, t_end=40, executor=executor, shards=2)
    assert np.array_equal(here.x, there.x)


def test_a_sweep_does_not_resume_at_another_value_of_a_parameter():
    options = {"starts": [[0], [1]], "t_end": 1, "csv": "rows.csv"}
    rf.sweep(follower(1), **options)
    with pytest.raises(ValueError, match="another sweep"):
        rf.sweep(follower(2), resume=True, **options)


def test_the_sensitivity_of_a_trajectory():
    run = rf.trace(follower(), at=[1, 2, 3], sensitivity="w")
    exact = followed(2 + 1e-20j, run.path.t).imag / 1e-20
    assert_allclose(run.path["dx/dw"][:, 0], exact, atol=1e-6)
    own = run.sensitivity["w"]
    assert own["x"] == pytest.approx(exact[-1:], abs=1e-6) and own["reason"] is None
    of_objective = (followed(2, 3) - np.sin(6)) * (exact[-1] - 3 * np.cos(6))
    assert own["objective"] == run.path["dF/dw"][-1] == pytest.approx(of_objective, abs=1e-6)
    assert not run.watch and "dF/dw" in repr(run)
    stored = pickle.loads(pickle.dumps(run))
    vars(stored)["_origin"] = None
    assert "dx/dw" in stored.figure()._native.svg()


def test_the_sensitivity_of_a_minimum():
    x, k, c = rf.variables(2, start=1), rf.parameter("k", 3), rf.parameter("c", 1)
    problem = rf.Problem.minimize(k * x[0] ** 2 + x[1] ** 2, [x.sum() >= c])
    # The minimum is c·(1, k)/(1 + k), where F = c²k/(1 + k).
    found = rf.solve(problem, sensitivity=["k", "c"]).sensitivity
    assert_allclose([*found["k"]["x"], found["k"]["objective"]], np.array([-1, 1, 1]) / 16, 1e-6)
    assert_allclose([*found["c"]["x"], found["c"]["objective"]], [0.25, 0.75, 1.5], 1e-6)
    late = rf.solve(follower(), at=[0, 3], sensitivity="w").sensitivity["w"]
    assert_allclose(late["x"], 3 * np.cos(6), 1e-6)
    with pytest.raises(ValueError, match="parameter `q`"):
        rf.solve(problem, sensitivity="q")
    with pytest.raises(ValueError, match="no parameters"):
        rf.solve(rf.Problem(lambda x: x @ x, [1]), sensitivity="k")


def test_a_zero_multiplier_on_an_active_wall_gives_no_number():
    x = rf.variables(1, start=1, lower=0)
    with pytest.warns(rf.Note, match="no derivative"):
        found = rf.solve(rf.Problem.minimize((x[0] - rf.parameter("k", 0)) ** 2), sensitivity="k")
    own = found.sensitivity["k"]
    assert own["x"] is own["objective"] is None and "zero multiplier" in own["reason"]


def test_a_flow_reads_a_parameter_of_symbols():
    x = rf.variables(1, start=1)
    problem = rf.Problem.minimize(rf.parameter("k", 3) * x[0] ** 2)
    assert_allclose(rf.trace(problem, flow="x' = -k*x", t_end=1).x, np.exp(-3), 1e-6)


def test_bad_parameters_are_refused():
    x = rf.variables(())
    for name, value in [("a b", 1), ("k", np.inf), ("k", [1, 2]), (3, 1)]:
        with pytest.raises((TypeError, ValueError), match="parameter"):
            rf.parameter(name, value)
    with pytest.raises(ValueError, match="two parameters are named `k`"):
        rf.Problem.minimize(rf.parameter("k", 1) * x + rf.parameter("k", 2))
    with pytest.raises(ValueError, match="both a parameter and a variable"):
        rf.Problem.minimize(rf.parameter("x", 1) * x)
    with pytest.raises(ValueError, match="on no variable"):
        rf.Problem.minimize(x**2, [rf.time <= 1])
