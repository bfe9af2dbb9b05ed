"""Exceptions, bad input, signals, threads and warnings."""

import signal
import subprocess
import sys
import threading
import time
import traceback

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relaxflow as rf


def square(x):
    return x @ x


class UserError(Exception):
    pass


@pytest.mark.parametrize(
    "command", [rf.solve, rf.trace, rf.rate, rf.compare, rf.sweep, rf.portrait]
)
@pytest.mark.parametrize("good_calls", [0, 7])
def test_an_exception_comes_back_with_its_traceback_and_ends_the_calls(command, good_calls):
    calls = []

    def faulty(x):
        calls.append(x)
        if len(calls) > good_calls:
            raise UserError
        return square(x)

    with pytest.raises(UserError) as caught:
        command(rf.Problem(faulty, [1, 2]))
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "faulty"
    assert len(calls) == good_calls + 1


@pytest.mark.parametrize("keyword", ["flow", "barrier"])
def test_an_exception_in_a_flow_or_a_barrier_comes_back(ramp, keyword):
    def faulty(*_):
        raise UserError

    with pytest.raises(UserError):
        rf.trace(ramp, **{keyword: faulty})


def solving(**keywords):
    return lambda p: rf.solve(rf.Problem(**{"fun": square, "x0": [1, 2], **keywords}))


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda p: rf.trace(p, tend=1), TypeError, "`tend`.*`t_end`"),
        (lambda p: rf.solve(p, step=1), TypeError, "`step`"),
        (lambda p: rf.trace(p, t_end="1"), TypeError, "`t_end`"),
        (lambda p: rf.trace(p, t_end=-1), ValueError, "t_end"),
        (lambda p: rf.trace(p, rtol=np.nan), ValueError, "rtol"),
        (lambda p: rf.trace(p, max_steps=1.5), ValueError, "max_steps"),
        (lambda p: rf.trace(p, time_limit=-1), ValueError, "time_limit"),
        (lambda p: rf.trace(p, at=[2, 1]), ValueError, "`at`.*`t_end`"),
        (lambda p: rf.trace(p, dual_start=[1]), ValueError, "`dual_start`"),
        (lambda p: rf.compare(p, t_end=0), ValueError, "`t_end`"),
        (lambda p: rf.portrait(p, within={"x[0]": (1, 1)}), ValueError, "`within`"),
        (lambda p: rf.trace(p, integrator="rk5"), ValueError, "integrator"),
        (lambda p: rf.trace(p, integrator=[]), ValueError, "integrator"),
        (lambda p: rf.trace(p, start=[1, 2, 3]), ValueError, "start"),
        (lambda p: rf.solve(p, start=[1, 2, 3]), ValueError, "start"),
        (lambda p: rf.trace(p, start=[1j, 2]), TypeError, "start"),
        (lambda p: rf.trace(p, start=[None, 2]), ValueError, "start"),
        (lambda p: rf.trace(p, start=np.ma.masked_less([1, 2], 2)), ValueError, "start.*masked"),
        (lambda p: rf.trace(p, flow=3), TypeError, "flow"),
        (lambda p: rf.trace(p, flow=lambda t, at: [1, 2, 3]), ValueError, "flow.*2 numbers"),
        (lambda p: rf.trace(p, flow=lambda t, at: None), TypeError, "flow"),
        (lambda p: rf.trace(square), TypeError, "Problem"),
        (lambda p: rf.sweep(p, np.ones((4, 3))), ValueError, "starts"),
        (lambda p: rf.sweep(p, vary={"nothing": [1]}), ValueError, "nothing"),
        (lambda p: rf.portrait(p, axes=["a", "b"]), ValueError, "`a`"),
        (lambda p: rf.trace(p).figure(colour="red"), TypeError, "colour"),
        (lambda p: rf.trace(p).figure(panels="nothing"), ValueError, "nothing"),
        (lambda p: rf.trace(p).save("a.xyz"), ValueError, "a.xyz"),
        (lambda p: rf.read("absent.toml"), FileNotFoundError, "absent.toml"),
        (lambda p: rf.read("example-1977", k=1), ValueError, "`k`"),
        (solving(fun=lambda x: x), ValueError, r"`fun`.*\(2,\)"),
        (solving(fun=lambda x: None), TypeError, "`fun`"),
        (solving(fun=lambda x: 1j), TypeError, "`fun`"),
        (solving(jac=lambda x: np.ones(3)), ValueError, r"`jac`.*\(3,\)"),
        (solving(jac=True), TypeError, "jac=True"),
        (solving(hess=lambda x: np.ones(2)), ValueError, "`hess`"),
        (solving(x0=[[1, 2], [3, 4]]), ValueError, "`x0`"),
        (solving(x0=[np.nan, 1]), ValueError, "`x0`"),
        (solving(bounds=[(0, 1)] * 3), ValueError, "`bounds`"),
        (solving(bounds=[(0, 1), (3, 2)]), ValueError, r"x\[1\]"),
        (solving(constraints={"type": "less", "fun": square}), ValueError, "type"),
        (solving(constraints=[square]), TypeError, r"constraints\[0\]"),
        (
            solving(constraints={"type": "ineq", "fun": square, "jac": lambda x: np.eye(2)}),
            ValueError,
            r"Jacobian of `constraints\[0\]`",
        ),
    ],
)
def test_an_error_message_names_the_mistake(bowl, mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(bowl)


@pytest.mark.parametrize("start", [[3, 4], (3, 4), np.array([3, 4]), np.array([4.0, 0, 3])[::-2]])
def test_any_array_is_accepted_as_a_start_or_an_answer(start):
    def strided(x):
        return np.repeat(2 * x, 2)[::2]

    for jac in strided, lambda x: list(2 * x):
        run = rf.trace(rf.Problem(square, start, jac), start=start, t_end=0.5)
        assert_allclose(run.x, np.array([3, 4]) / np.e, rtol=1e-7)


def test_a_callback_may_keep_or_change_its_array():
    kept = []

    def fun(x):
        kept.append((x, x.copy()))
        return square(x)

    def jac(x):
        x *= 2
        return x

    run = rf.trace(rf.Problem(fun, [1.0], jac), t_end=0.5)
    assert run.x[0] == pytest.approx(1 / np.e)
    assert all(np.array_equal(*pair) for pair in kept)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.setflags(write=False),
        lambda x: x.resize(5, refcheck=False),
        lambda x: x.resize((1, 2), refcheck=False),
        lambda x: x.fill(np.nan),
    ],
)
def test_a_callback_gets_a_fresh_array_whatever_the_last_one_did(change):
    views = []

    def fun(x):
        value = square(x)
        change(x)
        return value

    def jac(x):
        assert x.shape == (2,) and x.flags.writeable
        views.append((x[1:], x[1]))
        return 2 * x

    run = rf.trace(rf.Problem(fun, [1.0, 2.0], jac), t_end=0.5)
    assert run.x == pytest.approx([1 / np.e, 2 / np.e])
    assert all(view[0] == entry for view, entry in views)


def test_notes_and_early_stops_are_warnings_at_the_callers_line(ramp):
    with pytest.warns(rf.Note, match="Phase I") as caught:
        assert rf.trace(ramp, start=[-1]).notes
    assert caught[0].filename == __file__
    with pytest.warns(rf.Note, match="steps"):
        assert rf.trace(ramp, max_steps=1).status == "limit"


def test_an_infeasible_problem_raises_with_the_unmet_constraints():
    x = rf.variables((), lower=0)
    with pytest.raises(rf.NoResult) as caught:
        rf.trace(rf.Problem.minimize(x, {"negative": x <= -1}))
    assert (caught.value.status, caught.value.unmet) == ("infeasible", ["negative"])


ENDLESS = "integrator='euler', step=1e-9, max_steps=10**15, t_end=1"


@pytest.mark.parametrize(
    "call",
    [
        f"rf.trace('example-1977', at=[1], {ENDLESS})",
        f"rf.sweep('example-1977', 64, {ENDLESS})",
        f"rf.trace(rf.Problem(np.sum, [1.0], np.ones_like), at=[1], {ENDLESS})",
        "rf.reproduce(*['flows'] * 1000)",
    ],
)
def test_ctrl_c_stops_a_long_run(call):
    script = f"""
import signal, numpy as np, relaxflow as rf
signal.signal(signal.SIGINT, signal.default_int_handler)
print(flush=True)
{call}
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdout=pipe, stderr=pipe) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
def test_other_threads_run_while_rust_works():
    problem, ticks = rf.read("example-1977"), 0
    options = {"integrator": "euler", "step": 1e-9, "max_steps": 10**15, "at": [1], "time_limit": 1}
    worker = threading.Thread(target=rf.trace, args=[problem], kwargs=options)
    worker.start()
    while worker.is_alive():
        time.sleep(0.001)
        ticks += 1
    # With the GIL held there would be two or three.
    assert ticks > 20


def test_numpy_is_the_only_requirement():
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "pandas", "matplotlib", "typing_extensions"]))
import relaxflow as rf
run = rf.trace(rf.Problem(lambda x: x @ x, [1], constraints={"type": "ineq", "fun": lambda x: x + 1}))
print(run, run._repr_html_())
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
