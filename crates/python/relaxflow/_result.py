"""What every result can do: display itself, draw, tabulate and save."""

from __future__ import annotations

import html
import os
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from . import _core
from ._arrays import Array
from ._figure import Animation, Figure, checked
from ._problem import FileName, Problem
from ._table import Table
from ._text import printable

if TYPE_CHECKING:
    import pandas
    from typing_extensions import Unpack

    from ._options import Look

T = TypeVar("T")


def build(kind: type[T], fields: dict[str, Any]) -> T:
    """A dataclass with these fields, made without its slow `__init__`. Others have defaults."""
    result = object.__new__(kind)
    object.__setattr__(result, "__dict__", fields)
    return result


class Origin(NamedTuple):
    """The call that made a result. It is repeated for a report, or for further panels."""

    problem: Problem
    options: Any
    """Its keywords, or a list of them. `None` for a solve, and for one of several runs."""
    command: str


class Result:
    notes: list[str]
    """The messages that were also issued as warnings."""
    _origin: Origin | None = None
    _figure: _core.Figure
    _summary: tuple[Any, ...]
    _data: tuple[Any, ...]

    def figure(self, **look: Unpack[Look]) -> Figure:
        """The command's figure.

        `panels` chooses panels by name, as in `["phi", "x"]`. `size="8.5cmx6cm"`, `font_size` in
        points and `title` fit it to a page. `against="evaluations"` replaces time by work.
        `log_x` and `log_y` choose the scales, and `slope=-2` adds a guide line.
        """
        keywords = checked(look)
        return Figure(self._draw(keywords).presented(keywords))

    def animation(self, **look: Unpack[Look]) -> Animation:
        """The figure of a trace or a portrait, with points that move along its curves.

        It takes the keywords of `figure`. A trace is run again for it.
        """
        keywords = checked(look)
        if keywords.pop("against", None) not in (None, "time"):
            raise ValueError("an animation runs in time, so it cannot be drawn against evaluations")
        return Animation(self._animate({**keywords, "animated": True}).presented(keywords))

    def plot(
        self, ax: Any = None, *, label: str | None = None, color: Any = None, **look: Unpack[Look]
    ) -> Any:
        """Draws with matplotlib: the first panel on one `Axes`, or a panel on each of several.

        A `label` and a `color` tell its lines from others on the same axes.
        """
        return self.figure(**look).plot(ax, label=label, color=color)

    def to_pandas(self) -> pandas.DataFrame:
        """The data, with the columns of the command's CSV."""
        return self._table().to_pandas()

    def save(self, path: FileName, **look: Unpack[Look]) -> None:
        """Writes a file, whose extension chooses the contents.

        `.svg`, `.png` and `.pdf` are the figure, `.gif` its animation, `.csv` the data, `.md` and
        `.tex` the main table, and `.html` a report.
        """
        extension = Path(path).suffix.lower()
        if extension in (".svg", ".png", ".pdf"):
            self.figure(**look).save(path)
        elif extension == ".gif":
            self.animation(**look).save(path)
        elif extension not in (".csv", ".md", ".tex", ".html"):
            extensions = ".svg, .png, .pdf, .gif, .csv, .md, .tex or .html"
            raise ValueError(f"the name {os.fspath(path)!r} must end in {extensions}")
        elif look:
            raise TypeError(f"unexpected keyword `{next(iter(look))}`: it is for figures")
        elif extension == ".html":
            _core.save_text(self._page(), path)
        else:
            _core.save_table(self._table() if extension == ".csv" else self._overview(), path)

    def __repr__(self) -> str:
        table = _core.table_text(self._overview().shortened()).rstrip()
        return printable("\n".join([table, *self.notes]))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return self._overview().html() + notes + self.figure()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        """A result pickles even if its functions do not. `path` is only a view of its rows."""
        state = {key: value for key, value in vars(self).items() if key != "path"}
        try:
            pickle.dumps(self._origin)
        except (pickle.PicklingError, AttributeError, TypeError):
            state["_origin"] = None
        return state

    def _overview(self) -> Table:
        return Table(*self._summary)

    def _table(self) -> Table:
        return Table(*self._data)

    def _draw(self, look: dict[str, Any]) -> _core.Figure:
        if look.get("against"):
            raise TypeError("unexpected keyword `against`: it is for `trace` and `rate`")
        return self._figure

    def _animate(self, look: dict[str, Any]) -> _core.Figure:
        raise ValueError("only a trace or a portrait can be animated")

    def _repeat(self, work: Any, *arguments: Any) -> Any:
        if self._origin is None:
            raise ValueError("this needs the problem, whose functions could not be pickled")
        if self._origin.options is None:
            raise ValueError("ask this of the runs side by side, or make this run alone")
        return self._origin.problem._run(work, self._origin.options, *arguments)

    def _redraw(self, command: str, look: dict[str, Any], end: Array | None) -> _core.Figure:
        """The figure of a second run, which must have the same `end` as the first."""
        drawn: tuple[_core.Figure, list[float] | None] = self._repeat(_core.redraw, command, look)
        figure, found = drawn
        if found is not None and end is not None and not np.allclose(found, end, 1e-6, 1e-12):
            raise ValueError(
                "this figure needs a second run, which ends elsewhere: a function, or data that it "
                "reads, has changed since the first"
            )
        return figure

    def _page(self) -> str:
        has_report = self._origin and self._origin.options is not None
        return str(self._repeat(_core.report)) if has_report else self._plain_page()

    def _plain_page(self) -> str:
        head = '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>relaxflow</title>'
        return f'{head}<body style="font-family:sans-serif">{self._repr_html_()}</body></html>\n'
