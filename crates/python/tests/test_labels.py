"""pandas' objects as starts and in formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relaxflow as rf

BACKWARDS = pd.Series({"x3": 0.2, "x2": 0.7, "x1": 0.1})
START = [0.1, 0.7, 0.2]


def test_starts_are_matched_by_name():
    problem = rf.read("example-1977")
    assert_allclose(rf.trace(problem, start=BACKWARDS, t_end=0).x, START)
    assert_allclose(rf.solve(problem, start=BACKWARDS.rename(str.upper)).path.x[0], START)
    for starts in pd.DataFrame([BACKWARDS]), [BACKWARDS]:
        assert_allclose(rf.sweep(problem, starts).starts, [START])
    rows = pd.DataFrame([BACKWARDS, BACKWARDS + [0, 0.05, -0.05]])
    ends = [run.x for run in rf.trace(problem, start=rows, t_end=0).values()]
    assert_allclose(ends, [START, [0.05, 0.75, 0.2]])


def test_a_sweep_can_start_from_the_data_frame_of_another():
    first = rf.sweep("example-1977", 3, t_end=0.1)
    assert_allclose(rf.sweep("example-1977", first.to_pandas(), t_end=0.1).starts, first.x)


def test_labels_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match="none for `x3`"):
        rf.trace("example-1977", start=BACKWARDS.rename({"x3": "z"}))
    with pytest.raises(ValueError, match="`x1` twice"):
        rf.trace("example-1977", start=pd.concat([BACKWARDS, BACKWARDS[2:]]))
    with pytest.warns(rf.Note, match="ignored: `k`"):
        rf.sweep("example-1977", pd.DataFrame([BACKWARDS]).assign(k=1))
    with pytest.warns(rf.Note, match="order is used"):
        assert_allclose(
            rf.trace("example-1977", start=pd.Series(START, [*"abc"]), t_end=0).x, START
        )


def test_a_series_names_the_variables_and_orders_their_bounds():
    start, upper = pd.Series({"b": 0.0, "a": 0.5}), pd.Series({"a": 1.0, "b": 2.0})
    x = rf.variables(2, start, upper=upper)
    bounds = pd.DataFrame({"lower": -1, "upper": upper})
    for problem in (
        rf.Problem.maximize(x.sum()),
        rf.Problem(lambda x: -x.sum(), start, bounds=bounds),
    ):
        assert problem.variables == ["b", "a"]
        assert_allclose(rf.solve(problem).x, [2, 1], atol=1e-7)
    assert_allclose(rf.Problem(np.sum, start, names=["a", "b"]).start, [0.5, 0])


FRAME = pd.DataFrame([[1.0, 0], [1, 1]], index=["first", "both"])
LIMITS = pd.Series({"first": 1.0, "both": 3.0})


@pytest.mark.parametrize(
    "rows",
    [
        lambda x: FRAME @ x <= [1, 3],
        lambda x: FRAME @ x <= LIMITS[::-1],
        lambda x: LIMITS >= FRAME @ x,
        lambda x: LIMITS - FRAME @ x >= 0,
        lambda x: np.logaddexp(0, FRAME @ x) <= np.logaddexp(0, LIMITS),
        lambda x: [(FRAME @ x)[label] <= limit for label, limit in LIMITS.items()],
        lambda x: FRAME[0] * x[0] + FRAME[1] * x[1] <= LIMITS,
        lambda x: (FRAME * x).sum(axis=1) <= LIMITS,
        lambda x: [(row * x).sum() <= LIMITS[label] for label, row in FRAME.iterrows()],
        lambda x: pd.Series([2, 3]) * x <= [2, 6],
        lambda x: pd.Series([1, 2]) - x >= 0,
    ],
)
def test_frames_and_series_enter_formulas(rows):
    x = rf.variables(2, start=0)
    found = rf.solve(rf.Problem.minimize(((x - [5, 3]) ** 2).sum(), rows(x)))
    assert_allclose(found.x, [1, 2], atol=1e-6)


def test_pandas_is_unchanged_for_numbers():
    rf.variables(1)
    assert type(FRAME @ np.ones(2)) is pd.Series
    assert (FRAME @ np.ones(2)).to_dict() == {"first": 1, "both": 2}
