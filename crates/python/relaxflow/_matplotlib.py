"""A figure's panels on matplotlib's axes. See `sketch.rs` for what they hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path

_MARKERS = {"Square": "s", "Triangle": "^", "Diamond": "D", "TriangleDown": "v", "Cross": "x"}
_POINTS_PER_PIXEL = 0.75


def plot(panels: list[dict[str, Any]], ax: Any, style: dict[str, Any]) -> Any:
    if ax is None:
        from matplotlib import pyplot

        across = min(len(panels), 2)
        down = -(-len(panels) // across)
        figure = pyplot.figure(figsize=(5 * across, 3.6 * down), layout="constrained")
        axes = [figure.add_subplot(down, across, k + 1) for k in range(len(panels))]
        ax = axes if len(axes) > 1 else axes[0]
    for panel, target in zip(panels, np.ravel(ax)):
        if not hasattr(target, "add_patch"):
            raise TypeError(
                f"`ax` must be matplotlib's Axes, or a list of them, not {target!r:.80}"
            )
        _draw(panel, target, {key: value for key, value in style.items() if value is not None})
    return ax


def _draw(panel: dict[str, Any], ax: Any, style: dict[str, Any]) -> None:
    is_first = not ax.has_data()
    for area in panel["areas"]:
        outline = _colour(area["outline"]) if area["outline"] else "none"
        ax.add_patch(PathPatch(_even_odd(area["rings"]), fc=_colour(area["fill"]), ec=outline))
    for band in panel["bands"]:
        ax.fill(*np.transpose(band["ring"]), fc=_colour(band["colour"]), alpha=band["opacity"])
    for line in panel["lines"]:
        marker, width = line["marker"], _POINTS_PER_PIXEL * (line["width"] or 0)
        dashes = [_POINTS_PER_PIXEL * dash / (width or 1) for dash in line["dashes"]]
        keywords = {"label": line["label"].replace("$", r"\$"), "color": _colour(line["colour"])}
        if len(panel["lines"]) == 1:
            # A line that joins others on the axes takes matplotlib's next colour.
            keywords |= style if is_first else {"color": None, **style}
        points = np.reshape(line["points"], (-1, 2))
        if line["arrow"] is not None:
            _draw_arrowheads(ax, points, line["arrow"], keywords["color"])
        ax.plot(
            *points.T,
            **keywords,
            linewidth=width,
            linestyle="none" if not width else (0, dashes) if dashes else "-",
            marker=marker and _MARKERS.get(marker, "o"),
            markersize=4,
            fillstyle="none" if marker == "Ring" else "full",
        )
    for text, at, is_above in panel["captions"]:
        side = "bottom" if is_above else "top"
        ax.annotate(
            text, at, (0, 4 if is_above else -4), textcoords="offset points", ha="center", va=side
        )
    for name, axis in zip("xy", panel["axes"]):
        # Axes that hold something already widen to show both.
        ends = axis["ends"] if is_first else _joined(axis["ends"], ax, name)
        scale = "log" if axis["is_log"] else "linear"
        ax.set(**{f"{name}scale": scale, f"{name}label": axis["label"]})
        ax.set(**{f"{name}lim": ends})
    ax.set_title(panel["title"], parse_math=False)
    if panel["equal_aspect"]:
        ax.set_aspect("equal")
    if ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small")


def _draw_arrowheads(ax: Any, points: Any, fraction: float, colour: Any) -> None:
    """An arrowhead on each unbroken piece of a line, this `fraction` of the way along it."""
    look = {"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0}
    for piece in np.split(points, np.flatnonzero(np.isnan(points).any(axis=1))):
        piece = piece[~np.isnan(piece).any(axis=1)]
        along = np.cumsum(np.hypot(*np.diff(piece, axis=0).T))
        if len(along) and along[-1] > 0:
            k = int(np.searchsorted(along, fraction * along[-1]))
            ax.annotate("", piece[k + 1], piece[k], arrowprops={**look, "mutation_scale": 8})


def _joined(ends: Sequence[float], ax: Any, name: str) -> tuple[float, float]:
    data = getattr(ax.dataLim, f"interval{name}")
    low, high = min(*ends, *data), max(*ends, *data)
    return (low if low > 0 or min(ends) <= 0 else min(ends)), high


def _colour(rgb: Sequence[int]) -> tuple[float, float, float]:
    return rgb[0] / 255, rgb[1] / 255, rgb[2] / 255


def _even_odd(rings: list[Any]) -> Path:
    """matplotlib leaves a hole only where a ring's orientation is opposite to the outer ring's."""
    paths = [Path([*ring, ring[0]], closed=True) for ring in rings if ring]
    turned = []
    for path in paths:
        points = np.asarray(path.vertices)
        middle = (points[0] + points[1]) / 2
        depth = sum(other.contains_point(middle) for other in paths if other is not path)
        area = points[:-1, 0] @ points[1:, 1] - points[1:, 0] @ points[:-1, 1]
        turned.append(path if (area > 0) == (depth % 2 == 0) else Path(points[::-1], closed=True))
    return Path.make_compound_path(*turned)
