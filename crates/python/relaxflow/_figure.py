"""A figure, which Rust draws."""

from __future__ import annotations

import base64
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import warn
from ._problem import FileName

if TYPE_CHECKING:
    from ._options import Look


class Figure:
    """Displays itself in a notebook. A result's `figure` method makes one."""

    def __init__(self, native: _core.Figure) -> None:
        self._native = native

    def save(self, path: FileName) -> None:
        """Writes `.svg`, `.png` or `.pdf`."""
        if _is_gif(path):
            raise ValueError("a figure is still: save the `animation()` of a trace or a portrait")
        warn(self._native.save(path))

    def plot(self, ax: Any = None, *, label: str | None = None, color: Any = None) -> Any:
        """Draws with matplotlib, and returns the axes.

        One `Axes` gets the first panel, and a list or an array of them a panel each. Without any,
        every panel is drawn in a new figure. `label` and `color` apply to a panel with one line.
        """
        from ._matplotlib import plot

        return plot(self._native.sketches(), ax, {"label": label, "color": color})

    def _repr_svg_(self) -> str:
        return self._native.svg()

    def _repr_html_(self) -> str:
        # As an image, so that the ids in the SVG cannot clash with those of another figure.
        return _image("figure", "svg+xml", self._native.svg().encode())


class Animation:
    """Plays in a notebook. The `animation` method of a trace or a portrait makes one."""

    def __init__(self, native: _core.Figure) -> None:
        self._native = native

    def save(self, path: FileName) -> None:
        """Writes `.gif`."""
        if not _is_gif(path):
            raise ValueError("the name of an animation must end in .gif")
        warn(self._native.save(path))

    @cached_property
    def _gif(self) -> bytes:
        return self._native.gif()

    def _repr_html_(self) -> str:
        return _image("animation", "gif", self._gif)


def _is_gif(path: FileName) -> bool:
    return Path(path).suffix.lower() == ".gif"


def _image(name: str, kind: str, contents: bytes) -> str:
    data = base64.b64encode(contents).decode()
    return f'<img alt="{name}" style="max-width:100%" src="data:image/{kind};base64,{data}">'


def checked(look: Look) -> dict[str, Any]:
    """The keywords of a figure, with `panels` as a list. Raises for an unknown keyword."""
    known = "title", "size", "font_size", "panels", "against", "log_x", "log_y", "slope"
    for key in look:
        if key not in known:
            raise TypeError(f"unexpected keyword `{key}`: a figure takes {', '.join(known)}")
    panels = look.get("panels")
    if isinstance(panels, str):
        panels = panels.split(",")
    return {**look, "panels": panels and [str(panel) for panel in panels]}
