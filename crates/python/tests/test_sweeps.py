"""Sweeps, pickling and executors."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import relaxflow as rf


@pytest.fixture
def wells():
    Path("centre.csv").write_text("0.25\n")
    Path("wells.toml").write_text("""
minimize = "(x^2 - k)^2 + (y - c[1])^2"
subject_to = ["x^2 + y^2 <= 9"]
parameters = { k = 2, c = { file = "centre.csv" } }
variables = { x = { start = 0.5 }, y = { start = 0.5 } }
""")
    problem = rf.read("wells.toml", k=1)
    for name in "wells.toml", "centre.csv":
        Path(name).unlink()
    return problem


def copied(value):
    return pickle.loads(pickle.dumps(value))


def test_each_start_ends_in_its_own_well(wells):
    starts = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    found = rf.sweep(wells, starts)
    assert_array_equal(found.starts, starts)
    assert_allclose(found.x, np.column_stack([np.sign(starts[:, 0]), [0.25] * 40]), atol=1e-7)
    assert sorted(limit.count for limit in found.limits) == sorted(np.bincount(starts[:, 0] > 0))
    assert set(found.rows["status"]) == {"converged"}


@pytest.mark.parametrize("values", [[1, 2.5, 4], "1:4:3"])
def test_a_parameter_is_varied(wells, values):
    found = rf.sweep(wells, vary={"k": values}, rate=True)
    assert_allclose(found.x[:, 0], np.sqrt([1, 2.5, 4]), atol=1e-7)
    assert_allclose(found.rows["rate"], found.rows["predicted_rate"], rtol=0.02)


def test_resume_continues_only_the_same_sweep(wells, bowl):
    whole = rf.sweep(wells, 30, csv="rows.csv")
    lines = Path("rows.csv").read_text().splitlines(keepends=True)
    Path("rows.csv").write_text("".join(lines[:11]))
    assert_frame_equal(
        rf.sweep(wells, 30, csv="rows.csv", resume=True).to_pandas(), whole.to_pandas()
    )
    assert Path("rows.csv").read_text() == "".join(lines)
    with pytest.raises(ValueError, match="rows.csv"):
        rf.sweep(bowl, 30, csv="rows.csv", resume=True)


@pytest.mark.parametrize("name", ["rows.csv", "rows.csv.partial"])
@pytest.mark.parametrize("vary", [None, {"tol": [1e-6, 1e-8]}])
@pytest.mark.parametrize("changed", ["centre", "floor", "limit"])
def test_resume_notices_a_change_in_the_data_of_a_function(name, vary, changed):
    data = {"centre": 1, "floor": 0, "limit": 1.5}

    def fun(x):
        return ((x - data["centre"]) ** 2).sum() + data["floor"]

    row = {"type": "ineq", "fun": lambda x: data["limit"] - x.sum()}
    problem = rf.Problem(fun, [0.5, 0.5], bounds=[(0, 2)] * 2, constraints=row)
    whole = rf.sweep(problem, 3, vary=vary, csv="rows.csv")
    text = "".join(Path("rows.csv").read_text().splitlines(keepends=True)[:3])
    Path("rows.csv").rename(name).write_text(text)
    data[changed] += 0.25
    with pytest.raises(ValueError, match="another sweep"):
        rf.sweep(problem, 3, vary=vary, csv="rows.csv", resume=True)
    assert Path(name).read_text() == text
    data[changed] -= 0.25
    assert_array_equal(rf.sweep(problem, 3, vary=vary, csv="rows.csv", resume=True).x, whole.x)


@pytest.mark.filterwarnings("ignore:the set is unbounded")
def test_a_finished_sweep_is_not_resumed_for_another_function():
    rf.sweep(rf.Problem(lambda x: ((x - [1, 1, 1]) ** 2).sum(), [0.5] * 3), 4, csv="rows.csv")
    other = rf.Problem(lambda x: ((x - [3, 3, 3]) ** 2).sum(), [0.5] * 3)
    with pytest.raises(ValueError, match="another sweep"):
        rf.sweep(other, 4, csv="rows.csv", resume=True)


def test_a_problem_pickles_without_its_files(wells):
    assert_allclose(rf.solve(copied(wells)).x, [1, 0.25], atol=1e-7)
    Path("one.mps").write_text("NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 3 r 2\nRHS\n b r 4\nENDATA\n")
    problem = rf.read("one.mps")
    Path("one.mps").unlink()
    assert rf.solve(copied(problem)).objective == pytest.approx(6)


def test_a_problem_of_each_kind_pickles(example):
    assert_array_equal(rf.trace(copied(example), t_end=1).x, rf.trace(example, t_end=1).x)


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
@pytest.mark.parametrize(
    "command", [rf.solve, rf.trace, rf.rate, rf.compare, rf.sweep, rf.portrait]
)
def test_a_result_pickles_even_if_its_functions_do_not(command, bowl):
    for problem in bowl, rf.Problem(lambda x: x @ x, [1, 2], lambda x: 2 * x):
        result = command(problem)
        assert_frame_equal(copied(result).to_pandas(), result.to_pandas())
        assert copied(result)._repr_html_() == result._repr_html_()


def assert_same_rows(problem, executor, **keywords):
    here, there = rf.sweep(problem, **keywords), rf.sweep(problem, executor=executor, **keywords)
    assert_frame_equal(there.to_pandas(), here.to_pandas(), check_exact=True)
    assert repr(there) == repr(here)


def test_executors_give_the_rows_of_the_local_sweep(wells):
    Path("starts.csv").write_text("x,y\n1,2\n-1,0\n")
    with ThreadPoolExecutor(2) as threads:
        for starts in 3, 100, np.eye(2) + 0.5, "starts.csv":
            assert_same_rows(wells, threads, starts=starts)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert_same_rows(wells, processes, starts=20, seed=3, vary={"k": [1, 2]}, rate=True)


def test_a_dask_cluster_gives_the_local_rows_even_with_closures(wells):
    def fun(x):
        return (x[0] ** 2 - 1) ** 2 + x[1] ** 2

    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same_rows(wells, client.get_executor(), starts=200)
        problem = rf.Problem(fun, [1, 1], bounds=[(-2, 2)] * 2)
        assert_same_rows(problem, client.get_executor(), starts=20, barrier=lambda z: z / (1 + z))
