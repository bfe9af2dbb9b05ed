"""CVODES through CasADi, on the field (1.2) as an expression graph."""

from functools import cache
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from problems import TIMES, Problem, Vector
from race import Contender, Failure, timed

ADAMS = {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional"}
BDF = {"linear_solver": "lapacklu"}


def compiled(level: str) -> dict[str, Any]:
    """Options that turn the graphs into machine code, before the clock starts."""
    return {"jit": True, "compiler": "shell", "jit_options": {"flags": [level, "-march=native"]}}


def scale_columns(matrix: Any, x: Any) -> Any:
    if matrix.is_dense():
        return matrix * casadi.repmat(x.T, matrix.size1(), 1)
    return matrix @ casadi.diag(x)


def parts(problem: Problem, x: Any) -> tuple[Any, Any, Any]:
    """F_x, the Jacobian of R, and the slacks."""
    q, linear, curved = (
        casadi.DM(sparse.csc_matrix(matrix))
        for matrix in (problem.q, problem.linear, problem.curved)
    )
    if isinstance(x, casadi.MX) and linear.is_dense():
        curved = casadi.densify(curved)
    bend = scale_columns(curved, x ** (problem.power - 1))
    slacks = problem.has_slack * (problem.b - (linear + bend) @ x)
    return q @ x + problem.c, linear + problem.power * bend, slacks


@cache
def ode(problem: Problem, graph: str) -> dict[str, Any]:
    """The flow with v eliminated, as a graph of scalars (SX) or of matrices (MX)."""
    x = getattr(casadi, graph).sym("x", len(problem.start))
    gradient, jacobian, slacks = parts(problem, x)
    weighted = scale_columns(jacobian, x)
    gram = casadi.mtimes(weighted, jacobian.T, "classic") + casadi.diag(slacks)
    if graph == "SX":
        symmetric = casadi.triu2symm(casadi.triu(gram))
        v = casadi.ldl_solve(weighted @ gradient, *casadi.ldl(symmetric, False))
    else:
        v = casadi.solve(gram, weighted @ gradient, "ldl")
    return {"x": x, "ode": casadi.cse(weighted.T @ v - x * gradient)}


def without_jacobian(system: dict[str, Any]) -> dict[str, Any]:
    """CasADi derives the Jacobian even for functional iteration, and a large one is full."""
    opaque = {"is_diff_in": [False], "is_diff_out": [False], "never_inline": True}
    field = casadi.Function("field", [system["x"]], [system["ode"]], opaque)
    x = casadi.MX.sym("x", system["x"].numel())
    return {"x": x, "ode": field(x)}


def contender(
    name: str, system: dict[str, Any], options: dict[str, Any], start: Vector
) -> Contender:
    """Integrates through a buffer that skips conversions."""
    first, path = np.array(start), np.empty((len(TIMES), len(start)))

    @cache
    def prepared(rtol: float) -> tuple[Any, Any]:
        accuracy = {"reltol": rtol, "abstol": rtol / 100, "disable_internal_warnings": True}
        solver = casadi.integrator("flow", "cvodes", system, 0, TIMES, options | accuracy)
        buffer, evaluate = solver.buffer()
        buffer.set_arg(0, first.data)
        buffer.set_res(0, path.ravel().data)
        return buffer, evaluate

    def run(rtol: float, repeats: int) -> tuple[Vector, float]:
        buffer, evaluate = prepared(rtol)
        try:
            _, seconds = timed(evaluate, repeats)
        except RuntimeError as error:
            raise Failure(str(error)) from error
        if buffer.ret():
            raise Failure(f"{name} failed")
        return path.copy(), seconds

    return Contender(name, run)


def contenders(problem: Problem) -> list[Contender]:
    """The settings that are fastest on each problem. docs/benchmarks.md lists the slower ones."""
    if problem.name == "example":
        system, fast = ode(problem, "SX"), compiled("-O3")
        settings = {"Adams": ADAMS, "Adams, compiled": ADAMS | fast, "BDF, compiled": fast}
    elif problem.name == "stiff":
        # Higher levels take minutes over the Jacobian.
        system, settings = ode(problem, "SX"), {"BDF": BDF, "BDF, compiled": BDF | compiled("-O1")}
    else:
        system, settings = without_jacobian(ode(problem, "MX")), {"Adams": ADAMS}
    return [
        contender(f"CVODES {name}", system, options, problem.start)
        for name, options in settings.items()
    ]
