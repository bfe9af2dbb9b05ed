"""The problems of a sweep."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _core
from ._callbacks import PatternGrew
from ._problem import FileName, Problem, as_problem

Problems = Problem | FileName | Iterable[Problem | FileName] | Mapping[str, Problem | FileName]
Entry = Problem | Path | str
"""A problem, a file that is read whenever it is needed, or the reason why a file cannot be read."""


class Collection:
    """One problem, or several under their names. Unless `is_sent` to workers, it keeps only the paths
    of several files."""

    def __init__(self, given: Problems, *, is_sent: bool) -> None:
        named = _named(given)
        self.names = [name for name, _ in named]
        self.entries: list[Entry] = []
        self.parameters: dict[str, float] = {}
        digest, first = hashlib.sha256(), None
        for _, source in named:
            try:
                problem = as_problem(source)
            except (ValueError, OSError) as error:
                if len(named) == 1:
                    raise
                # The lines after the first show the place of the mistake.
                self.entries.append(str(error).partition("\n")[0])
                digest.update(repr(self.entries[-1]).encode())
                continue
            is_kept = is_sent or len(named) == 1
            self.entries.append(problem if is_kept or isinstance(source, Problem) else Path(source))
            self.parameters |= problem.parameters
            digest.update(identity := problem._identity())
            first = first or problem
        if first is None:
            raise ValueError(f"none of the problems can be read; the first: {self.entries[0]}")
        self.first = first
        self.identity = identity if len(named) == 1 else digest.digest()

    @property
    def calls_back(self) -> bool:
        return any(isinstance(each, Problem) and each._calls_back for each in self.entries)

    def sweep(self, runs: Sequence[Mapping[str, Any]], plan: dict[str, Any]) -> dict[str, Any]:
        """Calls `_core.sweep`, and again whenever the pattern of a problem has grown."""
        plan = plan | {"names": self.names, "parameters": list(self.parameters)}
        if len(self.entries) == 1:
            return self.first._run(lambda native: _core.sweep([native], runs, plan))
        while True:
            natives = [each._native if isinstance(each, Problem) else each for each in self.entries]
            try:
                return _core.sweep(natives, runs, plan)
            except PatternGrew:
                for each in self.entries:
                    if isinstance(each, Problem) and each._calls_back:
                        each.__setstate__(each._source)


def _named(given: Any) -> list[tuple[str, Problem | FileName]]:
    if isinstance(given, Mapping):
        named = [(str(name), source) for name, source in given.items()]
    else:
        is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        sources = list(given) if is_several else [given]
        named = [(_name(source, k + 1), source) for k, source in enumerate(sources)]
    if not named:
        raise ValueError("a sweep needs at least one problem")
    return named


def _name(source: object, number: int) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    return isinstance(source, Problem) and source._native.title or f"problem {number}"
