"""Lets formulas into the parts of SciPy that NumPy's protocols do not reach.

`logsumexp`, `softmax` and the product of a sparse matrix turn their arguments into floats. Users
import those functions by name, so it is their code that is replaced, not the module's attributes.
Numbers still go to SciPy's own code.
"""

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from . import _special
from ._labels import is_pandas
from ._symbols import Symbol, Symbols


def _forward(*arguments: Any, _relaxflow: Any, **keywords: Any) -> Any:
    return _relaxflow(*arguments, **keywords)


def _divert(function: Any, ours: Callable[..., Any], applies: Callable[[Any], bool]) -> None:
    """Makes `function` call `ours` if that `applies` to any argument."""
    if not isinstance(function, FunctionType) or function.__closure__:
        return
    if function.__code__ is _forward.__code__:
        return
    theirs = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    theirs.__kwdefaults__ = function.__kwdefaults__

    def choose(*arguments: Any, **keywords: Any) -> Any:
        is_ours = any(map(applies, (*arguments, *keywords.values())))
        return (ours if is_ours else theirs)(*arguments, **keywords)

    function.__dict__["__wrapped__"] = theirs
    function.__kwdefaults__ = {**(theirs.__kwdefaults__ or {}), "_relaxflow": choose}
    function.__code__ = _forward.__code__


def _has_formulas(value: Any) -> bool:
    """Arrays of other libraries are left alone."""
    if isinstance(value, list | tuple):
        return any(map(_has_formulas, value))
    is_known = isinstance(value, Symbol | np.ndarray) or is_pandas(value)
    return is_known and _special.has_formulas(value)


def admit_formulas() -> None:
    """Adapts those modules of SciPy that the user has imported."""
    if special := sys.modules.get("scipy.special"):
        _divert(special.logsumexp, _special.logsumexp, _has_formulas)
        _divert(special.softmax, lambda x, axis=None: _special.softmax(x, axis), _has_formulas)
        _divert(
            special.log_softmax, lambda x, axis=None: _special.log_softmax(x, axis), _has_formulas
        )
    if sparse := sys.modules.get("scipy.sparse"):
        for product in sparse.csr_array.__matmul__, sparse.csr_matrix.__mul__:
            _divert(product, np.matmul, lambda value: isinstance(value, Symbols))
