"""Results as text, HTML, files, data frames and matplotlib's axes."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from PIL import Image

import relaxflow as rf

MAKERS = {
    "solve": rf.solve,
    "trace": rf.trace,
    "rate": rf.rate,
    "compare": rf.compare,
    "sweep": rf.sweep,
    "portrait": rf.portrait,
    "side by side": lambda problem: rf.rate(problem, flow=["barrier", "safe"]),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_displays_and_saves_itself(name):
    result = MAKERS[name]("example-1977")
    assert "<table>" in result._repr_html_() and "<img" in result._repr_html_()
    assert len(repr(result).splitlines()) > 1
    assert ElementTree.fromstring(result.figure()._repr_svg_()).tag.endswith("svg")
    marks = {"png": b"\x89PNG", "pdf": b"%PDF", "tex": b"tabular", "md": b"|", "html": b"<html"}
    for ending, mark in marks.items():
        result.save(f"out/result.{ending}")
        assert mark in Path(f"out/result.{ending}").read_bytes()[:400]
    result.save("result.csv")
    saved, frame = pandas.read_csv("result.csv", float_precision="round_trip"), result.to_pandas()
    assert list(saved) == list(frame) and len(saved) == len(frame) > 0
    numbers = list(frame.select_dtypes("number"))
    assert_allclose(saved[numbers], frame[numbers], rtol=1e-12)
    assert all(ax.has_data() for ax in np.ravel(result.plot()))
    pyplot.close("all")


def test_a_trace_with_output_times_has_a_report(ramp):
    rf.trace(ramp, at=[1, 2]).save("report.html")
    assert "<svg" in Path("report.html").read_text("utf-8")


def test_a_panel_goes_on_the_given_axes_with_its_data(ramp):
    ax = pyplot.figure().add_subplot()
    assert rf.trace(ramp, t_end=5).plot(ax=ax, panels="x") is ax
    t, x = ax.lines[0].get_data()
    assert_allclose(x, np.exp(-t), rtol=1e-6)
    rf.rate(ramp).plot(ax=ax)
    assert ax.get_yscale() == "log"
    pyplot.close("all")


def test_a_figure_has_the_size_and_title_asked_for(ramp):
    svg = rf.trace(ramp).figure(size="4inx3in", title="Mine", panels=["phi"])._repr_svg_()
    root = ElementTree.fromstring(svg)
    _, _, width, height = map(float, root.get("viewBox").split())
    assert width / height == pytest.approx(4 / 3, rel=0.01) and "Mine" in svg


def test_displaying_a_result_calls_none_of_the_users_functions():
    calls = []
    run = rf.trace(rf.Problem(lambda x: calls.append(x) or x @ x, [1, 2]))
    calls.clear()
    assert run._repr_html_() and not calls


def test_a_start_that_is_changed_later_does_not_change_the_figure(bowl):
    start = np.array([1.0, 2.0])
    run = rf.trace(bowl, start=start)
    before = run.figure()._repr_svg_()
    start *= 2
    assert run.figure()._repr_svg_() == before


def test_runs_on_the_same_axes_are_told_apart(ramp):
    ax = pyplot.figure().add_subplot()
    for start in 1, 2:
        rf.trace(ramp, start=[start]).plot(ax, panels="phi", label=f"from {start}")
    assert [line.get_label() for line in ax.lines] == ["from 1", "from 2"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert any(note.arrow_patch for note in rf.portrait("triangle").plot().texts)
    pyplot.close("all")


def test_a_second_run_that_ends_elsewhere_is_not_drawn():
    centre = np.ones(2)
    run = rf.trace(rf.Problem(lambda x: (x - centre) @ (x - centre), [0, 0]))
    assert run.figure(panels="plane")
    centre += 4
    with pytest.raises(ValueError, match="has changed"):
        run.figure(panels="plane")


def test_scales_and_a_slope_reach_matplotlib(ramp):
    ax = rf.trace(ramp, t_end=5).plot(panels="x", log_x=True, log_y=True, slope=-2)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    guide = next(line for line in ax.lines if line.get_label() == "slope −2")
    t, y = np.log(guide.get_data())
    assert_allclose(np.diff(y) / np.diff(t), -2)
    assert rf.rate(ramp).plot(log_y=False).get_yscale() == "linear"
    pyplot.close("all")


def test_traces_and_portraits_are_animated_and_nothing_else(ramp):
    small = {"size": "150x150px", "font_size": 5, "title": ""}
    shown = rf.trace(ramp, t_end=2).animation(panels="x", **small)._repr_html_()
    assert "data:image/gif;base64,R0lGODlh" in shown
    rf.trace(ramp, barrier=["linear", "power:2"], t_end=2).save("a.gif", panels="x", **small)
    rf.portrait("valley", starts=1).save("b.gif", **small)
    for name in "a.gif", "b.gif":
        with Image.open(name) as film:
            assert (film.size, film.n_frames) == ((150, 150), 101)
    for result in rf.rate(ramp), rf.solve(ramp), rf.rate(ramp, flow=["barrier", "safe"]):
        with pytest.raises(ValueError, match="only a trace or a portrait"):
            result.save("c.gif")
    with pytest.raises(ValueError, match="runs in time"):
        rf.trace(ramp).animation(against="evaluations")
