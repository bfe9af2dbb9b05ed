"""Timing contenders side by side, at matched errors."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from problems import Vector

PEER_RTOL = 1e-6
# Our tolerances, from the loosest: eight to a decade.
LADDER = [10 ** (-k / 8) for k in range(16, 97)]
# Short batches, so that the best of them is likely to have had the processor to itself.
BATCH_SECONDS = 0.002
RACE_SECONDS = 1.5
LEAST_ROUNDS = 3


class Failure(Exception):
    """A solver did not reach the end."""


@dataclass
class Contender:
    """One solver with its settings. `run(rtol, repeats)` gives x and the seconds for one repeat."""

    name: str
    run: Callable[[float, int], tuple[Vector, float]]
    ends: dict[float, Vector | None] = field(default_factory=dict)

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
    for rtol, tighter in pairwise(LADDER):
        if ours.error(rtol, reference) <= error and ours.error(tighter, reference) <= error:
            return Entry(ours, rtol, ours.error(rtol, reference))
    raise Failure(f"{ours.name} does not reach an error of {error:.1e}")


def race(
    ours: Contender, peers: Sequence[Contender], reference: Vector
) -> list[tuple[Entry, Entry]]:
    """Ours beside each setting of a peer that gets to the end, the closest race first."""
    entries = [Entry(peer, PEER_RTOL, peer.error(PEER_RTOL, reference)) for peer in peers]
    pairs = [(match(ours, e.error, reference), e) for e in entries if math.isfinite(e.error)]
    if not pairs:
        raise Failure(f"none of {', '.join(peer.name for peer in peers)} reaches the end")
    interleave([entry for pair in pairs for entry in pair])
    return sorted(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)
