"""Flows that are typed as equations, and what a result holds beside x."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import special

import relaxflow as rf

ENERGY = "F(x) + norm(x')^2/2"
NOISY = "next(x) = x - grad(x)/4 + noise()/10"
GAINED = """equations = ["x' = -gain*grad(x)"]\n[parameters]\ngain = 1\n"""


@pytest.fixture(params=["symbols", "functions"])
def parabola(request):
    """½x², from 1."""
    if request.param == "symbols":
        return rf.Problem.minimize(rf.variables((), 1) ** 2 / 2)
    return rf.Problem(lambda x: x @ x / 2, [1.0], lambda x: x)


def test_the_typed_flow_of_the_paper_is_the_built_in_one(example):
    runs = rf.trace(example, flow=["barrier", "x' = -tangent(grad(x))"], t_end=2)
    assert_allclose(*(run.x for run in runs.values()), atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*(is left out|unbounded)")
@pytest.mark.parametrize("flow", ["x' = -grad(x)", "gradient", "mine.toml", Path("mine.toml")])
def test_every_function_takes_equations_a_name_or_a_file(parabola, flow):
    Path("mine.toml").write_text(GAINED)
    run = rf.trace(parabola, flow=flow, t_end=1)
    assert_allclose(run.x, np.exp(-1), rtol=1e-7)
    run.save("report.html")
    assert_allclose(rf.compare(parabola, flow=flow, t_end=1).reference, np.exp(-1))
    assert rf.rate(parabola, flow=flow).distance_rate == pytest.approx(1, rel=1e-3)
    assert_allclose(rf.sweep(parabola, [[1], [2]], flow=flow, t_end=1).x.T[0] * np.e, [1, 2])
    assert_allclose(rf.portrait(parabola, flow=flow).stationary_points[0].x, 0, atol=1e-7)
    assert len(rf.rate(parabola, flow=[flow, "heavy-ball"])) == 2


@pytest.mark.parametrize("keywords", [{"flow": "x' = -gard(x)"}, {"watch": {"g": "gard(x)"}}])
def test_a_mistake_keeps_its_caret(bowl, keywords):
    with pytest.raises(ValueError, match="grad") as caught:
        rf.trace(bowl, **keywords)
    lines = str(caught.value).splitlines()
    below = next(k for k, line in enumerate(lines) if "^" in line)
    assert lines[below].index("^") == lines[below - 1].index("gard")


@pytest.mark.parametrize(("name", "text"), [("mine.toml", GAINED), ("mine.txt", "x' = -2*grad(x)")])
def test_a_result_outlives_the_file_of_its_flow(bowl, name, text):
    Path(name).write_text(text)
    flow = name + ":gain=2" * name.endswith("toml")
    run, both = rf.trace(bowl, flow=flow, t_end=1), rf.trace(bowl, flow=[flow, "barrier"], t_end=1)
    drawn = [each.figure(against="evaluations")._repr_svg_() for each in (run, both)]
    Path(name).unlink()
    copies = pickle.loads(pickle.dumps([run, both]))
    assert [each.figure(against="evaluations")._repr_svg_() for each in copies] == drawn


def test_workers_need_no_file_and_draw_the_same_noise(bowl):
    Path("noisy.txt").write_text(NOISY)
    keywords = {"starts": [[1, 1]] * 4, "flow": Path("noisy.txt"), "t_end": 5, "seed": 3}
    here = rf.sweep(bowl, **keywords)
    with ProcessPoolExecutor(1, get_context("spawn"), Path("noisy.txt").unlink) as executor:
        there = rf.sweep(bowl, **keywords, executor=executor, shards=2)
    assert_frame_equal(here.to_pandas(), there.to_pandas())
    assert len(set(here.x[:, 0])) == 4
    assert_array_equal(rf.trace(bowl, flow=NOISY, t_end=5, seed=3).x, here.x[0])
    assert rf.trace(bowl, flow=NOISY, t_end=5, seed=4).x[0] != here.x[0, 0]


def test_a_noisy_sweep_is_resumed_only_with_its_seed(parabola):
    keywords = {"starts": [[1]] * 5, "flow": NOISY, "t_end": 5, "csv": "rows.csv"}
    whole = rf.sweep(parabola, seed=1, **keywords)
    Path("rows.csv").write_text("".join(Path("rows.csv").read_text().splitlines(True)[:4]))
    with pytest.raises(ValueError, match="rows.csv"):
        rf.sweep(parabola, seed=2, resume=True, **keywords)
    assert_array_equal(rf.sweep(parabola, seed=1, resume=True, **keywords).x, whole.x)
    with pytest.raises(ValueError, match="`seed` chooses random starts"):
        rf.sweep(parabola, [[1]], seed=1)


@pytest.mark.parametrize("watch", [f"energy = {ENERGY}", [f"energy={ENERGY}"], {"energy": ENERGY}])
def test_states_and_watches_are_in_the_result(parabola, watch):
    run = rf.trace(parabola, flow="x'' = -grad(x); s' = 1", watch=watch, t_end=2)
    path = pickle.loads(pickle.dumps(run.path))
    assert_allclose(run.state["x'"], [-np.sin(2)], atol=1e-7)
    assert run.state["s"] == pytest.approx(2)
    assert run.watch == {"energy": {"value": pytest.approx(0.5), "first_rise": None}}
    assert_allclose(path["x'"], -np.sin(path["t"])[:, None], atol=1e-7)
    assert_allclose([path.s, path.energy], [path.t, np.full(len(path), 0.5)], atol=1e-7)
    frame = run.to_pandas()
    assert list(frame.columns[-4:]) == ["x'[1]", "s", "energy", "field_evaluations"]
    assert_array_equal(frame["energy"], path["energy"])
    assert "energy" in repr(run) and "energy" in run.figure()._repr_svg_()
    assert len(run.plot(panels=["x'", "energy"])) == 2
    with pytest.raises(KeyError, match="it has .*energy"):
        path["enrgy"]


def test_a_watch_follows_output_times_and_runs_side_by_side(bowl):
    runs = rf.trace(bowl, flow=["barrier", "heavy-ball"], watch={"phi": "x"}, at=[0.5, 1])
    assert_allclose(runs["barrier"].path["phi"], np.exp(-np.outer([0.5, 1], [1, 3])), atol=1e-7)
    assert runs["barrier"].path.phi.shape == (2,) and runs["barrier"].state == {}
    assert runs.to_pandas()["x'[2]"].isna().tolist() == [True, True, False, False]


def test_a_sweep_varies_a_flow_and_has_the_columns_of_its_csv(parabola):
    found = rf.sweep(
        parabola,
        flow="heavy-ball",
        vary={"flow.damping": [0.5, 1]},
        watch={"energy": ENERGY},
        rate=True,
        of="energy",
        csv="rows.csv",
    )
    assert_allclose(found.rows["rate"], [0.5, 1], rtol=0.02)
    assert list(found.rows) == [name for name in pandas.read_csv("rows.csv") if name != "sweep"]
    assert_allclose(found.rows["energy"], 0, atol=1e-12)


def test_a_rate_follows_the_quantity_that_is_asked_for(bowl):
    minimum = pandas.Series({"x[1]": 0.0, "x[0]": 0.0})
    found = rf.rate(bowl, flow="gradient", of="distance", minimum=minimum)
    assert (found.of, found.measured) == ("distance", pytest.approx(1, rel=1e-3))
    assert_allclose(found.curve, np.hypot(np.exp(-found.t), np.exp(-3 * found.t)), atol=1e-9)
    assert found.to_pandas().columns[1] == "distance" and not hasattr(found, "phi")
    found.save("rate.svg", panels="distance")


def test_the_gallery_has_flows_to_copy(parabola):
    assert "nesterov" in rf.gallery(flows=True) and "nesterov" not in rf.gallery()
    Path("copy.toml").write_text(rf.gallery("nesterov"), "utf-8")
    assert_allclose(rf.trace(parabola, flow="copy.toml", t_end=5).x, special.j1(5) * 2 / 5, 1e-6)
    with pytest.raises(ValueError, match="it has .*nesterov"):
        rf.gallery("nestorov")
