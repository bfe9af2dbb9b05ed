"""The functions of problem files that go beyond arithmetic. Each takes formulas or numbers."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._arrays import floats, refuse_mask
from ._labels import is_pandas
from ._symbols import Symbol, Symbols, as_symbol

Axis = int | tuple[int, ...] | None


def has_formulas(value: Any) -> bool:
    array = np.asarray(value)
    return array.dtype == object and any(isinstance(entry, Symbol) for entry in array.flat)


def _array(value: Any) -> Any:
    refuse_mask(value, "the argument")
    return np.asarray(value).view(Symbols) if has_formulas(value) else floats(value, "the argument")


def _operation(name: str, *operands: Any) -> Symbol:
    return Symbol(name, [1.0] * len(operands), [as_symbol(each) for each in operands])


def _entrywise(name: str, of_numbers: Callable[[Any], Any], a: Any) -> Any:
    array = _array(a)
    if not isinstance(array, Symbols):
        return of_numbers(array)[()]
    result: Any = np.frompyfunc(partial(_operation, name), 1, 1)(np.asarray(array))
    if is_pandas(a):
        from ._pandas import labelled

        return labelled(result, a.axes)
    return result.view(Symbols) if array.ndim else result


def _reduced(join: Callable[[Any], Any], a: Any, axis: Axis, keepdims: bool = True) -> Any:
    """`join` of the entries along an `axis` of formulas."""
    axes = np.arange(a.ndim) if axis is None else np.atleast_1d(axis)
    moved = np.moveaxis(np.asarray(a), axes.tolist(), range(-len(axes), 0))
    result = np.empty(moved.shape[: a.ndim - len(axes)], dtype=object)
    for index in np.ndindex(*result.shape):
        result[index] = join(moved[(*index, ...)].ravel())
    return (np.expand_dims(result, axes.tolist()) if keepdims else result).view(Symbols)[()]


def _of_finite(name: str, entries: Any) -> Any:
    """An operation on the entries that are not −∞, which a formula cannot hold."""
    kept = [each for each in entries if isinstance(each, Symbol) or each != -math.inf]
    return _operation(name, *kept) if kept else -math.inf


def _shift(a: Any, axis: Axis) -> Any:
    """The largest entry. It must cancel wherever it is used, as its derivative is taken to be 0."""
    if isinstance(a, Symbols):
        return _reduced(partial(_of_finite, "shift"), a, axis)
    largest = a.max(axis, keepdims=True, initial=-math.inf)
    return np.where(np.isfinite(largest), largest, 0.0)


def norm(a: Any, axis: int | None = None) -> Any:
    """The Euclidean norm of all the entries, or along an `axis`. Its square is smooth at 0."""
    a = np.atleast_1d(_array(a))
    if isinstance(a, Symbols):
        return np.linalg.norm(a, axis=axis)
    return np.hypot.reduce(a, axis, initial=0.0)


def logsumexp(a: Any, axis: Axis = None, b: Any = None, keepdims: bool = False) -> Any:
    """ln Σ b·exp(a), without overflow. The weights `b` are 1 by default."""
    a = np.atleast_1d(_array(a))
    if b is not None:
        a, b = np.broadcast_arrays(a, _array(b), subok=True)
        if isinstance(b, Symbols) or (b < 0).any():
            shift = _shift(a, axis)
            total = shift + np.log((b * np.exp(a - shift)).sum(axis, keepdims=True))
            return total if keepdims else total.squeeze(axis)[()]
        a = _array(np.where(b == 0, -math.inf, a + np.log(np.where(b == 0, 1.0, b))))
    if isinstance(a, Symbols):
        return _reduced(partial(_of_finite, "logsumexp"), a, axis, keepdims)
    total = np.logaddexp.reduce(a, axis, keepdims=True)
    return total if keepdims else total.squeeze(axis)[()]


def softmax(a: Any, axis: Axis = None) -> Any:
    """exp(a)/Σ exp(a), without overflow."""
    a = np.atleast_1d(_array(a))
    powers = np.exp(a - _shift(a, axis))
    return powers / powers.sum(axis, keepdims=True)


def log_softmax(a: Any, axis: Axis = None) -> Any:
    a = np.atleast_1d(_array(a))
    shifted = a - _shift(a, axis)
    return shifted - logsumexp(shifted, axis, keepdims=True)


def sign(a: Any) -> Any:
    """−1, 0 or 1."""
    return _entrywise("sign", np.sign, a)


def softplus(a: Any) -> Any:
    """ln(1 + exp(a))"""
    return _entrywise("softplus", partial(np.logaddexp, 0.0), a)


def log1p(a: Any) -> Any:
    """ln(1 + a)"""
    return _entrywise("log1p", np.log1p, a)


def expm1(a: Any) -> Any:
    """exp(a) − 1"""
    return _entrywise("expm1", np.expm1, a)


def expit(a: Any) -> Any:
    """1/(1 + exp(−a))"""
    return _entrywise("expit", lambda z: np.exp(np.minimum(z, 0)) / (1 + np.exp(-abs(z))), a)


def erf(a: Any) -> Any:
    """The error function."""
    return _entrywise("erf", np.vectorize(math.erf, [float]), a)


def _lgamma(z: float) -> float:
    try:
        return math.lgamma(z)
    except (ValueError, OverflowError):
        return math.inf


def lgamma(a: Any) -> Any:
    """ln|Γ(a)|"""
    return _entrywise("lgamma", np.vectorize(_lgamma, [float]), a)


def transpose(a: Any) -> Any:
    """The same as `a.T`."""
    return a.T if hasattr(a, "T") else _array(a).T[()]
