"""Kills actors, coordinators and drivers at random moments, over every algorithm.

Each run must end with the result, the logs and the final populations of a calm inline run.
The seed fixes the victims and the delays; what those hit still depends on the machine.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count, cycle
from pathlib import Path
from random import Random
from typing import NamedTuple

import ray
from ray._private import state

import islands
from benchmarks.publish import publish, table, verdict
from drills.compare import differences
from islands.cluster.connection import connect
from islands.problems import load


class Case(NamedTuple):
    algorithm: str
    problem: str
    evaluators: int = 0

    @property
    def odds(self) -> dict[str, int]:
        paired = {"Partner": 8} if "fi2pop" in self.algorithm else {}
        pooled = {"Evaluator": 8, "Pool": 3} if self.evaluators else {}
        return {"Island": 8, "Coordinator": 1, "driver": 1, **paired, **pooled}


CASES = [
    Case("fi2pop", "yuan"),
    Case("genocop", "transport-c"),
    Case("reid", "knapsack"),
    Case("boundary", "keane-20"),
    Case("auto", "keane-20"),
    Case("genocop3", "keane-20"),
    Case("binary", "sine-a"),
    Case("penalty", "yuan", evaluators=2),
]
_SETTINGS = {"islands": 2, "population": 20, "migrate_every": 5, "max_evaluations": 24_000}
_LONGEST_WAIT = 600.0

# While the file `.slow` exists the objective dawdles, so that the run outlasts its kills. It is
# hidden, or a copy would travel with the problem.
_PROBLEM = """
import os, time
import islands
from islands.problems.builtin import BUILTIN

given = BUILTIN[{name!r}].make()

def objective(points):
    if os.path.exists({slow!r}):
        time.sleep(0.004 * len(points))
    return given.objective(points)

problem = islands.Problem(
    objective, given.bounds, given.constraints, given.integrality, given.sense, batch=True
)
"""


class Trial:
    """One run on the Ray that is up, with its driver in a process of its own."""

    def __init__(self, case: Case, folder: Path, seed: int) -> None:
        self._case, self._folder, self._seed = case, folder, seed
        self._file, self._slow = folder / "problem.py", folder / ".slow"
        self.out = folder / "stormy"
        self._file.write_text(_PROBLEM.format(name=case.problem, slow=str(self._slow)))

    def run(self, victims: list[str | None], random: Random) -> tuple[Counter[str], list[str]]:
        """Kill these in turn; None draws one. Returns who died, and what differs in the end."""
        settings = {**_SETTINGS, "algorithm": self._case.algorithm, "seed": self._seed}
        calm = self._folder / "calm"
        islands.solve(load(str(self._file)).problem, **settings, backend="inline", out=calm)
        settings["evaluators"] = self._case.evaluators
        self._flags = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
        self._slow.touch()
        self._start_driver()
        try:
            killed = Counter(filter(None, (self._strike(victim, random) for victim in victims)))
            self._slow.unlink()
            code = self._driver.wait(_LONGEST_WAIT)
        finally:
            self._driver.kill()
        return killed, [f"exit code {code}"] if code else differences(self.out, calm)

    def _start_driver(self) -> None:
        begun = (self.out / "run.json").exists()
        fresh = ["run", str(self._file), f"--out={self.out}", *self._flags]
        command = [sys.executable, "-m", "islands.cli", *(["resume", self.out] if begun else fresh)]
        address = f"--address={ray.get_runtime_context().gcs_address}"
        self._driver = subprocess.Popen([*command, address, "--quiet"], stdout=subprocess.DEVNULL)

    def _strike(self, victim: str | None, random: Random) -> str | None:
        """Mostly after the run has moved on; at times while it recovers from the last blow."""
        if victim or random.random() < 0.6:
            self._await_epoch()
        victim = victim or random.choices(list(self._case.odds), list(self._case.odds.values()))[0]
        self._wait(lambda: victim == "driver" or victim in _actors())
        time.sleep(random.uniform(0, 1))
        if self._driver.poll() is not None:
            return None
        if victim == "driver":
            self._driver.kill()
            self._driver.wait()
            self._start_driver()
            return victim
        with suppress(ProcessLookupError, KeyError):
            pids = _actors()[victim]
            os.kill(pids[int(random.random() * len(pids))], signal.SIGKILL)
            return victim
        return None

    def _await_epoch(self) -> None:
        """Three, since two may have been on their way."""
        self._wait(lambda: self._epochs() is not None)
        before = self._epochs() or 0
        self._wait(lambda: (self._epochs() or 0) > before + 2)

    def _epochs(self) -> int | None:
        with suppress(islands.ProblemError):
            status = islands.open_run(self.out).status
            if status.get("pid") == self._driver.pid:
                return int(status["progress"]["epochs"])
        return None

    def _wait(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT
        while self._driver.poll() is None and not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"The run in {self.out} makes no progress.")
            time.sleep(0.1)


def _actors() -> dict[str, list[int]]:
    """The process ids of our own Ray's live actors, by class."""
    found: dict[str, list[int]] = {}
    for actor in state.actors(actor_state_name="ALIVE").values():
        if actor["Pid"] > 0 and _is_running(actor["Pid"]):
            found.setdefault(actor["ActorClassName"], []).append(actor["Pid"])
    return found


def _is_running(pid: int) -> bool:
    """Ray may still list an actor that has just been killed."""
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def main() -> None:
    parser = argparse.ArgumentParser("scripts/chaos", description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="put the table in docs/clusters.md")
    given = parser.parse_args()
    random, left, rows = Random(given.seed), given.kills, []
    with ExitStack() as cleanup:
        connect("local", cleanup)
        for number, case in zip(count(), cycle(CASES)):
            if left <= 0:
                break
            folder = Path(tempfile.mkdtemp(prefix="islands-chaos-"))
            victims = [None] * min(left, -(-given.kills // len(CASES)))
            killed, faults = Trial(case, folder, given.seed + number).run(victims, random)
            left -= max(killed.total(), bool(faults))
            who = ", ".join(f"{kind.lower()} {times}" for kind, times in sorted(killed.items()))
            rows.append((f"`{case.algorithm}`", case.problem, killed.total(), who, not faults))
            print(*rows[-1], *faults, *[folder] * bool(faults), file=sys.stderr)
            if not faults:
                shutil.rmtree(folder)
    header = "Algorithm", "Problem", "Kills", "Victims", "Same as a calm run"
    report = table(header, [(*row[:-1], verdict(row[-1])) for row in rows])
    publish("clusters.md", "chaos", report, given.write)
    sys.exit(not all(row[-1] for row in rows))


if __name__ == "__main__":
    main()
