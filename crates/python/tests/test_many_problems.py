"""Sweeps of several problems, labels and output times, against pandas and closed forms."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import relaxflow as rf

FLOWS = ["barrier", "safe", "projected"]
GALLERY = ["example-1977", "triangle", "valley", "transport", "wide-disc"]


@pytest.fixture
def instances():
    Path("random.toml").write_text("""
minimize = "norm(A*x - b)^2/2"
subject_to = ["sum(x) = 1"]
parameters = { A = { size = [6, 4], random = "normal" }, b = { size = 6, random = "normal" } }
variables = { x = { size = 4, start = 0.25, lower = 0 } }
""")
    return {
        "problem": "random.toml",
        "vary": {"seed": "1:10:10"},
        "flow": ["barrier", "momentum"],
        "at": "0:5:6",
    }


def bowl_of_functions(centre):
    return rf.Problem(lambda x: (x[0] - centre[0]) ** 2, [0.0], lambda x: 2 * (x - centre[0]))


@pytest.mark.parametrize("cost", ["evaluations", "steps", "seconds"])
def test_the_drawn_profile_is_that_of_dolan_and_more(cost):
    with pytest.warns(rf.Note, match="absent.nl, barrier: .*no such file"):
        found = rf.sweep([*GALLERY, "absent.nl"], flow=FLOWS, cost=cost)
    rows = found.to_pandas().query("status == 'converged'")
    column = "field_evaluations" if cost == "evaluations" else cost
    costs = rows.pivot(index="problem", columns="label", values=column)
    ratios = costs.div(costs.min(axis=1), axis=0)
    lines = {line.get_label(): line.get_data() for line in found.plot().lines}
    for flow in FLOWS:
        own = ratios[flow].dropna()
        assert found.profile[flow] == {"runs": 6, "solved": len(own), "best": (own == 1).sum()}
        for tau in own * 1.001:
            assert (own * 1.0007 <= tau).sum() <= round(6 * np.interp(tau, *lines[flow]))
            assert (own <= tau).sum() >= round(6 * np.interp(tau, *lines[flow]))
    pyplot.close("all")


def test_bands_are_the_quartiles_of_the_rows(instances):
    found = rf.sweep(**instances, csv="rows.csv")
    rows = found.to_pandas()
    saved = pandas.read_csv("rows.csv").drop(columns="sweep")
    assert_frame_equal(rows.drop(columns="reason"), saved.drop(columns="reason"), check_dtype=False)
    assert len(rows) == 10 * 2 * 6 and found.x.shape == (20, 4) and len(found.bands) == 6
    for band in found.bands:
        values = rows[rows.label == band.label].groupby("t")[band.of]
        for share, quartile in (0.25, band.lower), (0.5, band.median), (0.75, band.upper):
            assert_allclose(quartile, values.quantile(share), rtol=1e-14)
        assert band.counts.tolist() == [10] * 6
    assert len(found.plot(panels="bands").patches) == 2
    pyplot.close("all")
    assert pickle.loads(pickle.dumps(found)).bands[0].runs == 10


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
def test_executors_give_the_same_rows(instances):
    spawned = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with spawned, ThreadPoolExecutor(2) as threads:
        for sweep in instances, {"problem": ["absent.nl", *GALLERY], "flow": FLOWS}:
            here = rf.sweep(**sweep, csv="here.csv")
            for executor in spawned, threads:
                there = rf.sweep(**sweep, executor=executor, shards=4, csv="there.csv")
                assert_frame_equal(there.to_pandas(), here.to_pandas())
                assert there.profile == here.profile
                assert Path("there.csv").read_text() == Path("here.csv").read_text()


def test_named_problems_of_functions_resume_unless_their_data_change(bowl):
    centre = [1.0]
    problems = {"functions": bowl_of_functions(centre), "symbols": bowl}
    sweep = {"integrator": ["dopri5", "rk4"], "at": [0, 1], "csv": "rows.csv", "resume": True}
    rows = rf.sweep(problems, **sweep).rows
    assert rows["problem"].tolist() == ["functions"] * 4 + ["symbols"] * 4
    ends = np.repeat([np.exp(-4), 0.5 * np.exp(-2) + 1.5 * np.exp(-6)], 2)
    assert_allclose(rows["objective"][1::2], ends, rtol=1e-6)
    whole = Path("rows.csv").read_text()
    Path("rows.csv").write_text("".join(whole.splitlines(keepends=True)[:4]))
    rf.sweep(problems, **sweep)
    assert Path("rows.csv").read_text() == whole
    centre[0] = 2
    with pytest.raises(ValueError, match="another sweep"):
        rf.sweep(problems, **sweep)
