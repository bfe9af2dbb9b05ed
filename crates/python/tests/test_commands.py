"""Each function against a closed form, SciPy, or the command."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import relaxflow as rf


def command(*words, status=0):
    line = [sys.executable, "-m", "relaxflow", *words]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stderr
    return done.stdout


def test_a_trajectory_agrees_with_solve_ivp(example, paper_field):
    times = [0.1, 1, 10]
    exact = solve_ivp(paper_field, (0, 10), example.start, "DOP853", times, rtol=1e-12, atol=1e-14)
    run = rf.trace(example, at=times)
    assert run.status == "reached"
    assert_allclose(run.path.t, times)
    assert_allclose(run.path.x, exact.y.T, atol=1e-7)


def test_a_path_has_a_row_for_each_step(ramp):
    run = rf.trace(ramp, t_end=1, integrator="euler", step=0.25)
    assert_allclose(run.path.t, [0, 0.25, 0.5, 0.75, 1])
    assert_allclose(run.path.x[:, 0], 0.75 ** np.arange(5))
    assert_allclose(run.path.objective, run.path.x[:, 0])
    assert len(run.path) == run.accepted + 1


def test_solve_finds_where_the_flow_ends(example, paper_field):
    limit = solve_ivp(paper_field, (0, 200), example.start, "LSODA", rtol=1e-11, atol=1e-13).y[
        :, -1
    ]
    found = rf.solve(example)
    assert (found.status, found.verdict) == ("optimal", "minimum")
    assert_allclose(found.x, limit, atol=1e-7)
    assert_allclose(found.path.x[-1], limit, atol=1e-6)


def test_a_rate_is_the_same_however_the_problem_is_given(example):
    found = rf.rate(example)
    assert found.agrees
    assert found.predicted == pytest.approx(rf.rate("example-1977").predicted, rel=1e-4)
    assert found.phi[-1] < 1e-4 * found.phi[0] and len(found.t) == len(found.phi)


@pytest.mark.parametrize("name", ["solve", "trace", "rate", "compare", "sweep", "portrait"])
def test_a_result_has_the_keys_and_values_of_json(name):
    printed = json.loads(command(name, "example-1977", "--json"))
    result = getattr(rf, name)("example-1977")
    assert set(printed) - {"file"} <= {field.name for field in dataclasses.fields(result)}
    assert all(hasattr(result, field.name) for field in dataclasses.fields(result))
    for key, value in printed.items():
        if key in ("file", "seconds"):
            continue
        found = getattr(result, key)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            assert [set(each) for each in value] == [set(vars(each)) for each in found]
        else:
            assert np.array_equal(found, value), key


def test_compare_measures_the_order_of_rk4(bowl):
    found = rf.compare(bowl, t_end=1, integrator="rk4")
    assert_allclose(found.reference, np.exp([-1, -3]), rtol=1e-10)
    a, b = [run for run in found.runs if run.integrator == "rk4" and run.step < 0.1][:2]
    assert np.log(a.error / b.error) / np.log(a.step / b.step) == pytest.approx(4, abs=0.2)


def test_a_portrait_finds_the_stationary_points():
    x, y = rf.variables(2, start=0.5, lower=-2, upper=2, name=["x", "y"])
    within = {"x": (-1.5, 1.5), "y": (-1, 1)}
    found = rf.portrait(rf.Problem.minimize((x**2 - 1) ** 2 + y**2), within=within, starts=3)
    points = sorted((round(point.x[0], 6), point.kind) for point in found.stationary_points)
    assert points == [(-1, "minimum"), (0, "saddle"), (1, "minimum")]
    assert found.to_pandas()["trajectory"].nunique() == 3


def test_lists_set_runs_side_by_side(ramp):
    runs = rf.trace(ramp, t_end=1, barrier=["linear", "power:2"], start=[[1], [2]])
    ends = {label: run.x[0] for label, run in runs.items()}
    assert ends == pytest.approx(
        {
            "linear, start (1)": 1 / np.e,
            "linear, start (2)": 2 / np.e,
            "power:2, start (1)": 1 / 2,
            "power:2, start (2)": 2 / 3,
        }
    )
    assert list(runs.to_pandas()["label"].unique()) == list(runs)


def test_reproduce_checks_claims_and_writes_only_if_asked():
    found = rf.reproduce("example")
    assert found.holds and found.claims and found.figures and not list(Path().iterdir())
    assert rf.reproduce("example", out="paper").report.is_file()


def test_read_takes_parameters_and_other_formats():
    command("new", "can.toml")
    # The best can is as high as it is wide.
    radius = (0.5 / (2 * np.pi)) ** (1 / 3)
    assert_allclose(rf.solve(rf.read(Path("can.toml"), volume=0.5)).x, [radius, 2 * radius], 1e-6)
    Path("one.mps").write_text("NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 3 r 2\nRHS\n b r 4\nENDATA\n")
    assert rf.solve("one.mps").objective == pytest.approx(6)
    assert "example-1977" in rf.gallery()


def test_the_command_keeps_its_exit_codes():
    assert command("--version").split() == ["relaxflow", rf.__version__]
    command("solve", "no-such-file", status=2)
    command("trace", "example-1977", "--max-steps", "1", status=1)
