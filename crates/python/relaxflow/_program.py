"""Formulas as a flat list of operations, from which Rust builds its tape."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import indexed
from ._labels import is_pandas
from ._symbols import Relation, Symbol, as_symbol
from ._variables import Parameter, Variable, VariableSpec

ConstraintSpec = tuple[str, float, float]
"""A constraint's name and limits."""


class Program:
    """Operations on terms. A term is a factor times the value at a place.

    Place 0 holds the number 1. The variables come next, and then the results of the operations.
    """

    def __init__(
        self, objective: Any, subject_to: Any, *, maximizes: bool = False, operator: Any = None
    ) -> None:
        if isinstance(objective, np.ndarray):
            if objective.size != 1:
                raise ValueError(
                    f"the objective must be one formula, not {objective.shape} of them"
                )
            objective = objective.item()
        if callable(objective):
            raise TypeError("the objective must be a formula; a function goes to Problem(fun, x0)")
        relations = list(_relations("constraint", subject_to))
        entries = [] if operator is None else list(_entries(operator))
        roots = [as_symbol(objective), *(relation.body for _, relation in relations), *entries]
        order, uses = _ordered(roots)
        self.variables, place = _placed([node for node in order if isinstance(node, Variable)])
        if not self.variables:
            raise ValueError("the problem has no variable")
        if operator is not None and len(entries) != len(self.variables):
            counts = f"each of the {len(self.variables)} variables, but it has {len(entries)}"
            raise ValueError(f"`M` must have a formula for {counts}")
        self.parameters = _parameters(order, self.variables)

        # A sum that only another sum uses is merged into it, so a long `sum` is one operation.
        merged = {
            id(of)
            for node in order
            if node.operation == "sum"
            for of in node.operands
            if of is not None and of.operation == "sum" and uses[id(of)] == 1
        }
        self.operations: list[tuple[str, int]] = []
        factors, places = [], []
        for node in order:
            if id(node) in merged or isinstance(node, Variable):
                continue
            terms = list(_terms(node, merged))
            factors += [factor for factor, _ in terms]
            places += [0 if of is None else place[id(of)] for _, of in terms]
            self.operations.append((node.operation, len(terms)))
            place[id(node)] = len(self.variables) + len(self.operations)
        self.factors, self.places = np.array(factors, float), np.array(places, np.int64)
        self.objective, *rest = [(1.0, place[id(root)]) for root in roots]
        self.bodies, self.operator = rest[: len(relations)], rest[len(relations) :]
        self.rows: list[ConstraintSpec] = [(name, row.lower, row.upper) for name, row in relations]
        self.maximizes = maximizes

    def compile(self) -> _core.Problem:
        return _core.Problem.from_program(self)


def _entries(given: Any) -> Iterator[Symbol]:
    """The formulas of an array, row by row, or of a list of arrays, end to end."""
    for part in given if isinstance(given, list | tuple) else np.asarray(given).flat:
        is_many = isinstance(part, list | tuple | np.ndarray) or is_pandas(part)
        yield from _entries(part) if is_many else [as_symbol(part)]


def _parameters(symbols: list[Symbol], variables: list[VariableSpec]) -> list[tuple[str, float]]:
    values: dict[str, float] = {}
    for own in symbols:
        if isinstance(own, Parameter) and values.setdefault(own.name, own.value) != own.value:
            both = f"{values[own.name]:g} and {own.value:g}"
            raise ValueError(f"two parameters are named `{own.name}`, with the values {both}")
    if shared := values.keys() & {column[0] for column in variables}:
        raise ValueError(f"`{min(shared)}` names both a parameter and a variable")
    return list(values.items())


def _relations(name: str, given: Any) -> Iterator[tuple[str, Relation]]:
    if isinstance(given, Relation):
        yield name, given
    elif isinstance(given, Mapping):
        for key, part in given.items():
            yield from _relations(str(key), part)
    elif isinstance(given, np.ndarray) and given.ndim:
        for entry, part in zip(indexed(name, given.shape), given.flat):
            yield from _relations(entry, part)
    elif hasattr(given, "__iter__") and not isinstance(given, str | np.ndarray):
        for index, part in enumerate(given):
            yield from _relations(f"{name}[{index}]", part)
    else:
        raise TypeError(
            f"in `subject_to`, {name} must compare formulas by <=, >= or ==, but it is {given!r:.80}"
        )


def _ordered(roots: list[Symbol]) -> tuple[list[Symbol], Counter[int]]:
    """Each symbol after its operands, and its number of uses. Formulas are too deep to recurse."""
    order: list[Symbol] = []
    uses: Counter[int] = Counter()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order.append(node)
            continue
        uses[id(node)] += 1
        if uses[id(node)] == 1:
            stack.append((node, True))
            stack += [(of, False) for of in reversed(node.operands) if of is not None]
    return order, uses


def _placed(used: list[Variable]) -> tuple[list[VariableSpec], dict[int, int]]:
    """All the variables of each array that is used, oldest array first, and the place of each."""
    columns: list[VariableSpec] = []
    first, taken = {}, set[str]()
    for family in sorted({x.family for x in used}):
        first[family] = 1 + len(columns)
        stems, primes = {column[0].partition("[")[0] for column in family.columns}, ""
        while any(stem + primes in taken for stem in stems):
            primes += "'"
        columns += [(_primed(column[0], primes), *column[1:]) for column in family.columns]
        taken.update(stem + primes for stem in stems)
    return columns, {id(x): first[x.family] + x.index for x in used}


def _primed(name: str, primes: str) -> str:
    stem, bracket, index = name.partition("[")
    return stem + primes + bracket + index


def _terms(node: Symbol, merged: set[int]) -> Iterator[tuple[float, Symbol | None]]:
    stack = list(zip(node.factors, node.operands))[::-1]
    while stack:
        factor, of = stack.pop()
        if of is not None and id(of) in merged:
            stack += [(factor * inner, part) for inner, part in zip(of.factors, of.operands)][::-1]
        else:
            yield factor, of
