"""A problem of Python functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, Indices, floats, indexed, is_sparse
from ._callbacks import MOST_DENSE_ENTRIES, Callback, PatternGrew, Sparsity, bind, dense, shaped
from ._constraints import Block, derivative, function, read_bounds, read_constraints
from ._labels import in_order, labels

# The constraints are first called this far inside the bounds, as a fraction of |x| or
# of the distance between the bounds.
_MARGIN = 0.01


@dataclass(frozen=True)
class Parts:
    """See `Parts` in `definition.rs`."""

    objective: Callback
    gradient: Callback | None
    is_paired: bool
    jac_needs_fun: bool
    has_hessian: bool
    hessian: Callback | None
    hessian_columns: list[list[int]] | None
    blocks: list[Block]
    moves: bool
    is_equilibrium: bool


class Functions:
    """The arguments of `Problem`, checked. An equilibrium problem's `jac` is M, and its `fun` is 0."""

    def __init__(
        self,
        fun: Any,
        x0: Any,
        jac: Any,
        hess: Any,
        bounds: Any,
        constraints: Any,
        args: Any,
        names: Sequence[str] | None,
        jac_needs_fun: bool,
        moves: bool,
        is_equilibrium: bool = False,
    ) -> None:
        self.moves, self.is_equilibrium = bool(moves), is_equilibrium
        names = labels(x0) if names is None else list(map(str, names))
        start = np.atleast_1d(floats(in_order(x0, names, "`x0`") if names else x0, "`x0`"))
        if start.ndim != 1 or not start.size:
            raise ValueError(f"`x0` must be a vector, but its shape is {start.shape}")
        if not np.isfinite(start).all():
            raise ValueError("`x0` has an entry that is not finite")
        n = len(start)
        names = indexed("x", (n,)) if names is None else names
        if len(names) != n or len(set(names)) != n:
            raise ValueError(f"`names` must hold {n} different names")
        self.fun, self.is_paired = bind(function(fun, "`fun`"), args), jac is True
        jac, hess = derivative(fun if jac is True else jac, "`jac`"), derivative(hess, "`hess`")
        self.jac, self.hess = jac and bind(jac, args), hess and bind(hess, args)
        self.jac_needs_fun = bool(jac_needs_fun)
        lower, upper = read_bounds(bounds, names)
        if (wrong := ~(lower <= upper)).any():
            raise ValueError(f"`bounds` leave no value for {names[wrong.argmax()]}")
        self.columns = list(zip(names, lower.tolist(), upper.tolist(), start.tolist(), [False] * n))

        nearest = start.clip(lower, upper)
        margin = _MARGIN * np.minimum(np.maximum(abs(nearest), 1), upper - lower)
        inside = nearest + margin * (nearest == lower) - margin * (nearest == upper)
        self.constraints = read_constraints(constraints, inside, self._time(0.0))
        has_every_hessian = self.hess and all(each.has_hessian for each in self.constraints)
        # The objective may be undefined at the start, so its Hessian's pattern is learnt in the run.
        self.sparsity = (
            Sparsity((n, n)) if has_every_hessian and n * n > MOST_DENSE_ENTRIES else None
        )
        if self.sparsity:
            self.sparsity.extend(np.arange(n) * (n + 1))

    def _time(self, t: float) -> tuple[float, ...]:
        """What follows x among the arguments of each function."""
        return (t,) if self.moves else ()

    def compile(self) -> _core.Problem:
        n = len(self.columns)
        has_any = self.hess or any(each.hess for each in self.constraints)
        parts = Parts(
            objective=dense(self.fun, (), "`fun`"),
            gradient=self.jac and dense(self.jac, (n,), "`M`" if self.is_equilibrium else "`jac`"),
            is_paired=self.is_paired,
            jac_needs_fun=self.jac_needs_fun,
            has_hessian=self.hess is not None,
            hessian=self._hessian() if has_any else None,
            hessian_columns=self.sparsity.columns() if self.sparsity else None,
            blocks=[each.block() for each in self.constraints],
            moves=self.moves,
            is_equilibrium=self.is_equilibrium,
        )
        rows = [row for each in self.constraints for row in each.rows]
        return _core.Problem.from_functions(parts, self.columns, rows)

    def _second_derivatives(
        self, x: Array, weight: float, v: Array, t: float
    ) -> Iterator[tuple[float, Any, str]]:
        """Each matrix that is given, with its factor in the Lagrangian and its name."""
        time = self._time(t)
        if self.hess and weight:
            yield weight, _as_matrix(self.hess(x.copy(), *time)), "`hess`"
        for each in self.constraints:
            multipliers, v = v[: each.size], v[each.size :]
            if each.hess:
                yield (
                    1.0,
                    _as_matrix(each.hess(x.copy(), *time, multipliers)),
                    f"`{each.name}.hess`",
                )

    def _hessian(self) -> Callback:
        """The lower triangle of the sum of the `_second_derivatives`, row by row."""
        n, sparsity = len(self.columns), self.sparsity

        def dense_triangle(x: Array, weight: float, v: Array, t: float) -> Array:
            total = np.zeros((n, n))
            for factor, matrix, name in self._second_derivatives(x, weight, v, t):
                total += factor * shaped(matrix, (n, n), name)
            return np.asarray(total[np.tri(n, dtype=bool)])

        if not sparsity:
            return Callback(dense_triangle, [], np.asarray)
        known = sparsity.gatherer()

        def entries(x: Array, weight: float, v: Array, t: float) -> tuple[Indices, Array]:
            places, values = [np.empty(0, np.int64)], [np.empty(0)]
            for factor, matrix, name in self._second_derivatives(x, weight, v, t):
                at, nonzeros = sparsity.entries(matrix, name)
                is_lower = at // n >= at % n
                places.append(at[is_lower])
                values.append(factor * nonzeros[is_lower])
            return np.concatenate(places), np.concatenate(values)

        def sparse_triangle(x: Array, weight: float, v: Array, t: float) -> Array:
            try:
                return known(*entries(x, weight, v, t))
            except PatternGrew:
                # A multiplier that is 0 hides nonzeros, which would cost another restart later.
                sparsity.extend(entries(x, weight, np.random.default_rng(0).random(len(v)), t)[0])
                raise

        return Callback(sparse_triangle, [], np.asarray)


def _as_matrix(answer: Any) -> Any:
    is_operator = hasattr(answer, "matmat") and not is_sparse(answer)
    return answer.matmat(np.eye(answer.shape[1])) if is_operator else answer
