"""Tables as text, HTML, files and data frames."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas

_MOST_ROWS = 40


class Table(NamedTuple):
    columns: list[str]
    rows: Sequence[Sequence[Any]]
    digits: int = 8

    def shortened(self) -> Table:
        if len(self.rows) <= _MOST_ROWS:
            return self
        half, gap = _MOST_ROWS // 2, ["…"] + [None] * (len(self.columns) - 1)
        return self._replace(rows=[*self.rows[:half], gap, *self.rows[-half:]])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            texts = (
                f"{cell:.{self.digits}g}" if isinstance(cell, float) else str(cell)
                for cell in ("" if cell is None else cell for cell in cells)
            )
            return "<tr>" + "".join(f"<{tag}>{html.escape(s)}</{tag}>" for s in texts) + "</tr>"

        body = "".join(line("td", row) for row in self.shortened().rows)
        return f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.rows, columns=self.columns)
