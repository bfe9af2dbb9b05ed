"""The warning and the exception that are this package's own."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class Note(UserWarning):
    """Something to know about a result, such as that its start was moved or that it fell short."""


class NoResult(RuntimeError):
    """The input is sound, but there is nothing to return: most often, no feasible start was found.

    `status` is `infeasible` or `stalled`, and `unmet` names the constraints that could not be met.
    """

    def __init__(self, message: str, status: str = "stalled", unmet: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.unmet = list(unmet)


def warn(notes: Iterable[str]) -> None:
    """Warns at the first line that is not in this package."""
    for note in notes:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(note, Note, stacklevel=level)
