"""The Python package on the paper's example, and SciPy on the same functions."""

from typing import Any

import numpy as np
import relaxflow as rf
from scipy.linalg.lapack import dposv

import scipy_peer
from problems import TIMES, Vector, example
from race import Contender, timed


def objective(x: Any) -> Any:
    return (x[0] + 3 * x[1] + x[2]) ** 2 + 4 * (x[0] - x[2]) ** 2


def gradient(x: Vector) -> Vector:
    total, difference = 2 * (x[0] + 3 * x[1] + x[2]), 8 * (x[0] - x[2])
    return np.array([total + difference, 3 * total, total - difference])


def excess(x: Any) -> Any:
    return x[0] + x[1] + x[2] - 1


def excess_gradient(_: Vector) -> Vector:
    return np.ones(3)


def room(x: Any) -> Any:
    return 6 * x[1] + 4 * x[2] - x[0] ** 3 - 3


def room_gradient(x: Vector) -> Vector:
    return np.array([-3 * x[0] ** 2, 6, 4])


def from_symbols() -> rf.Problem:
    x = rf.variables(3, start=example().start, lower=0)
    return rf.Problem.minimize(objective(x), subject_to=[excess(x) == 0, room(x) >= 0])


def from_functions() -> rf.Problem:
    constraints = [
        {"type": "eq", "fun": excess, "jac": excess_gradient},
        {"type": "ineq", "fun": room, "jac": room_gradient},
    ]
    bounds = [(0, None)] * 3
    return rf.Problem(
        objective, example().start, gradient, None, bounds, constraints, jac_needs_fun=False
    )


def ours(problem: rf.Problem) -> Contender:
    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        def path() -> Vector:
            x: Vector = rf.trace(problem, at=TIMES, rtol=rtol, atol=rtol / 100).path.x
            return x

        return timed(path, repeats)

    return Contender("relaxflow", run)


def field(_: float, x: Vector) -> Vector:
    """(1.2) and (1.3) in the fewest calls, with LAPACK called directly."""
    slope, jacobian = gradient(x), np.array([excess_gradient(x), room_gradient(x)])
    weighted = jacobian * x
    gram = weighted.dot(jacobian.T)
    gram[1, 1] += room(x)
    velocity: Vector = dposv(gram, weighted.dot(slope))[1].dot(weighted) - x * slope
    return velocity


def scipy() -> list[Contender]:
    methods = "RK45", "DOP853", "LSODA"
    return [scipy_peer.contender(example(), method, field) for method in methods]
