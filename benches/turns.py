"""Times two sides in turn, so that a machine whose speed drifts slows both alike."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

PEERS = Path(__file__).parent / "peers.py"
SETS, TURNS = 3, 9
# Slower pairs get one set of three turns.
SLOW_SECONDS = 2.5
# The threads of the side that has just run spin for a moment.
PAUSE = 0.03

Side = Callable[[], float]


@dataclass
class Compared:
    """The median seconds of each side, and the median ratio in each set."""

    ours: float
    theirs: float
    ratios: list[float]

    def ratio(self) -> str:
        low, high = min(self.ratios), max(self.ratios)
        return f"{low:.2f}" if f"{low:.2f}" == f"{high:.2f}" else f"{low:.2f} to {high:.2f}"


def in_turns(ours: Side, theirs: Side) -> Compared:
    def rested(side: Side) -> float:
        time.sleep(PAUSE)
        return side()

    # The first turn only warms up.
    sets, turns = (1, 3) if ours() + theirs() > SLOW_SECONDS else (SETS, TURNS)
    pairs = [(rested(ours), rested(theirs)) for _ in range(sets * turns)]
    ratios = [
        median(a / b for a, b in pairs[start : start + turns])
        for start in range(0, len(pairs), turns)
    ]
    return Compared(median(a for a, _ in pairs), median(b for _, b in pairs), ratios)


@contextmanager
def waiting(*task: object, environment: Mapping[str, str] | None = None) -> Iterator[Side]:
    """A task of `peers.py`, in a process that stays warm."""
    with subprocess.Popen(
        [sys.executable, PEERS, *map(str, task)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, **(environment or {}), "IN_TURNS": "1"},
    ) as child:

        def run() -> float:
            assert child.stdin is not None and child.stdout is not None
            print(file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield run
        child.communicate()
