"""Formulas that NumPy's arithmetic builds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, partialmethod
from itertools import pairwise
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ._arrays import is_sparse, refuse_mask
from ._labels import is_pandas

# Above that of pandas' types and SciPy's sparse matrices, so that their operators leave formulas to us.
PRIORITY = 5000

_NO_TRUTH_VALUE = (
    "a formula is not true or false before it is solved: write `a <= x <= b` as two constraints, "
    "use np.minimum and np.maximum, and take arrays from `variables` by indexing, as in x[[0, 2]], "
    "rather than from lists of formulas"
)
_IN_A_FORMULA = "an array in a formula"


@dataclass(frozen=True, eq=False)
class Relation:
    """The constraint lower ≤ body ≤ upper."""

    body: Symbol
    lower: float
    upper: float

    def __bool__(self) -> NoReturn:
        raise TypeError(_NO_TRUTH_VALUE)


class Symbol:
    """An operation on terms. A term is a factor times a symbol, or a constant if that is `None`."""

    __slots__ = ("factors", "operands", "operation")
    __pandas_priority__ = PRIORITY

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
        return (
            self + -float(other)
            if isinstance(other, _NUMBERS)
            else _elementwise(np.subtract, self, other)
        )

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
        raise TypeError(f"a constraint is written with <=, >= or ==; {_NO_TRUTH_VALUE}")

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def _relate(self, other: Any, *, is_above: bool, is_below: bool) -> Any:
        if not isinstance(other, _SCALARS):
            inequality = np.greater_equal if is_above else np.less_equal
            return _elementwise(np.equal if is_above and is_below else inequality, self, other)
        body, limit = (self - other, 0.0) if isinstance(other, Symbol) else (self, float(other))
        return Relation(body, limit if is_above else -math.inf, limit if is_below else math.inf)

    def __bool__(self) -> NoReturn:
        raise TypeError(_NO_TRUTH_VALUE)

    def __float__(self) -> NoReturn:
        raise TypeError(
            "a formula has no value before it is solved: use NumPy's functions, not those of "
            "`math`, and keep formulas in arrays with dtype=object"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> Any:
        low, high = -math.inf if min is None else min, math.inf if max is None else max
        return _ufunc(
            np.minimum, "__call__", (_ufunc(np.maximum, "__call__", (self, low), {}), high), {}
        )

    def __deepcopy__(self, memo: object) -> Symbol:
        """A symbol never changes, and a formula may be too deep to copy."""
        return self

    def __repr__(self) -> str:
        return self.text(3)

    def text(self, depth: int) -> str:
        """The formula, shortened to this `depth` of operations."""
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
_OPERATORS = {"sum": np.add, "mul": np.multiply, "div": np.divide, "pow": np.power}


def _elementwise(ufunc: Any, *values: Any) -> Any:
    """An operator on a symbol and a container. NumPy broadcasts by itself, but pandas does not."""
    return _ufunc(ufunc, "__call__", values, {}) if any(map(is_pandas, values)) else NotImplemented


def _apply(operation: str, *values: Any) -> Any:
    factors: list[float] = []
    operands: list[Symbol | None] = []
    for value in values:
        if not isinstance(value, _SCALARS):
            return _elementwise(_OPERATORS[operation], *values)
        factors.append(1.0 if isinstance(value, Symbol) else float(value))
        operands.append(value if isinstance(value, Symbol) else None)
    return Symbol(operation, factors, operands)


def as_symbol(value: Any) -> Symbol:
    if not isinstance(value, _SCALARS):
        raise TypeError(f"a formula cannot hold {value!r:.80}")
    symbol: Symbol = value if isinstance(value, Symbol) else _apply("sum", value)
    return symbol


def _function(operation: str, *values: Any) -> Any:
    return _apply(operation, *map(as_symbol, values))


def _extreme(operation: str, neutral: float, a: Any, b: Any) -> Any:
    """`min` or `max`. A formula cannot hold ±∞, so a `neutral` infinity is dropped."""
    kept = [x for x in (a, b) if not (isinstance(x, _NUMBERS) and x == neutral)]
    return _function(operation, a, b) if len(kept) == 2 else next(iter(kept), neutral)


_minimum = partial(_extreme, "min", math.inf)
_maximum = partial(_extreme, "max", -math.inf)


def _log_add_exp(a: Any, b: Any) -> Any:
    if any(isinstance(x, _NUMBERS) and x == -math.inf for x in (a, b)):
        return _maximum(a, b)
    return _maximum(a, b) + _function("log1p", _function("exp", -abs(a - b)))


def _times_logarithm(factor: Any, logarithm: str, argument: Any) -> Any:
    """A factor times a logarithm, which is 0 where the factor is, whatever the argument."""
    if isinstance(factor, _NUMBERS):
        return factor * _function(logarithm, argument) if factor else 0.0
    return _function("gate", factor, _function(logarithm, argument))


def _relative_entropy(a: Any, b: Any) -> Any:
    return _times_logarithm(a, "log", as_symbol(a) / b)


_LN_2 = math.log(2)
_UNARY = ["exp", "expm1", "log", "log1p", "log2", "log10", "sqrt"] + [
    arc + name + h for arc in ("", "arc") for name in ("sin", "cos", "tan") for h in ("", "h")
]
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_function, name) for name in _UNARY},
    "arctan2": partial(_function, "atan2"),
    "hypot": partial(_function, "hypot"),
    **dict.fromkeys(("minimum", "fmin"), _minimum),
    **dict.fromkeys(("maximum", "fmax"), _maximum),
    "clip": lambda a, low, high: _minimum(_maximum(a, low), high),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    "sign": partial(_function, "sign"),
    "fabs": abs,
    "float_power": operator.pow,
    **dict.fromkeys(("conjugate", "real"), operator.pos),
    "imag": lambda a: 0.0,
    "exp2": lambda a: 2.0**a,
    "logaddexp": _log_add_exp,
    "logaddexp2": lambda a, b: _log_add_exp(a * _LN_2, b * _LN_2) / _LN_2,
    # These are SciPy's.
    **{name: partial(_function, name) for name in ("expit", "log_expit", "logit", "erf")},
    "gammaln": partial(_function, "lgamma"),
    "exp10": lambda a: 10.0**a,
    "cosm1": lambda a: -2 * _function("sin", a / 2) ** 2,
    "xlogy": lambda a, b: _times_logarithm(a, "log", b),
    "xlog1py": lambda a, b: _times_logarithm(a, "log1p", b),
    "entr": lambda a: -_times_logarithm(a, "log", a),
    "rel_entr": _relative_entropy,
    "kl_div": lambda a, b: _relative_entropy(a, b) - a + b,
    # Comparisons are constraints.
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
for _name in (*_UNARY, "arctan2", "fabs", "conjugate", "exp2", "hypot"):
    setattr(Symbol, _name, partialmethod(_FUNCTIONS[_name]))


class Symbols(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of formulas, whose comparisons are constraints."""

    __array_priority__ = __pandas_priority__ = PRIORITY

    def __mul__(self, other: Any) -> Any:
        return _multiply(self, other)

    def __rmul__(self, other: Any) -> Any:
        return _multiply(other, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        for value in (*args, *keywords.values()):
            refuse_mask(value, _IN_A_FORMULA)
        replacement = _LINEAR_ALGEBRA.get(function)
        if replacement and (answer := replacement(*args, **keywords)) is not None:
            return answer
        return _wrapped(super().__array_function__(function, types, args, keywords))


class _Matrix(Symbols):
    """Formulas computed from an `np.matrix`, for which `*` stays the product of matrices."""

    def __pow__(self, other: Any, modulus: None = None) -> Any:
        if self.ndim == 2 and self.shape[0] == self.shape[1] > 1:
            raise TypeError("`**` has two meanings with an np.matrix: write np.power, or use `@`")
        return _ufunc(np.power, "__call__", (self, other), {})


def _is_matrix(value: object) -> bool:
    return isinstance(value, np.matrix | _Matrix) and value.ndim == 2


def _multiply(left: Any, right: Any) -> Any:
    if (_is_matrix(left) or _is_matrix(right)) and np.ndim(left) and np.ndim(right):
        left, right = (side if is_sparse(side) else np.atleast_2d(side) for side in (left, right))
        return _ufunc(np.matmul, "__call__", (left, right), {})
    return _ufunc(np.multiply, "__call__", (left, right), {})


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """A p-norm of vectors. `None` for any norm that NumPy can compute on formulas."""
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


def _ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """The result keeps the labels of pandas, and what `*` means to an `np.matrix`."""
    for value in inputs:
        refuse_mask(value, _IN_A_FORMULA)
    arrays = [
        np.asarray(value) if isinstance(value, Symbol | np.ndarray) or is_pandas(value) else value
        for value in inputs
    ]
    result = _on_arrays(ufunc, method, arrays, keywords)
    if not isinstance(result, Symbols):
        return result
    if result.ndim == 2 and any(map(_is_matrix, inputs)):
        return result.view(_Matrix)
    for value in filter(is_pandas, inputs):
        from ._pandas import labelled

        if ufunc is not np.matmul and result.shape == value.shape:
            return labelled(np.asarray(result), value.axes)
        if ufunc is np.matmul and value is inputs[0] and value.ndim == 2:
            return labelled(np.asarray(result), [value.index])
    return result


def _on_arrays(ufunc: np.ufunc, method: str, inputs: list[Any], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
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
