"""The variables, the parameters and the time, from which formulas are built."""

import itertools
import math
import sys
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import broadcast, indexed
from ._labels import in_order, labels
from ._scipy_formulas import admit_formulas
from ._symbols import Symbol, Symbols

VariableSpec = tuple[str, float, float, float | None, bool]
"""A variable's name, bounds and start, and whether it is the maximising player's."""


@dataclass(frozen=True, order=True)
class Family:
    """The variables of one call of `variables`. A copy, or one that was pickled, is the same family."""

    columns: list[VariableSpec] = field(compare=False)
    age: int = field(default_factory=itertools.count().__next__)
    key: bytes = field(default_factory=lambda: uuid.uuid4().bytes)


class Variable(Symbol):
    __slots__ = ("family", "index")

    def __init__(self, family: Family, index: int) -> None:
        super().__init__("variable", (), ())
        self.family, self.index = family, index

    def text(self, depth: int) -> str:
        return self.family.columns[self.index][0]


class Parameter(Symbol):
    __slots__ = ("name", "value")

    def __init__(self, name: str, value: float) -> None:
        super().__init__(f"parameter {name}", (), ())
        self.name, self.value = name, value

    def text(self, depth: int) -> str:
        return self.name


class _Time(Symbol):
    """The time t. A problem whose formulas hold it moves."""

    __slots__ = ()

    def text(self, depth: int) -> str:
        return "t"


time: Any = _Time("time", (), ())


def parameter(name: str, value: float) -> Any:
    """A number in a formula, which `sensitivity` and a sweep's `vary` know by its `name`."""
    if not isinstance(name, str):
        raise TypeError(f"a parameter's name must be a string, not {name!r:.80}")
    if not name.isidentifier():
        raise ValueError(f"a parameter's name must be one word, such as k_1, not {name!r:.80}")
    if not isinstance(value, Real):
        raise TypeError(f"the parameter `{name}` must be a number, not {value!r:.80}")
    if not math.isfinite(value):
        raise ValueError(f"the parameter `{name}` must be a finite number, not {value}")
    return Parameter(name, float(value))


def variables(
    shape: int | tuple[int, ...],
    start: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    name: str | Sequence[str] = "x",
    player: Literal["min", "max"] = "min",
) -> Any:
    """An array of symbols, for the formulas of `Problem.minimize`.

    `start`, `lower` and `upper` are one number or one for each entry. Without a start, Phase I finds
    one. `name` is the array's name, or a list with the name of each entry. If `start`, `lower` or
    `upper` is a Series, it is matched by its labels, which are also the default names. In a game,
    the variables of `player="max"` maximise the objective.
    """
    try:
        array = np.empty(shape, dtype=object)
    except (TypeError, ValueError) as error:
        raise type(error)(f"`shape` must be a size or a tuple of sizes, not {shape!r}") from None
    if player not in ("min", "max"):
        raise ValueError(f'`player` must be "min" or "max", not {player!r}')
    if sys.modules.get("pandas"):
        from ._pandas import defer_products

        defer_products()
    admit_formulas()
    found = next(filter(None, map(labels, (start, lower, upper))), None) if array.ndim else None
    if isinstance(name, str):
        takes_labels = name == "x" and array.shape == (len(set(found or ())),)
        names = found if found and takes_labels else indexed(name, array.shape)
        # Labels that do not become names still set the order, of the entries or the columns.
        order = names if array.ndim == 1 and set(found or ()) & set(names) else found or []
    else:
        names = list(map(str, name))
        order = names if array.ndim == 1 else found or []
    if len(names) != array.size:
        raise ValueError(f"`name` has {len(names)} names for {array.size} variables")
    if len(set(names)) != len(names):
        raise ValueError("`name` has a name twice")

    def each(value: ArrayLike | None, default: float | None, key: str) -> list[Any]:
        if value is None:
            return [default] * array.size
        return list(
            broadcast(in_order(value, order, f"`{key}`"), array.shape, f"`{key}`").ravel().tolist()
        )

    lowers, uppers = each(lower, -math.inf, "lower"), each(upper, math.inf, "upper")
    starts, maximises = each(start, None, "start"), itertools.repeat(player == "max")
    family = Family(list(zip(names, lowers, uppers, starts, maximises)))
    for index in range(array.size):
        array.flat[index] = Variable(family, index)
    return array.view(Symbols) if array.ndim else array.item()
