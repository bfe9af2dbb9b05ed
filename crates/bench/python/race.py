"""Timing contenders side by side, at matched errors."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from problems import Vector

PEER_RTOL = 1e-6
# Our tolerances, from the loosest: eight to a decade.
LADDER = [10 ** (-k / 8) for k in range(8, 97)]
# Short batches, so that the best of them is likely to have had the processor to itself.
BATCH_SECONDS = 0.002
RACE_SECONDS = 4
LEAST_ROUNDS = 3


class Failure(Exception):
    """A solver did not reach the end."""


@dataclass
class Contender:
    """One solver with its settings. `run(rtol, repeats)` gives x and the seconds for one repeat."""

    name: str
    run: Callable[[float, int], tuple[Vector, float]]
    ends: dict[float, Vector | None] = field(default_factory=dict)
    # What its runs have to tell beside their time.
    notes: list[str] = field(default_factory=list)

    def error(self, rtol: float, reference: Vector) -> float:
        """The largest error in a component of x, or infinity after a failure."""
        if rtol not in self.ends:
            try:
                self.ends[rtol] = self.run(rtol, 1)[0]
            except Failure:
                self.ends[rtol] = None
        x = self.ends[rtol]
        return math.inf if x is None or np.isnan(x).any() else float(abs(x - reference).max())


@dataclass
class Entry:
    """A contender at one tolerance, and its best time so far."""

    contender: Contender
    rtol: float
    error: float
    seconds: float = math.inf

    def time(self) -> None:
        repeats = max(1, int(BATCH_SECONDS / self.seconds))
        self.seconds = min(self.seconds, self.contender.run(self.rtol, repeats)[1])


@dataclass
class Heat:
    """One setting of a peer, and each of our entries at an error no larger."""

    ours: list[Entry]
    peer: Entry

    def best(self) -> Entry:
        return min(self.ours, key=lambda entry: entry.seconds)

    def ratio(self) -> float:
        return self.peer.seconds / self.best().seconds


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


def match(ours: Contender, error: float, reference: Vector) -> Entry:
    """Our loosest tolerance within `error`. The next must be within it too, to rule out luck."""
    rung = 0
    while rung + 1 < len(LADDER):
        found = ours.error(LADDER[rung], reference)
        if found <= error and ours.error(LADDER[rung + 1], reference) <= error:
            return Entry(ours, LADDER[rung], found)
        rung += 4 if found > 30 * error else 1
    raise Failure(f"{ours.name} does not reach an error of {error:.1e}")


def race(ours: list[Contender], peers: list[Contender], reference: Vector) -> list[Heat]:
    """A heat for each setting of the peer, with each of our methods at that setting's error."""
    heats = []
    for contender in peers:
        peer = Entry(contender, PEER_RTOL, contender.error(PEER_RTOL, reference))
        if not math.isfinite(peer.error):
            raise Failure(f"{contender.name} does not reach the end")
        heats.append(Heat([match(method, peer.error, reference) for method in ours], peer))
    interleave([entry for heat in heats for entry in (*heat.ours, heat.peer)])
    return heats
