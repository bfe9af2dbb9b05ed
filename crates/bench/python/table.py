"""The table of results, in Markdown."""

from dataclasses import dataclass

from race import Entry

HEADINGS = ("Measure", "Ours", "Peer", "Ratio", "Floor", "Goal", "Verdict")
NOTHING = "–"


@dataclass(frozen=True)
class Target:
    """The worst ratio that is acceptable, and the one aimed at. A cost has the lower goal."""

    floor: float
    goal: float

    def is_cost(self) -> bool:
        return self.goal < self.floor

    def meets(self, ratio: float, limit: float) -> bool:
        return ratio <= limit if self.is_cost() else ratio >= limit

    def cells(self) -> tuple[str, str]:
        sign = "≤ " if self.is_cost() else ""
        return f"{sign}{self.floor:g}×", f"{sign}{self.goal:g}×"


@dataclass(frozen=True)
class Row:
    """A comparison. Its ratio is the peer's time over ours, or the inverse for a cost."""

    measure: str
    ours: str
    peer: str
    ratio: float
    target: Target | None

    def verdict(self) -> str:
        if self.target is None:
            return "ahead" if self.ratio >= 1 else "**loss**"
        if not self.target.meets(self.ratio, self.target.floor):
            return "**misses the floor**"
        return "goal" if self.target.meets(self.ratio, self.target.goal) else "floor"

    def cells(self) -> tuple[str, ...]:
        limits = self.target.cells() if self.target else (NOTHING, NOTHING)
        return (
            self.measure,
            self.ours,
            self.peer,
            f"{rounded(self.ratio)}×",
            *limits,
            self.verdict(),
        )


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):g}"


def duration(seconds: float) -> str:
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-9, "ns"))
    return f"{rounded(seconds / size)} {unit}"


def scientific(number: float) -> str:
    return f"{number:.1e}".replace("e-0", "e-")


def outcome(entry: Entry) -> str:
    return f"{duration(entry.seconds)}, error {scientific(entry.error)}"


def compare(measure: str, ours: Entry, peer: Entry, target: Target | None) -> Row:
    """The row for two integrations, with their errors and our tolerance."""
    return Row(
        measure,
        f"{outcome(ours)} ({ours.contender.name} at {scientific(ours.rtol)})",
        f"{outcome(peer)} ({'; '.join([peer.contender.name, *peer.contender.notes])})",
        peer.seconds / ours.seconds,
        target,
    )


def markdown(rows: list[Row]) -> str:
    lines = [HEADINGS, *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, tuple("-" * width for width in widths))
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
