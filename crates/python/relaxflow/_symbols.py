"""Formulas that NumPy's arithmetic builds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, partialmethod
from itertools import pairwise
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ._arrays import is_sparse

_UNDECIDED = (
    "a formula is not true or false before it is solved: write `a <= x <= b` as two constraints, "
    "use np.minimum and np.maximum, and take arrays from `variables` by indexing, as in x[[0, 2]], "
    "rather than from lists of formulas"
)


@dataclass(frozen=True, eq=False)
class Relation:
    """The constraint lower ≤ body ≤ upper."""

    body: Symbol
    lower: float
    upper: float

    def __bool__(self) -> NoReturn:
        raise TypeError(_UNDECIDED)


class Symbol:
    """An operation on terms. A term is a factor times a symbol, or with `None` the factor alone."""

    __slots__ = ("factors", "operands", "operation")

    def __init__(
        self, operation: str, factors: Sequence[float], operands: Sequence[Symbol | None]
    ) -> None:
        self.operation, self.factors, self.operands = operation, factors, operands

    def __add__(self, other: Any) -> Any:
        return _apply("sum", self, other)

    def __radd__(self, other: Any) -> Any:
        return _apply("sum", other, self)

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Symbol):
            return Symbol("sum", (1.0, -1.0), (self, other))
        return self + -float(other) if isinstance(other, _NUMBERS) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return _apply("sum", other, -self)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, _NUMBERS):
            return Symbol("sum", (float(other),), (self,))
        return _apply("mul", self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return _apply("div", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _apply("div", other, self)

    def __pow__(self, other: Any) -> Any:
        return _apply("pow", self, other)

    def __rpow__(self, other: Any) -> Any:
        return _apply("pow", other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return _apply("abs", self)

    def __le__(self, other: Any) -> Any:
        return self._relate(other, is_above=False, is_below=True)

    def __ge__(self, other: Any) -> Any:
        return self._relate(other, is_above=True, is_below=False)

    def __eq__(self, other: object) -> Any:
        return self._relate(other, is_above=True, is_below=True)

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError(f"a constraint is written with <=, >= or ==; {_UNDECIDED}")

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def _relate(self, other: Any, *, is_above: bool, is_below: bool) -> Any:
        if not isinstance(other, _SCALARS):
            return NotImplemented
        body, limit = (self - other, 0.0) if isinstance(other, Symbol) else (self, float(other))
        return Relation(body, limit if is_above else -math.inf, limit if is_below else math.inf)

    def __bool__(self) -> NoReturn:
        raise TypeError(_UNDECIDED)

    def __float__(self) -> NoReturn:
        raise TypeError(
            "a formula has no value before it is solved: use NumPy's functions, not those of "
            "`math`, and keep formulas in arrays with dtype=object"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)

    def __repr__(self) -> str:
        return self.text(3)

    def text(self, depth: int) -> str:
        """The formula, cut short."""
        if depth == 0:
            return "…"
        terms = [
            f"{factor:g}" if of is None else f"{factor:g}*" * (factor != 1) + of.text(depth - 1)
            for factor, of in zip(self.factors[:4], self.operands)
        ] + ["…"] * (len(self.factors) > 4)
        if sign := {"sum": " + ", "mul": "*", "div": "/", "pow": "**"}.get(self.operation):
            return f"({sign.join(terms) or 0})"
        return f"{self.operation}({', '.join(terms)})"


# The plain types come first, since the test for `Real` is slow.
_NUMBERS = (float, int, np.bool_, Real)
_SCALARS = (Symbol, *_NUMBERS)


def _apply(operation: str, *values: Any) -> Any:
    factors: list[float] = []
    operands: list[Symbol | None] = []
    for value in values:
        if not isinstance(value, _SCALARS):
            return NotImplemented
        factors.append(1.0 if isinstance(value, Symbol) else float(value))
        operands.append(value if isinstance(value, Symbol) else None)
    return Symbol(operation, factors, operands)


def as_symbol(value: Any) -> Symbol:
    symbol = value if isinstance(value, Symbol) else _apply("sum", value)
    if not isinstance(symbol, Symbol):
        raise TypeError(f"a formula cannot hold {value!r:.80}")
    return symbol


def _function(operation: str, *values: Any) -> Any:
    return _apply(operation, *map(as_symbol, values))


def _log_add_exp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + np.log1p(np.exp(-abs(a - b)))


_UNARY = ["exp", "log", "log2", "log10", "sqrt"] + [
    arc + name + h for arc in ("", "arc") for name in ("sin", "cos", "tan") for h in ("", "h")
]
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_function, name) for name in _UNARY},
    "arctan2": partial(_function, "atan2"),
    "minimum": partial(_function, "min"),
    "maximum": partial(_function, "max"),
    "fmin": partial(_function, "min"),
    "fmax": partial(_function, "max"),
    "clip": lambda a, low, high: _function("min", _function("max", a, low), high),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    # These are SciPy's.
    "expit": lambda a: (1 + _function("tanh", a / 2)) / 2,
    "logit": lambda a: _function("log", a / (1 - a)),
    "entr": lambda a: -a * _function("log", a),
    "xlogy": lambda a, b: 0.0 if isinstance(a, _NUMBERS) and a == 0 else a * _function("log", b),
    "fabs": abs,
    "float_power": operator.pow,
    "conjugate": operator.pos,
    "log1p": lambda a: _function("log", 1 + a),
    "expm1": lambda a: _function("exp", a) - 1,
    "exp2": lambda a: 2.0**a,
    "hypot": lambda a, b: _function("sqrt", a * a + b * b),
    "logaddexp": _log_add_exp,
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "less": operator.lt,
    "greater": operator.gt,
    "not_equal": operator.ne,
}
# NumPy does these on objects through their operators.
_ARITHMETIC = {
    *("add", "subtract", "multiply", "divide", "true_divide", "power", "square", "reciprocal"),
    *("negative", "positive", "absolute", "matmul", "vecdot", "matvec", "vecmat"),
}

# In a plain array of objects, NumPy looks for a method with the function's name.
for _name in (*_UNARY, "arctan2", "fabs", "conjugate", "log1p", "expm1", "exp2", "hypot"):
    setattr(Symbol, _name, partialmethod(_FUNCTIONS[_name]))


class Symbols(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of formulas, whose comparisons are constraints."""

    # Above that of SciPy's sparse matrices, to which `@` would otherwise defer.
    __array_priority__ = 20.0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        own = _LINEAR_ALGEBRA.get(function)
        if own and (answer := own(*args, **keywords)) is not None:
            return answer
        return _wrapped(super().__array_function__(function, types, args, keywords))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """A p-norm of vectors. `None` for one that NumPy finds by itself."""
    is_of_vectors = isinstance(axis, int) or x.ndim == 1
    if not is_of_vectors or not isinstance(ord, _NUMBERS) or ord in (0, 1, 2):
        return None
    if math.isinf(ord):
        extreme: Any = np.maximum if float(ord) > 0 else np.minimum
        return extreme.reduce(abs(x), axis or 0, keepdims=keepdims)
    return (abs(x) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _solve(a: Any, b: Any) -> Any:
    if np.asarray(a).dtype == object:
        raise TypeError(
            "`solve` needs a matrix of numbers; make its answer variables, with a @ y == b"
        )
    return np.linalg.inv(a) @ b


_LINEAR_ALGEBRA: dict[Any, Callable[..., Any]] = {np.linalg.norm: _norm, np.linalg.solve: _solve}


def _wrapped(value: Any) -> Any:
    is_formulas = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(Symbols) if is_formulas else value


def _ufunc(ufunc: np.ufunc, method: str, inputs: Iterable[Any], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    inputs = [
        np.asarray(value) if isinstance(value, Symbol | Symbols) else value for value in inputs
    ]
    if "out" in keywords:
        keywords["out"] = tuple(np.asarray(array) for array in keywords["out"])
    if name == "matmul" and not keywords and (product := _product(*inputs)) is not None:
        return _wrapped(product)
    if name in _FUNCTIONS:
        ufunc = np.frompyfunc(_FUNCTIONS[name], ufunc.nin, 1, identity=None)
    elif name not in _ARITHMETIC:
        raise TypeError(f"`{name}` cannot be part of a formula; use Problem(fun, x0) for it")
    return _wrapped(getattr(ufunc, method)(*inputs, **keywords))


def _product(left: Any, right: Any) -> Any:
    """A matrix of numbers times formulas, without its zeros. `None` for any other product."""
    left, right = (side if is_sparse(side) else np.asarray(side) for side in (left, right))
    is_flipped = left.dtype == object
    matrix, formulas = (right.T, left.T) if is_flipped else (left, right)
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or formulas.ndim not in (1, 2):
        return None
    if matrix.shape[1] != len(formulas):
        raise ValueError(f"the shapes {left.shape} and {right.shape} do not fit in `@`")
    if is_sparse(matrix):
        csr = matrix.tocsr()
        rows = [(csr.data[a:b], csr.indices[a:b]) for a, b in pairwise(csr.indptr)]
    else:
        rows = [(row[row != 0], np.flatnonzero(row)) for row in matrix]
    formulas = np.asarray(np.frompyfunc(as_symbol, 1, 1)(formulas))
    product = np.empty((len(rows), *formulas.shape[1:]), dtype=object)
    for i, *j in np.ndindex(*product.shape):
        factors, columns = rows[i]
        product[(i, *j)] = Symbol("sum", factors.tolist(), formulas[(columns, *j)].tolist())
    return product.T if is_flipped else product
