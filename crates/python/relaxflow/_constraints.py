"""SciPy's `bounds` and `constraints`, in all their forms. SciPy itself is not needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from ._arrays import Array, broadcast, floats, indexed, is_sparse, returned_floats
from ._callbacks import MOST_DENSE_ENTRIES, Callback, Function, Sparsity, bind, dense
from ._errors import warn
from ._labels import in_order, is_pandas
from ._program import ConstraintSpec

# SciPy's names for its finite differences. Ours are used in their place.
_SCHEMES = ("2-point", "3-point", "cs")
_KEYS = ("type", "fun", "jac", "args")
# An unknown key with this similarity to one of `_KEYS` is taken for a misspelling.
_SIMILARITY = 0.8


def derivative(given: Any, name: str) -> Function | None:
    """The user's derivative, or `None` for finite differences, which also replace `BFGS()`."""
    if given is None or given is False or hasattr(given, "get_matrix"):
        return None
    if isinstance(given, str) and given in _SCHEMES:
        return None
    return function(given, name)


def function(given: Any, name: str) -> Function:
    if not callable(given):
        raise TypeError(f"{name} must be a function, not {given!r:.80}")
    checked: Function = given
    return checked


def _side(limit: Any) -> Any:
    return np.nan if limit is None or limit is np.ma.masked else np.asarray(limit).item()


def _limits(lower: Array, upper: Array) -> tuple[Array, Array]:
    """To SciPy, NaN is no limit: it is what `None` becomes in an array."""
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def read_bounds(bounds: Any, names: list[str]) -> tuple[Array, Array]:
    n = len(names)
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "lb"):
        sides = {"`bounds.lb`": bounds.lb, "`bounds.ub`": bounds.ub}
        return _limits(
            *(broadcast(in_order(side, names, key), (n,), key) for key, side in sides.items())
        )
    if is_pandas(bounds):
        bounds = np.asarray(in_order(bounds.T, names, "`bounds`")).T
    try:
        pairs = [(_side(low), _side(high)) for low, high in bounds]
    except (TypeError, ValueError):
        raise TypeError("`bounds` must be a Bounds, or a (low, high) for each variable") from None
    if len(pairs) not in (1, n):
        raise ValueError(f"`bounds` has {len(pairs)} pairs for {n} variables")
    return _limits(*broadcast(floats(pairs, "`bounds`").reshape(-1, 2), (n, 2), "`bounds`").T)


@dataclass(frozen=True)
class Block:
    """See `Block` in `definition.rs`."""

    size: int
    values: Callback | None
    entries: list[float]
    jacobian: Callback | None
    columns: list[list[int]]
    has_hessian: bool


class Constraint:
    """One of the user's constraints, which may have many rows."""

    def __init__(self, given: Any, name: str, inside: Array, time: tuple[float, ...]) -> None:
        """Its functions are called once, at a point `inside` the bounds, to learn their sizes.

        `time` follows x among their arguments. It is empty unless the problem moves.
        """
        self.name = name
        self.fun: Function | None = None
        self.jac: Function | None = None
        self.hess: Function | None = None
        self.sparsity: Sparsity | None = None
        self.entries: list[float] = []
        self.width = len(inside)
        if isinstance(given, Mapping):
            limits = self._read_dictionary(given)
        elif hasattr(given, "lb") and (hasattr(given, "A") or hasattr(given, "fun")):
            limits = given.lb, given.ub
        else:
            kinds = "a dict, a LinearConstraint or a NonlinearConstraint"
            raise TypeError(f"`{name}` must be {kinds}, not {given!r:.80}")
        if hasattr(given, "A"):
            self._read_matrix(given.A)
        else:
            if not isinstance(given, Mapping):
                self.fun = function(given.fun, f"`{name}.fun`")
                self.jac = derivative(given.jac, f"`{name}.jac`")
                self.hess = derivative(given.hess, f"`{name}.hess`")
            self._probe(inside, time, getattr(given, "finite_diff_jac_sparsity", None))
        lower, upper = _limits(
            *(broadcast(side, (self.size,), f"a limit of `{name}`") for side in limits)
        )
        names = [name] if self.size == 1 else indexed(name, (self.size,))
        self.rows: list[ConstraintSpec] = list(zip(names, lower.tolist(), upper.tolist()))

    def _read_dictionary(self, given: Mapping[str, Any]) -> tuple[float, float]:
        absent = [key for key in _KEYS if key not in given]
        for key in set(given) - set(_KEYS):
            # SciPy lets a dictionary carry other keys, but a misspelt one would go unnoticed.
            if close := get_close_matches(str(key).lower(), absent, 1, _SIMILARITY):
                warn([f"the key {key!r} of `{self.name}` is ignored: did you mean {close[0]!r}?"])
        kind, arguments = str(given.get("type")).lower(), given.get("args", ())
        arguments = tuple(arguments) if hasattr(arguments, "__iter__") else (arguments,)
        if kind not in ("eq", "ineq"):
            raise ValueError(f'the "type" of `{self.name}` must be "eq" or "ineq", not {kind}')
        self.fun = bind(function(given.get("fun"), f'the "fun" of `{self.name}`'), arguments)
        jac = derivative(given.get("jac"), f'the "jac" of `{self.name}`')
        self.jac = jac and bind(jac, arguments)
        return 0.0, 0.0 if kind == "eq" else np.inf

    def _read_matrix(self, matrix: Any) -> None:
        name = f"the matrix of `{self.name}`"
        self.size, width = (1, *np.shape(matrix))[-2:]
        if width != self.width:
            raise ValueError(f"{name} has {width} columns for {self.width} variables")
        self.sparsity = Sparsity((self.size, width))
        places, values = self.sparsity.entries(matrix, name)
        if not np.isfinite(values).all():
            raise ValueError(f"{name} has an entry that is not finite")
        self.sparsity.extend(places)
        self.entries = self.sparsity.gatherer()(places, values).tolist()

    def _probe(self, x: Array, time: tuple[float, ...], structure: Any) -> None:
        """Learns the number of rows, and the sparsity pattern of a large Jacobian."""
        assert self.fun is not None
        values = returned_floats(self.fun(x.copy(), *time), f"`{self.name}`")
        if values.squeeze().ndim > 1:
            raise ValueError(f"`{self.name}` must return a vector, not the shape {values.shape}")
        self.size = values.size
        if self.size * self.width <= MOST_DENSE_ENTRIES:
            return
        if self.jac is not None and np.isfinite(values).all():
            structure = self.jac(x.copy(), *time)
            structure = structure if is_sparse(structure) else None
        if structure is not None:
            self.sparsity = Sparsity((self.size, self.width))
            self.sparsity.extend(self.sparsity.entries(structure, self._jacobian_name)[0])

    @property
    def _jacobian_name(self) -> str:
        return f"the Jacobian of `{self.name}`"

    @property
    def has_hessian(self) -> bool:
        return self.fun is None or self.hess is not None

    def block(self) -> Block:
        sparsity, name = self.sparsity, self._jacobian_name
        columns = sparsity.columns() if sparsity else [list(range(self.width))] * self.size
        values = self.fun and dense(self.fun, (self.size,), f"`{self.name}`")
        jacobian = self.jac and dense(self.jac, (self.size, self.width), name)
        if self.jac and sparsity:
            known = sparsity.gatherer()
            jacobian = Callback(self.jac, [], lambda rows: known(*sparsity.entries(rows, name)))
        return Block(self.size, values, self.entries, jacobian, columns, self.has_hessian)


def read_constraints(constraints: Any, inside: Array, time: tuple[float, ...]) -> list[Constraint]:
    if constraints is None:
        return []
    is_one = isinstance(constraints, Mapping | str) or not hasattr(constraints, "__iter__")
    listed = [constraints] if is_one else constraints
    return [Constraint(given, f"constraints[{k}]", inside, time) for k, given in enumerate(listed)]
