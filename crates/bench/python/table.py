"""The table of results, in Markdown."""

import math
import sys
from dataclasses import dataclass

from race import Heat

HEADINGS = ("Measure", "Ours", "Peer", "Ratio", "Floor", "Goal", "Verdict")
NOTHING = "–"


@dataclass(frozen=True)
class Target:
    """The worst ratio that is acceptable, and the one aimed at. A cost has the lower goal."""

    floor: float
    goal: float

    def is_cost(self) -> bool:
        return self.goal < self.floor

    def meets(self, ratios: list[float], limit: float) -> bool:
        return max(ratios) <= limit if self.is_cost() else min(ratios) >= limit

    def cells(self) -> tuple[str, str]:
        sign = "≤ " if self.is_cost() else ""
        return f"{sign}{self.floor:g}×", f"{sign}{self.goal:g}×"


@dataclass(frozen=True)
class Row:
    """A comparison. A ratio is the peer's time over ours, or the inverse for a cost."""

    measure: str
    ours: str
    peer: str
    ratios: list[float]
    target: Target | None

    def verdict(self) -> str:
        if self.target is None:
            return "ahead" if min(self.ratios) >= 1 else "**loss**"
        if not self.target.meets(self.ratios, self.target.floor):
            return "**misses the floor**"
        return "goal" if self.target.meets(self.ratios, self.target.goal) else "floor"

    def cells(self) -> tuple[str, ...]:
        limits = self.target.cells() if self.target else (NOTHING, NOTHING)
        ratios = ", ".join(f"{rounded(ratio)}×" for ratio in self.ratios)
        return self.measure, self.ours, self.peer, ratios, *limits, self.verdict()


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):g}".replace("inf", "∞")


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "unfinished"
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-9, "ns"))
    return f"{rounded(seconds / size)} {unit}"


def compare(measure: str, heats: list[Heat], target: Target | None) -> Row:
    """The row for a race. Every time taken goes to standard error."""
    for entry in (entry for heat in heats for entry in (heat.ours, *heat.peers)):
        found = f"rtol {entry.rtol:.1e}", f"error {entry.error:.1e}", duration(entry.seconds)
        print(measure, entry.contender.name, *found, sep=" | ", file=sys.stderr)
    peers = [heat.peer() for heat in heats]
    names = ", ".join(dict.fromkeys(peer.contender.name for peer in peers))
    about = "; ".join([names, *peers[-1].contender.notes])
    return Row(
        measure,
        ", ".join(duration(heat.ours.seconds) for heat in heats),
        f"{', '.join(duration(peer.seconds) for peer in peers)} ({about})",
        [heat.ratio() for heat in heats],
        target,
    )


def cost(measure: str, pairs: list[tuple[float, float]], base: str, target: Target) -> Row:
    """The row for some of our jobs, each with the time of a simpler one."""
    slow, fast = (", ".join(map(duration, times)) for times in zip(*pairs))
    fast = fast if len({pair[1] for pair in pairs}) > 1 else duration(pairs[0][1])
    return Row(measure, slow, f"{fast} ({base})", [a / b for a, b in pairs], target)


def markdown(rows: list[Row]) -> str:
    lines = [HEADINGS, ["---"] * len(HEADINGS), *(row.cells() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
