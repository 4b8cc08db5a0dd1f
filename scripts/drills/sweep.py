"""Fails a small run at every file operation in turn, and under seeded schedules of reports.

All happens in one process and without a clock, so that a failure repeats from its number. Each
run must resume to the result, the logs and the final populations of a calm one.
"""

import argparse
import errno
import fcntl
import os
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from unittest.mock import patch

import islands
from benchmarks.publish import publish, table, verdict
from drills.compare import differences
from drills.disk import Operation, can_tear, remains, watched
from drills.schedule import Schedule, StagedInterrupt
from islands.running.driver import Interrupted
from islands.store import lease
from islands.store.schemas import SCHEMAS


class Case(NamedTuple):
    problem: str
    settings: dict[str, Any]


CASES = [
    Case("colville", {"algorithm": "genocop", "islands": 2, "generations": 12}),
    Case("colville", {"algorithm": "genocop", "topology": "torus", "islands": 4, "stall": 1}),
    Case("colville", {"algorithm": "genocop", "topology": "complete", "target": 100.0}),
    Case("colville", {"algorithm": "genocop", "noisy": True}),
    Case("colville", {"algorithm": "genocop", "islands": 1, "max_evaluations": 150}),
    Case("colville", {"algorithm": "genocop,fi2pop", "topology": "random"}),
    Case("knapsack", {"algorithm": "reid", "max_evaluations": 200}),
    # At a small budget `auto` fits a model for each point, which takes far longer than the rest.
    Case("yuan", {"algorithm": "auto", "islands": 2, "migrate_every": 1, "max_evaluations": 40}),
]
_SETTINGS = {"islands": 3, "population": 6, "migrate_every": 3, "max_evaluations": 300, "seed": 1}
_INTERRUPTED_AT = 2  # epochs
_LATEST_DEATH = 250  # file operations into a life
_LIVES = 3  # under a schedule, before the one that is left to finish


class _Died(Exception):
    pass


class Trial:
    """A calm run, and ways to trouble the same run in a folder beside it."""

    def __init__(self, case: Case, root: Path) -> None:
        self._problem, self._settings = islands.load(case.problem), _SETTINGS | case.settings
        self._calm, self._out, self._copy = (
            root.resolve() / name for name in ("calm", "run", "copy")
        )
        self._go_on(self._calm)

    def operations(self) -> list[Operation]:
        """Those of a run that is interrupted, and resumed to its end."""
        found: list[Operation] = []
        self._two_lives(found.append)
        return found

    def dies_at(self, operation: Operation, torn: bool) -> list[str]:
        with suppress(_Died):
            self._two_lives(partial(self._die_at, operation.number, torn))
        return self._faults_after_resume(self._copy, whole=not (torn and operation.target))

    def disk_fills_at(self, operation: Operation, for_good: bool) -> list[str]:
        def fill(now: Operation) -> None:
            later = for_good and now.number > operation.number and now.kind != "delete"
            if later or now.number == operation.number:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        try:
            self._two_lives(fill)
            faults = ["no error"]
        except (islands.RunError, islands.ProblemError) as error:
            faults = [] if "No space left" in str(error) else [str(error)]
        return faults + self._faults_after_resume(self._out)

    def under_schedule(self, seed: int) -> tuple[Counter[str], list[str]]:
        """Also returns how often each fault befell it."""
        schedule, faults = Schedule(random := Random(seed)), []
        self._clear()
        with schedule.in_force():
            for _ in range(_LIVES):
                death = partial(self._die_at, random.randrange(_LATEST_DEATH), False)
                try:
                    with watched(self._out, death) if random.random() < 0.3 else nullcontext():
                        printed = self._go_on(self._out)
                except _Died:
                    schedule.faults["driver"] += 1
                    shutil.rmtree(self._out, ignore_errors=True)
                    if self._copy.exists():
                        self._copy.rename(self._out)
                    continue
                if printed is None:
                    return schedule.faults, faults + self._faults(self._out)
                faults += _unsaved(self._out, printed)
            schedule.spare_the_driver()
            return schedule.faults, faults + self._faults_after_resume(self._out)

    def _die_at(self, number: int, torn: bool, now: Operation) -> None:
        """What the process does while it unwinds does not reach the copy."""
        if now.number == number:
            remains(self._out, now, self._copy, torn)
            raise _Died

    def _two_lives(self, before: Callable[[Operation], None]) -> None:
        def interrupt(so_far: Any) -> None:
            if so_far.nit >= _INTERRUPTED_AT * self._settings["migrate_every"]:
                raise StagedInterrupt

        self._clear()
        with watched(self._out, before):
            self._go_on(self._out, interrupt)
            self._go_on(self._out)

    def _go_on(self, out: Path, callback: Callable[[Any], None] | None = None) -> Any:
        """Resume the run, or start it if the folder holds none. Returns an interrupt's result."""
        try:
            if (out / "run.json").exists():
                islands.resume(out, self._problem, callback=callback)
            else:
                settings = {"backend": "inline", "out": out, **self._settings}
                islands.solve(self._problem, callback=callback, **settings)
        except Interrupted as interrupt:
            if not isinstance(interrupt.__context__, StagedInterrupt):
                raise
            return interrupt.result
        return None

    def _faults_after_resume(self, out: Path, whole: bool = True) -> list[str]:
        faults = _damage(out) if whole and (out / "run.json").exists() else []
        self._go_on(out)
        return faults + self._faults(out)

    def _faults(self, out: Path) -> list[str]:
        litter = [f"{path.name} is left" for path in out.rglob(".*") if path.name != lease.LOCK]
        return litter + differences(out, self._calm)

    def _clear(self) -> None:
        for folder in (self._out, self._copy):
            shutil.rmtree(folder, ignore_errors=True)


def _damage(out: Path) -> list[str]:
    run = islands.open_run(out)
    with warnings.catch_warnings(action="ignore"):
        for name in SCHEMAS:
            run.table(name)
    return [f"{name} is damaged" for name in run.damaged]


def _unsaved(out: Path, printed: Any) -> list[str]:
    best = islands.open_run(out).summary()["best"]
    saved = best and list(best["x"].values())
    return [] if saved == printed.x.tolist() else ["the printed best is not saved"]


@contextmanager
def without_flock() -> Iterator[None]:
    """As on Lustre, but a dead writer's lease has always lapsed."""
    unsupported = OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    with patch.object(fcntl, "flock", side_effect=unsupported), patch.object(lease, "LAPSE", 0.0):
        yield


def file_faults(trial: Trial, stride: int = 1) -> Iterator[tuple[str, int, list[str]]]:
    """The kind of fault, its operation's number, and what is wrong after the resume."""
    for operation in trial.operations()[::stride]:
        faults = {
            "Dies before a file operation": partial(trial.dies_at, operation, torn=False),
            "The disk fills for good": partial(trial.disk_fills_at, operation, for_good=True),
            "One operation fails": partial(trial.disk_fills_at, operation, for_good=False),
        }
        if can_tear(operation):
            faults["Dies with a torn file"] = partial(trial.dies_at, operation, torn=True)
        for kind, fault in faults.items():
            yield kind, operation.number, _caught(fault)


def _caught(fault: Callable[[], list[str]]) -> list[str]:
    try:
        return fault()
    except Exception as error:
        return [repr(error)]


def _everything(
    root: Path, seeds: range, befell: Counter[str]
) -> Iterator[tuple[str, int, list[str]]]:
    def scheduled(seed: int) -> list[str]:
        counts, faults = trials[seed % len(trials)].under_schedule(seed)
        befell.update(counts)
        return faults

    trials = [Trial(case, root / str(number)) for number, case in enumerate(CASES)]
    for seed in seeds:
        yield "A schedule of reports", seed, _caught(partial(scheduled, seed))
    yield from file_faults(trials[0])
    with without_flock():
        for _, number, faults in file_faults(trials[0], stride=7):
            yield "Any of those four, at every seventh operation without `flock`", number, faults


def main() -> None:
    parser = argparse.ArgumentParser("scripts/sweep", description=__doc__)
    parser.add_argument("--schedules", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first schedule")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    runs, failed, befell = Counter[str](), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory(prefix="islands-sweep-") as root:
        seeds = range(given.seed, given.seed + given.schedules)
        for kind, number, faults in _everything(Path(root), seeds, befell):
            runs[kind] += 1
            failed[kind] += bool(faults)
            if runs[kind] % 100 == 0:
                print(f"{kind}: {runs[kind]:,} runs so far", file=sys.stderr)
            if faults:
                print(f"{kind}, number {number}: {'; '.join(faults)}", file=sys.stderr)
    rows = [(kind, f"{count:,}", verdict(not failed[kind])) for kind, count in runs.items()]
    tally = (
        "The schedules held {lost:,} lost, {late:,} late and {repeated:,} repeated reports, "
        "{coordinator:,} deaths\nof the coordinator, {driver:,} of the driver, and {interrupt:,} "
        "interrupts."
    ).format_map(befell)
    report = table(("Fault", "Runs", "Same as a calm run"), rows)
    publish("sweep", f"{report}\n\n{tally}", given.write)
    sys.exit(bool(failed.total()))


if __name__ == "__main__":
    main()
