"""Kills actors, coordinators and drivers at random moments, over every algorithm.

Each run must end with the result, the logs and the final populations of a calm inline run,
and a simulator that counts its own runs must have repeated none that had finished.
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
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import ray
from ray._private import state

import islands
from benchmarks.publish import publish, table, verdict
from drills.compare import differences, table_in
from drills.simulator import PROBLEM as SIMULATOR
from drills.simulator import Repeats, Tally
from islands.cluster.connection import connect
from islands.problems import load
from islands.store.folder import Folder
from islands.store.requests import ask


class Case(NamedTuple):
    algorithm: str
    problem: str
    evaluators: int = 0
    is_resized: bool = False  # between the kills

    @property
    def odds(self) -> dict[str, int]:
        paired = {"PartnerActor": 8} if "fi2pop" in self.algorithm else {}
        pooled = {"EvaluatorActor": 8, "PoolActor": 3} if self.evaluators else {}
        logged = (
            {"JournalActor": 3, "CoordinatorActor": 3, "driver": 3}
            if self.problem == "simulator"
            else {}
        )
        return {"IslandActor": 8, "CoordinatorActor": 1, "driver": 1, **paired, **pooled, **logged}


CASES = [
    Case("fi2pop", "yuan"),
    Case("genocop", "transport-c"),
    Case("reid", "knapsack"),
    Case("boundary", "keane-20"),
    Case("auto", "keane-20"),
    Case("genocop3", "keane-20"),
    Case("binary", "sine-a"),
    Case("penalty", "yuan", evaluators=2),
    Case("auto", "front"),
    Case("auto", "seeded"),
    Case("auto", "seeded", evaluators=3),
    Case("auto", "scenarios", evaluators=3),
    Case("auto", "keane-20", is_resized=True),
    Case("fi2pop", "yuan", is_resized=True),
]
SIMULATOR_CASES = [
    Case("auto", "simulator"),
    Case("fi2pop", "simulator"),
    Case("penalty", "simulator", evaluators=3),
    Case("auto", "simulator", evaluators=6),
]
_SETTINGS = {"islands": 2, "population": 20, "migrate_every": 5, "max_evaluations": 24_000}
_LONGEST_WAIT = 600.0
_CALLS_BETWEEN_KILLS, _CALLS_PER_KILL, _CALL_SECONDS = 10, 60, 0.2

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


_FRONT = """
import os, time
import islands

def outputs(x):
    if os.path.exists({slow!r}):
        time.sleep(0.004 * len(x["w"]))
    w = x["w"]
    return (w * w * range(1, 9)).sum(axis=1), (w * range(8)).sum(axis=1), w[:, 0] * w[:, 7]

bounds, kinds = dict(w=islands.Real(0, 1, size=8)), dict(risk="min", gain="max", both=(None, 0.02))
problem = islands.Problem(outputs, bounds, "sum(w) = 1", batch=True, outputs=kinds)
"""


_SEEDED = """
import os, time
import numpy as np
import islands

def outputs(x, seed):
    if os.path.exists({slow!r}):
        time.sleep(0.004 * len(x))
    noise = np.sin(np.outer(seed, [1, 2]))
    return (x * range(1, 5)).sum(axis=1) + noise[:, 0], (1 / x).sum(axis=1) * (1 + noise[:, 1] / 4)

kinds = dict(cost="min", wait=(None, 3))
problem = islands.Problem(outputs, [(0.2, 5)] * 4, batch=True, outputs=kinds, seeded=True)
"""


_SCENARIOS = """
import os, time
import numpy as np
import islands

def outputs(x, scenario):
    if os.path.exists({slow!r}):
        time.sleep(0.004 * len(x))
    return x * x - np.arange(4) * scenario, (scenario / x).sum(axis=1)

kinds = dict(misfit="squares", wait=(None, 3))
problem = islands.Problem(outputs, [(0.2, 5)] * 4, batch=True, outputs=kinds, scenarios=[1, 1.5, 2])
"""


class Trial:
    """One run on the Ray that is up, with its driver in a process of its own."""

    def __init__(self, case: Case, folder: Path, seed: int) -> None:
        self._case, self._folder = case, folder
        self._file, self._slow = folder / "problem.py", folder / ".slow"
        self.out = folder / "stormy"
        self._settings = {**_SETTINGS, "algorithm": case.algorithm, "seed": seed}
        self._settings["concurrency"] = case.evaluators or 1
        text = {"front": _FRONT, "seeded": _SEEDED, "scenarios": _SCENARIOS}.get(
            case.problem, _PROBLEM
        )
        self._file.write_text(text.format(name=case.problem, slow=str(self._slow)))

    def run(self, victims: list[str | None], random: Random) -> tuple[Counter[str], list[str]]:
        """Kill these in turn; None draws one. Returns who died, and what differs in the end."""
        calm = None if self._case.is_resized else self._run_calmly()
        settings = {**self._settings, "evaluators": self._case.evaluators}
        self._flags = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
        self._slow.touch()
        self._start_driver()
        try:
            killed = Counter(filter(None, (self._strike(victim, random) for victim in victims)))
            self._slow.unlink()
            code = self._driver.wait(_LONGEST_WAIT)
        finally:
            self._driver.kill()
        return killed, [f"exit code {code}"] if code else differences(
            self.out, calm or self._replay()
        )

    def _run_calmly(self) -> Path:
        problem, out = load(str(self._file)).problem, self._folder / "calm"
        logged = True if self._case.evaluators else None  # as by default with evaluators
        islands.solve(problem, **self._settings, backend="inline", out=out, log_evaluations=logged)
        return out

    def _replay(self) -> Path:
        (out := self._folder / "calm").mkdir()
        shutil.copy(self.out / "run.json", out)
        if "resizes" not in islands.open_run(out).info:
            raise RuntimeError(f"The run in {self.out} has not changed its size.")
        islands.resume(out, load(str(self._file)).problem, backend="inline")
        return out

    def _start_driver(self) -> None:
        begun = (self.out / "run.json").exists()
        fresh = ["run", str(self._file), f"--out={self.out}", *self._flags]
        command = [sys.executable, "-m", "islands.cli", *(["resume", self.out] if begun else fresh)]
        address = f"--address={ray.get_runtime_context().gcs_address}"
        self._driver = subprocess.Popen([*command, address, "--quiet"], stdout=subprocess.DEVNULL)

    def _strike(self, victim: str | None, random: Random) -> str | None:
        """Mostly after the run has moved on; at times while it recovers from the last blow."""
        if victim or random.random() < 0.6:
            self._await_progress()
            if self._case.is_resized and self._driver.poll() is None:
                self._resize(random)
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

    def _resize(self, random: Random) -> None:
        """The next kill falls before the change, in its midst, or after it."""
        now = islands.open_run(self.out).status["progress"]["island_count"]
        ask(Folder(str(self.out)), {"islands": random.choice([n for n in (1, 2, 3) if n != now])})
        time.sleep(random.uniform(0, 3))

    def _await_progress(self) -> None:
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


class SimulatorTrial(Trial):
    """Its epochs are long, so that most kills fall among calls that no checkpoint covers."""

    def __init__(self, case: Case, folder: Path, seed: int, calls: int, seconds: float) -> None:
        super().__init__(case, folder, seed)
        self._tally, self._resumes = Tally(folder / ".runs"), 0
        self._settings |= {"population": 10, "max_evaluations": calls, "on_error": "skip"}
        files = {"runs": str(self._tally.file), "slow": str(self._slow)}
        self._file.write_text(SIMULATOR.format(seconds=seconds, **files))

    def repeats(self) -> Repeats:
        trial = np.array(table_in(self.out, "evaluations")["x"][0].as_py())
        return self._tally.repeats(trial.tobytes().hex(), self._resumes)

    def _run_calmly(self) -> Path:
        with warnings.catch_warnings(action="ignore"):
            out = super()._run_calmly()
        self._tally.calm_is_over()
        return out

    def _strike(self, victim: str | None, random: Random) -> str | None:
        if killed := super()._strike(victim, random):
            self._tally.note_kill()
            self._resumes += killed == "driver"
        return killed

    def _await_progress(self) -> None:
        def lines() -> int:
            return self._tally.file.read_text().count("\n") if self._tally.file.exists() else 0

        before = lines()
        self._wait(lambda: lines() > before + _CALLS_BETWEEN_KILLS * 2)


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


def _trials(
    cases: list[Case], kills: int, seed: int, trial_for: Callable[[Case, Path, int, int], Trial]
) -> Iterator[tuple[Case, Counter[str], Repeats | None, bool]]:
    """The cases in turn, until there have been so many kills. A failed trial's folder stays."""
    random, left = Random(seed), kills
    for number, case in enumerate(cycle(cases)):
        if left <= 0:
            return
        folder = Path(tempfile.mkdtemp(prefix="islands-chaos-"))
        victims = _victims(min(left, -(-kills // len(cases))), random)
        trial = trial_for(case, folder, seed + number, len(victims))
        killed, faults = trial.run(victims, random)
        repeats = trial.repeats() if isinstance(trial, SimulatorTrial) else None
        left -= max(killed.total(), bool(faults))
        is_sound = not (faults or (repeats and repeats.unexplained))
        print(
            *case, _who(killed), repeats or "", *faults, *[folder] * (not is_sound), file=sys.stderr
        )
        if is_sound:
            shutil.rmtree(folder)
        yield case, killed, repeats, not faults


def _victims(count: int, random: Random) -> list[str | None]:
    """The coordinator and the driver, whom chance alone often spares; None is drawn later."""
    victims: list[str | None] = ["CoordinatorActor", "driver", *[None] * count]
    return random.sample(victims[:count], count)


def _who(killed: Counter[str]) -> str:
    return ", ".join(
        f"{kind.removesuffix('Actor').lower()} {times}" for kind, times in sorted(killed.items())
    )


def _algorithms(kills: int, seed: int, write: bool) -> bool:
    found = list(_trials(CASES, kills, seed, lambda case, folder, own, _: Trial(case, folder, own)))
    rows = [
        (
            f"`{case.algorithm}`" + ", resized" * case.is_resized,
            case.problem,
            killed.total(),
            _who(killed),
            verdict(same),
        )
        for case, killed, _, same in found
    ]
    header = "Algorithm", "Problem", "Kills", "Victims", "Same as a calm run"
    publish("chaos", table(header, rows), write)
    return all(same for *_, same in found)


def _simulators(kills: int, seed: int, write: bool) -> bool:
    def trial_for(case: Case, folder: Path, seed: int, kills: int) -> Trial:
        return SimulatorTrial(case, folder, seed, _CALLS_PER_KILL * (kills + 1), _CALL_SECONDS)

    found = list(_trials(SIMULATOR_CASES, kills, seed, trial_for))
    rows = [
        (
            f"`{case.algorithm}`",
            case.evaluators,
            killed.total(),
            _who(killed),
            *repeats,
            verdict(same),
        )
        for case, killed, repeats, same in found
        if repeats
    ]
    header = "Algorithm", "Evaluators", "Kills", "Victims", "Simulator runs"
    repeated = "Repeated: under way", "a resume's check", "any other"
    publish("repeats", table((*header, *repeated, "Same as a calm run"), rows), write)
    return all(same and repeats and not repeats.unexplained for *_, repeats, same in found)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/chaos", description=__doc__)
    parser.add_argument("--kills", type=int, default=100, help="over every algorithm")
    parser.add_argument("--simulator-kills", type=int, default=60, help="around a simulator")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    with ExitStack() as cleanup:
        connect("local", cleanup)
        drills = (_algorithms, given.kills), (_simulators, given.simulator_kills)
        passed = [drill(kills, given.seed, given.write) for drill, kills in drills if kills]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
