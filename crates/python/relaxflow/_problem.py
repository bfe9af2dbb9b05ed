"""A problem from a file, from symbols or from functions."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, floats, refuse_mask
from ._callbacks import PatternGrew
from ._errors import warn
from ._flow import loaded
from ._functions import Functions
from ._labels import in_order, is_pandas
from ._program import ConstraintSpec, Program
from ._text import printable
from ._variables import VariableSpec

T = TypeVar("T")
FileName = str | os.PathLike[str]

_UNDEFINED = "the objective or its gradient is undefined"
_NO_ROOM = "differences need room inside the inequalities, so give `jac`, or any equality as one"


class Problem:
    """An objective with its bounds, its constraints and its start.

    The arguments are those of `scipy.optimize.minimize`, with its signs. Derivatives that are
    missing are taken by differences, at points within the bounds and the inequalities. A function
    returns NaN where it has no value. `names` are those of the variables in tables and figures: by
    default the labels of `x0`, if that is a Series.

    Each function is called before its derivatives, so that they can reuse what it computed. If no
    derivative does that, `jac_needs_fun=False` saves most calls of the functions along a flow.

    With `moving=True` the problem depends on the time, and every function takes t after x.

    `read` makes a problem from a file, and `Problem.minimize` from symbols.
    """

    _source: Functions | Program | _Toml | _Files

    def __init__(
        self,
        fun: Callable[..., Any],
        x0: ArrayLike,
        jac: Callable[..., Any] | bool | str | None = None,
        hess: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        *,
        args: Any = (),
        names: Sequence[str] | None = None,
        jac_needs_fun: bool = True,
        moving: bool = False,
    ) -> None:
        parts = fun, x0, jac, hess, bounds, constraints
        self.__setstate__(Functions(*parts, args, names, jac_needs_fun, moving))

    @staticmethod
    def minimize(objective: Any, subject_to: Any = ()) -> Problem:
        """The problem of a formula in `variables`. Its derivatives are exact, and nothing calls Python.

        `subject_to` is a list of comparisons by `<=`, `>=` and `==`, or a dict that names them.
        x holds each array of variables that appears, in the order in which they were made.
        """
        return _from_source(Program(objective, subject_to))

    @staticmethod
    def maximize(objective: Any, subject_to: Any = ()) -> Problem:
        """As `minimize`. Results give the objective as it is written."""
        return _from_source(Program(objective, subject_to, maximizes=True))

    @staticmethod
    def equilibrium(
        M: Any,
        subject_to: Any = (),
        *,
        x0: ArrayLike | None = None,
        bounds: Any = None,
        args: Any = (),
        names: Sequence[str] | None = None,
        moving: bool = False,
    ) -> Problem:
        """The problem of finding x in the set with M(x)·(y − x) ≥ 0 for every y in it.

        M takes the place of the gradient in every flow, and there is no objective. It is either
        formulas, one for each entry of x, with `subject_to` as in `minimize`; or a function, with
        SciPy's constraints as `subject_to` and the keywords of `Problem`. A function needs `x0`.
        """
        if callable(M):
            if x0 is None:
                raise TypeError("`M` is a function, so give the start as `x0`")
            parts = _no_objective, x0, M, None, bounds, subject_to, args, names
            return _from_source(Functions(*parts, True, moving, is_equilibrium=True))
        if M is None:
            raise TypeError("`M` must be formulas or a function, not None")
        if moving or not all(value is None for value in (x0, bounds, names)) or args != ():
            raise TypeError(
                "these keywords are for a function `M`: formulas take their start, bounds and "
                "names from `variables`, and move if they hold `time`"
            )
        return _from_source(Program(0.0, subject_to, operator=M))

    @property
    def variables(self) -> list[str]:
        """The name of each entry of x."""
        return [column[0] for column in self._items[0]]

    @property
    def constraints(self) -> list[str]:
        """The name of each constraint, in the order of the multipliers."""
        return [row[0] for row in self._items[1]]

    @property
    def start(self) -> Array:
        """The start, with NaN where there is none."""
        return np.array([column[3] for column in self._items[0]], dtype=float)

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that `sensitivity` and a sweep's `vary` can name. `read` sets a file's."""
        return dict(self._native.parameters())

    def __repr__(self) -> str:
        title = f" {printable(self._native.title)!r}" if self._native.title else ""
        n, m = len(self.variables), len(self.constraints)
        return f"<Problem{title}: {n} variable{'s' * (n != 1)}, {m} constraint{'s' * (m != 1)}>"

    def __getstate__(self) -> object:
        return self._source

    def __setstate__(self, source: Functions | Program | _Toml | _Files) -> None:
        self._source = source
        self._native = source.compile()

    @cached_property
    def _items(self) -> tuple[list[VariableSpec], list[ConstraintSpec]]:
        return self._native.items()

    @cached_property
    def _is_equilibrium(self) -> bool:
        return self._native.is_equilibrium()

    def _without_objective(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The `fields` of a result, whose `objective` is `None` if this problem has none."""
        return fields | {"objective": None} if self._is_equilibrium else fields

    @property
    def _calls_back(self) -> bool:
        return isinstance(self._source, Functions)

    def _in_order(self, options: dict[str, Any]) -> dict[str, Any]:
        """The keywords of a run as Rust reads them, with pandas' labels in the problem's order."""
        if "flow" in options:
            options = options | {"flow": loaded(options["flow"])}
        if "watch" in options and isinstance(watch := options["watch"], Mapping):
            if not all(isinstance(text, str) for text in (*watch, *watch.values())):
                raise TypeError(f"`watch` must map names to formulas as strings, not {watch!r:.80}")
            options = options | {"watch": [f"{name} = {text}" for name, text in watch.items()]}
        for key in options.keys() & {"start", "minimum", "v0", "dual_start", "at"}:
            value, what = options[key], f"`{key}`"
            refuse_mask(value, what)
            if is_pandas(value) or isinstance(value, list | tuple) and any(map(is_pandas, value)):
                x = self.variables
                names = {"start": x, "minimum": x, "at": []}.get(key, self.constraints)
                rows = [value] if is_pandas(value) else value
                arrays = [floats(in_order(row, names, what), what) for row in rows]
                options = options | {key: arrays[0] if is_pandas(value) else arrays}
        return options

    def _run(self, work: Callable[..., T], *arguments: Any) -> T:
        """Calls a function of `_core` on this problem, and again whenever a pattern has grown."""
        while True:
            try:
                return work(self._native, *arguments)
            except PatternGrew:
                self.__setstate__(self._source)
            except ValueError as error:
                is_differenced = isinstance(self._source, Functions) and not self._source.jac
                if is_differenced and str(error).startswith(_UNDEFINED):
                    raise ValueError(f"{error}; {_NO_ROOM}") from None
                raise

    def _identity(self) -> bytes:
        """A digest by which a sweep recognises rows that were made for another problem.

        Stored sweeps depend on it, and so on the `repr` of `_Toml` and `_Files`.
        """
        source = self._source
        parts: list[Any] = [self._items]
        if isinstance(source, Functions):
            functions = source.fun, *(each.fun for each in source.constraints)
            parts += [*map(fingerprint, functions), [each.entries for each in source.constraints]]
            if source.moves or source.is_equilibrium:
                parts += [source.moves, source.is_equilibrium and fingerprint(source.jac)]
        elif isinstance(source, Program):
            arrays = source.factors.tobytes(), source.places.tobytes()
            parts += [source.operations, source.objective, source.bodies, source.maximizes, arrays]
            if source.parameters or source.operator:
                parts += [source.parameters, source.operator]
        else:
            parts.append(source)
        return hashlib.sha256(repr(parts).encode()).digest()


def fingerprint(function: Any) -> object:
    """A function's code, without the data that it uses."""
    code = getattr(getattr(function, "function", function), "__code__", None)
    numbers = code and [value for value in code.co_consts if isinstance(value, int | float)]
    return code and (code.co_code, code.co_names, numbers)


def _no_objective(*arguments: Any) -> float:
    return 0.0


def _from_source(source: Program | Functions) -> Problem:
    problem = Problem.__new__(Problem)
    problem.__setstate__(source)
    return problem


@dataclass(frozen=True)
class _Toml:
    """The texts of a TOML problem and its data, so that it unpickles without the files."""

    texts: Any
    parameters: list[tuple[str, float]]
    title: str

    def compile(self) -> _core.Problem:
        return _core.Problem.from_toml(self.texts, self.parameters, self.title)


@dataclass(frozen=True)
class _Files:
    """The same for another format: the problem's file, and then any `.col` and `.row` files."""

    contents: dict[str, bytes]

    def compile(self) -> _core.Problem:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.contents.items():
                Path(folder, name).write_bytes(content)
            return _core.Problem.read(Path(folder, next(iter(self.contents))), [])


def read(file: FileName, /, **parameters: float) -> Problem:
    """The problem of a TOML, `.nl`, MPS or QPS file, or of a name from `gallery`.

    Keywords set the file's parameters.
    """
    if not isinstance(file, str | os.PathLike):
        raise TypeError(
            f"a problem is a Problem, a path or a name from the gallery, not {file!r:.80}"
        )
    for name, value in parameters.items():
        if not isinstance(value, Real):
            raise TypeError(f"the parameter `{name}` must be a number, not {value!r:.80}")
    path, values = Path(file), [(name, float(value)) for name, value in parameters.items()]
    problem = Problem.__new__(Problem)
    try:
        native = problem._native = _core.Problem.read(path, values)
    except ValueError as error:
        if os.path.exists(path) or os.path.exists(f"{path}.toml") or path.stem in gallery():
            raise
        raise FileNotFoundError(str(error)) from None
    if texts := native.toml():
        problem._source = _Toml(texts, values, native.title)
    else:
        paths = path, path.with_suffix(".col"), path.with_suffix(".row")
        problem._source = _Files({each.name: each.read_bytes() for each in paths if each.is_file()})
    warn(native.warnings())
    return problem


def as_problem(problem: Problem | FileName) -> Problem:
    return problem if isinstance(problem, Problem) else read(problem)


@overload
def gallery(name: str) -> str: ...
@overload
def gallery(name: None = None, *, flows: bool = False) -> list[str]: ...
def gallery(name: str | None = None, *, flows: bool = False) -> str | list[str]:
    """The names of the built-in problems, or with `flows` of the built-in files of equations.

    Given one of those names, it returns the text of that file. The paper's problem is `example-1977`.
    """
    if name is None:
        return [file[0] for file in _core.gallery(flows)]
    files = dict(_core.gallery(False) + _core.gallery(True))
    if name not in files:
        raise ValueError(f"the gallery has no {name!r}: it has {', '.join(files)}")
    return files[name]
