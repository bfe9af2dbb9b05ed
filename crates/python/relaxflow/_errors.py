"""The package's warning and its exception."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class Note(UserWarning):
    """Something to know about a result, as when its start was moved or it stopped early."""


class NoResult(RuntimeError):
    """The input is valid, but there is nothing to return: most often, no feasible start was found.

    `status` is `infeasible` or `stalled`, and `unmet` names the constraints that could not be met.
    """

    def __init__(self, message: str, status: str = "stalled", unmet: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.unmet = list(unmet)


def warn(notes: Iterable[str]) -> None:
    """Issues each note as a warning, attributed to the user's line that called the package."""
    for note in notes:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(note, Note, stacklevel=level)
