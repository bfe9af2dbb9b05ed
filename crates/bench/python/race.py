"""Timing contenders side by side, at the same errors along the whole path."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from problems import END, TIMES, Vector

ERRORS = 1e-6, 1e-9
# The tolerances from which every contender chooses, loosest first: two to a decade.
LADDER = [10 ** (-k / 2) for k in range(4, 29)]
# Short batches, so that the best of them is likely to have had the processor to itself.
BATCH_SECONDS = 0.002
RACE_SECONDS = 4
LEAST_ROUNDS = 3


class Failure(Exception):
    """A solver did not reach the end."""


@dataclass
class Contender:
    """One solver with its settings.

    `run(rtol, repeats)` gives x at each of `TIMES`, and the seconds for one repeat. A solver that
    gives only its end point has `run_to(end, rtol, repeats)` instead. It is timed to the last time,
    and its path comes from a run to each.
    """

    name: str
    run: Callable[[float, int], tuple[Vector, float]] | None = None
    run_to: Callable[[float, float, int], tuple[Vector, float]] | None = None
    # What its runs have to tell beside their time.
    notes: list[str] = field(default_factory=list)
    errors: dict[float, float] = field(default_factory=dict)

    def seconds(self, rtol: float, repeats: int) -> float:
        if self.run:
            return self.run(rtol, repeats)[1]
        assert self.run_to
        return self.run_to(END, rtol, repeats)[1]

    def path(self, rtol: float) -> Vector:
        if self.run:
            return self.run(rtol, 1)[0]
        assert self.run_to
        return np.array([self.run_to(end, rtol, 1)[0] for end in TIMES])

    def error(self, rtol: float, reference: Vector) -> float:
        """The largest error in any entry of x at any time, or infinity after a failure."""
        if rtol not in self.errors:
            try:
                found = float(abs(self.path(rtol) - reference).max())
            except Failure:
                found = math.inf
            self.errors[rtol] = math.inf if math.isnan(found) else found
        return self.errors[rtol]


@dataclass
class Entry:
    """A contender at one tolerance, and its best time so far."""

    contender: Contender
    rtol: float
    error: float
    seconds: float = math.inf

    def time(self) -> None:
        repeats = max(1, int(BATCH_SECONDS / self.seconds))
        self.seconds = min(self.seconds, self.contender.seconds(self.rtol, repeats))


@dataclass
class Heat:
    """Our entry at one error, and each setting of the peer that reaches that error."""

    ours: Entry
    peers: list[Entry]

    def peer(self) -> Entry:
        return min(self.peers, key=lambda entry: entry.seconds)

    def ratio(self) -> float:
        return self.peer().seconds / self.ours.seconds


def timed(job: Callable[[], Vector], repeats: int) -> tuple[Vector, float]:
    clock = time.perf_counter()
    for _ in range(repeats):
        x = job()
    return x, (time.perf_counter() - clock) / repeats


def interleave(entries: Sequence[Entry], seconds: float = RACE_SECONDS) -> None:
    """Times the entries in turn, round after round, so that all meet the same machine."""
    deadline, rounds = time.monotonic() + seconds, 0
    while rounds < LEAST_ROUNDS or time.monotonic() < deadline:
        for entry in entries:
            entry.time()
        rounds += 1


def match(contender: Contender, error: float, reference: Vector) -> Entry | None:
    """The loosest tolerance within `error`. The next must be within it too, to rule out luck."""
    rung = 0
    while rung + 1 < len(LADDER):
        found = contender.error(LADDER[rung], reference)
        if found <= error and contender.error(LADDER[rung + 1], reference) <= error:
            return Entry(contender, LADDER[rung], found)
        rung += 2 if found > 100 * error else 1
    return None


def heats(ours: Contender, peers: list[Contender], reference: Vector) -> list[Heat]:
    """A heat at each error that the peer reaches, not yet timed."""
    found = []
    for error in ERRORS:
        if entries := [entry for peer in peers if (entry := match(peer, error, reference))]:
            own = match(ours, error, reference)
            if own is None:
                raise Failure(f"{ours.name} does not reach an error of {error:.0e}")
            found.append(Heat(own, entries))
    if not found:
        raise Failure(f"{peers[0].name} does not reach an error of {ERRORS[0]:.0e}")
    return found


def race(all_heats: list[Heat]) -> list[Heat]:
    interleave([entry for heat in all_heats for entry in (heat.ours, *heat.peers)])
    return all_heats
