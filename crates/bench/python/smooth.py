"""Problems that are no polynomials. Each has one constraint, and derivatives written by hand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from problems import Vector

# A function of `lib` and x that gives F_x, the constraint's gradient, and its slack. `lib` has `dot`,
# `exp`, `log`, `sin` and `cos`, for numbers or for a peer's expressions.
Derivatives = Callable[[Any, Sequence[Any]], tuple[list[Any], list[Any], Any]]


@dataclass(frozen=True, eq=False)
class Smooth:
    name: str
    objective: str
    constraint: str
    has_bounds: bool
    derivatives: Derivatives
    # Feasible points, one a row. A single trajectory leaves from the first.
    starts: Vector

    @property
    def start(self) -> Vector:
        return np.asarray(self.starts[0])

    @property
    def file(self) -> str:
        return f"{self.name}.toml"

    def toml(self) -> str:
        bound = ", lower = 0" if self.has_bounds else ""
        lines = [f'minimize = "{self.objective}"', f'subject_to = ["{self.constraint}"]']
        variables = (f"x{i + 1} = {{ start = {x}{bound} }}" for i, x in enumerate(self.start))
        return "\n".join([*lines, "[variables]", *variables, ""])

    def field(self, lib: Any, x: Sequence[Any]) -> list[Any]:
        """(1.2), with (1.3) solved for its one multiplier."""
        gradient, normal, slack = self.derivatives(lib, x)
        weighted = [a * z for a, z in zip(normal, x)] if self.has_bounds else normal
        v = lib.dot(weighted, gradient) / (lib.dot(weighted, normal) + slack)
        pushes = [v * a - slope for a, slope in zip(normal, gradient)]
        return [z * push for z, push in zip(x, pushes)] if self.has_bounds else pushes


STARTS = 4_000


def each(term: str, n: int) -> str:
    return " + ".join(term.replace("#", f"x{i + 1}") for i in range(n))


def linear(row: Vector) -> str:
    return " + ".join(f"{a}*x{i + 1}" for i, a in enumerate(row))


@cache
def entropy() -> Smooth:
    """Entropy and a log-sum-exp of six linear forms, on a simplex of 10 variables."""
    random, n = np.random.default_rng(5), 10
    a = random.normal(size=(6, n))

    def derivatives(lib: Any, x: Sequence[Any]) -> tuple[list[Any], list[Any], Any]:
        terms = [lib.exp(lib.dot(row, x)) for row in a]
        share = 1.0 / lib.dot(np.ones(len(a)), terms)
        gradient = [lib.log(z) + 1.0 + share * lib.dot(c, terms) for z, c in zip(x, a.T)]
        return gradient, [1.0] * n, 0.0

    objective = f"{each('#*log(#)', n)} + log({' + '.join(f'exp({linear(row)})' for row in a)})"
    starts = random.dirichlet(np.full(n, 3.0), STARTS)
    return Smooth("entropy", objective, f"{each('#', n)} = 1", True, derivatives, starts)


@cache
def logistic() -> Smooth:
    """A logistic regression on 40 samples, with 8 weights in the unit ball."""
    random, n, samples = np.random.default_rng(6), 8, 40
    features = random.normal(size=(samples, n))
    labels = np.sign(features @ random.normal(size=n) + random.normal(size=samples))
    a = -labels[:, None] * features

    def derivatives(lib: Any, x: Sequence[Any]) -> tuple[list[Any], list[Any], Any]:
        chances = [lib.sigmoid(lib.dot(row, x)) for row in a]
        gradient = [lib.dot(column / samples, chances) for column in a.T]
        return gradient, [2.0 * z for z in x], 1.0 - lib.dot(x, x)

    objective = f"({' + '.join(f'log(1 + exp({linear(row)}))' for row in a)})/{samples}"
    starts = random.uniform(-0.3, 0.3, (STARTS, n))
    return Smooth("logistic", objective, f"{each('#^2', n)} <= 1", False, derivatives, starts)


@cache
def waves() -> Smooth:
    """Trigonometric terms in 4 variables, under an exponential constraint."""
    objective = "sin(x1 + x2) + cos(x2*x3) + sin(x3 - x4) + (" + each("(# - 1.5)^2", 4) + ")/2"

    def derivatives(lib: Any, x: Sequence[Any]) -> tuple[list[Any], list[Any], Any]:
        a, b, c = lib.cos(x[0] + x[1]), lib.sin(x[1] * x[2]), lib.cos(x[2] - x[3])
        slopes = a, a - x[2] * b, c - x[1] * b, -c
        normal = [lib.exp(z) for z in x]
        gradient = [slope + (z - 1.5) for slope, z in zip(slopes, x)]
        return gradient, normal, 12.0 - lib.dot(np.ones(4), normal)

    starts = np.random.default_rng(7).uniform(0.2, 1, (STARTS, 4))
    return Smooth("waves", objective, f"{each('exp(#)', 4)} <= 12", True, derivatives, starts)


ALL = entropy, logistic, waves
