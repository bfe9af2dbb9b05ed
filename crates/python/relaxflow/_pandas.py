"""Series and data frames of formulas. This is imported only once the user has imported pandas."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas

from ._symbols import PRIORITY, Symbols


def _comparison(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.__array_ufunc__(ufunc, "__call__", self, other)


class _OfFormulas:
    """Compares as `Symbols` do. pandas itself would ask whether each constraint is true."""

    __pandas_priority__ = PRIORITY - 1
    __le__ = _comparison(np.less_equal)
    __ge__ = _comparison(np.greater_equal)
    __eq__ = _comparison(np.equal)

    def __array_ufunc__(
        self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any
    ) -> Any:
        def aligned(value: Any) -> Any:
            if isinstance(value, pandas.Series | pandas.DataFrame) and ufunc is not np.matmul:
                axes = self.axes[-value.ndim :]
                if any(set(axis) != set(other) for axis, other in zip(axes, value.axes)):
                    raise ValueError(f"the two sides of `{ufunc.__name__}` have different labels")
                if not all(axis.equals(other) for axis, other in zip(axes, value.axes)):
                    value = value.reindex(**dict(zip(("index", "columns"), axes)))
            return value

        arrays = [
            self.to_numpy().view(Symbols) if value is self else aligned(value) for value in inputs
        ]
        result = getattr(ufunc, method)(*arrays, **keywords)
        return labelled(np.asarray(result), self.axes) if np.shape(result) == self.shape else result


class Series(_OfFormulas, pandas.Series):  # type: ignore[misc]
    @property
    def _constructor(self) -> Any:
        return _constructor_by_dtype(Series, pandas.Series)


class DataFrame(_OfFormulas, pandas.DataFrame):
    @property
    def _constructor(self) -> Any:
        return _constructor_by_dtype(DataFrame, pandas.DataFrame)

    @property
    def _constructor_sliced(self) -> Any:
        return _constructor_by_dtype(Series, pandas.Series)


def _constructor_by_dtype(ours: Any, plain: Any) -> Callable[..., Any]:
    """Makes `ours` for formulas, and pandas' `plain` class for numbers and truth values."""

    def construct(*arguments: Any, **keywords: Any) -> Any:
        made = plain(*arguments, **keywords)
        return ours(made) if np.any(made.dtypes == np.dtype(object)) else made

    return construct


def labelled(formulas: Any, axes: list[Any]) -> Any:
    return (Series if formulas.ndim == 1 else DataFrame)(formulas, *axes, dtype=object)


def defer_products() -> None:
    """Lets formulas answer `DataFrame @ formulas`, which ignores `__pandas_priority__`."""
    product = pandas.DataFrame.__matmul__
    if hasattr(product, "defers_to_formulas"):
        return

    @wraps(product)
    def deferring(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, Symbols) else product(self, other)

    deferring.__dict__["defers_to_formulas"] = True
    pandas.DataFrame.__matmul__ = deferring  # type: ignore[method-assign]
