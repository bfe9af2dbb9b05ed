"""Solves models with known answers through Pyomo. `relaxflow` must be on the PATH."""

import contextlib
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo


def solve(model: Any, **options: float) -> str:
    """Solves in place, and returns the termination condition."""
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("asl:relaxflow")
    results = solver.solve(model, options=options, load_solutions=False)
    condition = str(results.solver.termination_condition)
    if condition == "optimal":
        model.solutions.load_from(results)
    return condition


def assert_close(found: list[Any], expected: list[float]) -> None:
    values = [pyo.value(item) for item in found]
    pairs = zip(values, expected, strict=True)
    assert all(math.isclose(a, b, abs_tol=1e-6) for a, b in pairs), (values, expected)


def example() -> Any:
    """The paper's example, with its objective corrected."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2, 3], bounds=(0, None), initialize={1: 0.1, 2: 0.7, 3: 0.2})
    x1, x2, x3 = model.x.values()
    model.cost = pyo.Objective(expr=(x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x3) ** 2)
    model.plane = pyo.Constraint(expr=x1 + x2 + x3 == 1)
    model.wall = pyo.Constraint(expr=3 - 4 * x3 - 6 * x2 + x1**3 <= 0)
    return model


def check_minimum_and_duals() -> None:
    model = example()
    assert solve(model, tol=1e-10) == "optimal"
    assert_close(list(model.x.values()), [0.29428562, 0.10131440, 0.60439998])
    assert_close([model.dual[model.plane], model.dual[model.wall]], [0.2269719, -1.1648002])


def check_maximum_and_duals() -> None:
    """The maximum of x + y on a disc is sqrt(2b), which rises by 1/2 per unit of b = 2."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.gain = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 2)
    assert solve(model) == "optimal"
    assert_close([model.x, model.y, model.gain, model.dual[model.disc]], [1, 1, 2, 0.5])


def check_bound_duals() -> None:
    """In 2x - 3y over a box, x rests on its lower bound and y on its upper one."""
    for sense, sign in [(pyo.minimize, 1), (pyo.maximize, -1)]:
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(bounds=(1, 4)), pyo.Var(bounds=(0, 5))
        model.cost = pyo.Objective(expr=sign * (2 * model.x - 3 * model.y), sense=sense)
        for name in ["rc", "ipopt_zL_out", "ipopt_zU_out"]:
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        assert solve(model) == "optimal"
        assert_close([model.rc[model.x], model.rc[model.y]], [2 * sign, -3 * sign])
        assert_close([model.ipopt_zL_out[model.x], model.ipopt_zL_out[model.y]], [2 * sign, 0])
        assert_close([model.ipopt_zU_out[model.x], model.ipopt_zU_out[model.y]], [0, -3 * sign])


def check_a_second_objective() -> None:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 4))
    model.low = pyo.Objective(expr=model.x)
    model.high = pyo.Objective(expr=model.x, sense=pyo.maximize)
    for number, x in [(1, 1), (2, 4)]:
        options = {"objno": number, "print_level": 0}
        pyo.SolverFactory("asl:relaxflow").solve(model, options=options)
        assert_close([model.x], [x])


def check_other_endings() -> None:
    model = example()
    model.too_much = pyo.Constraint(expr=model.x[1] + model.x[2] >= 2)
    assert solve(model) == "infeasible"
    assert solve(example(), max_steps=1) == "maxIterations"


def check_the_manual() -> None:
    """Runs the script in docs/pyomo.md, and traces the file that it writes."""
    page = (Path(__file__).parents[1] / "docs/pyomo.md").read_text(encoding="utf-8")
    script = page.split("```python\n")[1].split("```")[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        subprocess.run([sys.executable, "-c", script], check=True)
        traced = subprocess.check_output(["relaxflow", "trace", "disc.nl"], encoding="utf-8")
    assert "converged" in traced and "\ndisc " in traced, traced


if __name__ == "__main__":
    check_minimum_and_duals()
    check_maximum_and_duals()
    check_bound_duals()
    check_a_second_objective()
    check_other_endings()
    check_the_manual()
    print("optimal, maximised, infeasible and limited models, and their duals, are right")
