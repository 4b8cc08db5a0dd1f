"""Kills the processes of a run whose simulator counts its own runs, and finds those made twice."""

import time
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

# A line as a run begins and one as it ends, each with the process and the time.
PROBLEM = """
import os, time
import numpy as np
import islands

def note(event, x):
    with open({runs!r}, "a") as runs:
        runs.write(f"{{event}} {{os.getpid()}} {{time.time()}} {{x.tobytes().hex()}}\\n")

def simulate(x):
    note("begin", x)
    time.sleep({seconds} if os.path.exists({slow!r}) else 0.003)
    note("end", x)
    if x[0] > 0.9:
        raise ValueError("no mesh")
    return {{"mass": float(np.sum((x - 0.3) ** 2 - 0.1 * np.cos(20 * x))), "sag": x[:2] * x[2:4]}}

problem = islands.Problem(simulate, [(0, 1)] * 6, outputs={{"mass": "min", "sag": (0.1, None)}})
"""
_JUST_ENDED = 1.0  # seconds before a kill, in which a run may have been on its way to the disk


class _Run(NamedTuple):
    process: int
    began: float
    ended: float | None


class Repeats(NamedTuple):
    """Of the simulator's runs, by why they were more than those of the calm run."""

    runs: int
    under_way: int  # at a kill, or in a process that was being replaced
    checks: int  # by a resume
    unexplained: int


class Tally:
    def __init__(self, file: Path) -> None:
        self.file, self._kills = file, list[float]()
        self._calm: Counter[str] = Counter()

    def calm_is_over(self) -> None:
        self._calm = Counter({x: len(runs) for x, runs in self._runs().items()})
        self.file.unlink()

    def note_kill(self) -> None:
        self._kills.append(time.time())

    def repeats(self, trial: str, resumes: int) -> Repeats:
        """A resume's driver checks the problem at the `trial` point, and at one other."""
        by_point, found = self._runs(), Counter[str]()
        drivers = {run.process for run in by_point[trial][1:]}
        latest: dict[int, list[float]] = defaultdict(list)
        for run in (run for runs in by_point.values() for run in runs):
            latest[run.process].append(run.began)
        for x, runs in by_point.items():
            extra = len(runs) - self._calm[x]
            cut = (self._was_under_way(*pair, latest[pair[0].process]) for pair in pairwise(runs))
            under_way = min(extra, sum(cut))
            by_drivers = sum(run.process in drivers for run in runs)
            checks = min(extra - under_way, 2 * resumes - found["checks"], by_drivers)
            found.update(runs=len(runs), under_way=under_way, checks=checks)
            found["unexplained"] += abs(extra - under_way - checks)
        return Repeats(*(found[name] for name in Repeats._fields))

    def _was_under_way(self, run: _Run, repeat: _Run, beginnings: list[float]) -> bool:
        """It never ended; or it was its process's last, near a kill or as a successor took over."""
        if run.ended is None:
            return True
        near = any(run.began - _JUST_ENDED < kill < run.ended + _JUST_ENDED for kill in self._kills)
        return (near or repeat.began < run.ended) and run.began == max(beginnings)

    def _runs(self) -> dict[str, list[_Run]]:
        found: dict[str, list[_Run]] = defaultdict(list)
        for event, process, when, x in map(str.split, self.file.read_text().splitlines()):
            if event == "begin":
                found[x].append(_Run(int(process), float(when), None))
            else:
                own = max(k for k, run in enumerate(found[x]) if run.process == int(process))
                found[x][own] = found[x][own]._replace(ended=float(when))
        return found
