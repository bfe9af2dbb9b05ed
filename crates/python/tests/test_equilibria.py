"""Equilibrium problems, on rock, paper and scissors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relaxflow as rf

START = [0.5, 0.3, 0.2]


def costs(p, win, loss):
    return loss * np.roll(p, -1) - win * np.roll(p, 1)


def total(p):
    return p.sum() - 1


def from_file(win, loss):
    return rf.read("rock-paper-scissors", win=win, loss=loss)


def from_symbols(win, loss):
    p = rf.variables(3, start=START, lower=0)
    return rf.Problem.equilibrium(costs(p, rf.parameter("win", win), loss), [total(p) == 0])


def from_functions(win, loss):
    row = {"type": "eq", "fun": total, "jac": np.ones_like}
    return rf.Problem.equilibrium(costs, row, x0=START, bounds=[(0, None)] * 3, args=(win, loss))


@pytest.fixture(params=[from_file, from_symbols, from_functions])
def game(request):
    return lambda win, loss: pickle.loads(pickle.dumps(request.param(win, loss)))


def replicator(t, at):
    return -at.x * (at.gradient - at.x @ at.gradient / at.x.sum())


def test_the_flow_is_the_replicator_equation(game):
    run = rf.trace(game(2, 1), t_end=10)
    assert_allclose(run.x, [0.30281802, 0.36251004, 0.33467194], atol=1e-7)
    assert run.objective is None and "objective" not in repr(run) and run._repr_html_()
    end = rf.trace(game(2, 1))
    assert (end.status, end.verdict) == ("converged", "stable equilibrium")


def test_rate_gives_the_complex_modes(game):
    rate = rf.rate(game(2, 1))
    assert rate.predicted_distance_rate == pytest.approx(1 / 6, rel=1e-5)
    assert_allclose(rate.modes_real, -1 / 6, 1e-5)
    assert_allclose(np.sort(rate.modes_imaginary), np.sqrt(3) / 2 * np.array([-1, 1]), 1e-5)


def test_a_minimum_has_no_modes(bowl):
    rate = rf.rate(bowl)
    assert rate.modes_real is rate.modes_imaginary is None


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
def test_a_fair_game_keeps_the_product(game):
    assert_allclose(rf.trace(game(1, 1), t_end=30).path.x.prod(axis=1), 0.03, 1e-6)


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
def test_corners_are_visited_in_logarithms(game):
    logs = np.log(rf.trace(game(1, 2), t_end=200, rtol=1e-11, atol=1e-13).x)
    assert_allclose(logs, [-0.004835781, -5.334129626, -179.3852874], 1e-5)


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
@pytest.mark.parametrize(
    "flow", [replicator, rf.Flow(replicator, stays_inside=True, autonomous=True)]
)
def test_a_python_flow_does_not_converge_at_a_corner(game, flow):
    run = rf.trace(game(1, 2), flow=flow, max_steps=3000)
    assert run.status != "converged" and run.t > 50


def test_limits_have_no_objective(game):
    (limit,) = rf.sweep(game(2, 1), [START, START[::-1]]).limits
    assert limit.objective is None and limit.verdict == "stable equilibrium"


def test_solve_points_to_trace(game):
    with pytest.raises(ValueError, match="use trace"):
        rf.solve(game(2, 1))


def test_a_sweep_does_not_resume_on_another_game():
    options = {"starts": [START], "t_end": 1, "csv": "rows.csv"}
    rf.sweep(from_functions(2, 1), **options)
    rf.sweep(from_functions(2, 1), resume=True, **options)
    with pytest.raises(ValueError, match="another sweep"):
        rf.sweep(from_functions(3, 1), resume=True, **options)


def test_an_equilibrium_may_move():
    # With z = x₁ + i·x₂, the flow is z' = t − (1 − i)z.
    def operator(x, t):
        return [x[0] + x[1] - t, x[1] - x[0]]

    a = 1 - 1j
    z = 2 / a - (1 - np.exp(-2 * a)) / a**2
    of_symbols = rf.Problem.equilibrium(operator(rf.variables(2, start=0), rf.time))
    for problem in of_symbols, rf.Problem.equilibrium(operator, x0=[0, 0], moving=True):
        assert_allclose(rf.trace(problem, t_end=2).x, [z.real, z.imag], 1e-6)


def test_mistakes_are_named():
    x = rf.variables(2)
    with pytest.raises(ValueError, match="each of the 2 variables, but it has 1"):
        rf.Problem.equilibrium(x[0])
    with pytest.raises(TypeError, match="for a function"):
        rf.Problem.equilibrium(x, x0=[1, 1])
    with pytest.raises(TypeError, match="x0"):
        rf.Problem.equilibrium(np.negative)
    with pytest.raises(ValueError, match=r"`M` must return the shape \(2,\)"):
        rf.trace(rf.Problem.equilibrium(np.sum, x0=[1, 1]))
