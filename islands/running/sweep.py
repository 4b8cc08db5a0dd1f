"""Runs of one problem that differ in their seeds and in some settings, in one folder."""

import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from islands.settings import read_settings
from islands.store.folder import Folder, child_location
from islands.store.reader import SWEEP, runs_within
from islands_core.errors import ProblemError, RunError

MOST_RUNS = 10_000
_OPTION = "options."
_NOT_RECORDED = "out", "address", "resume"  # a location may hold a password, and a cluster be gone
_LONGEST_WORD = 40


class Sweep(NamedTuple):
    source: Mapping[str, Any]  # of the problem
    settings: dict[str, Any]  # as they were given, with the first seed
    factors: dict[str, list[str]]  # a setting, or `options.NAME`, and its values
    repeat: int

    def runs(self, location: str) -> list[dict[str, Any]]:
        """The settings of each. All combinations have a seed before any has the next."""
        seeds = range(self.settings["seed"], self.settings["seed"] + self.repeat)
        combinations = [dict(zip(self.factors, each)) for each in product(*self.factors.values())]
        return [
            _with(self.settings, chosen)
            | {"seed": seed, "out": child_location(location, _name(chosen | {"seed": seed}))}
            for seed, chosen in product(seeds, combinations)
        ]


def factors_in(texts: Sequence[str]) -> dict[str, list[str]]:
    factors: dict[str, list[str]] = {}
    for text in texts:
        name, equals, values = (each.strip() for each in text.partition("="))
        name = name if name.startswith(_OPTION) else name.replace("-", "_")
        if not (equals and all(levels := [each.strip() for each in values.split(",")])):
            raise ProblemError(f"--vary {text!r} must have the form name=first,second.")
        if name in ("seed", *_NOT_RECORDED, "options", "resources", "ship"):
            raise ProblemError(
                f"--vary cannot take {name}. Seeds go by --repeat, and an option by options.NAME."
            )
        factors[name] = [*dict.fromkeys(factors.get(name, []) + levels)]
    return factors


def planned(
    source: Mapping[str, Any],
    settings: Mapping[str, Any],
    factors: dict[str, list[str]],
    repeat: int,
) -> Sweep:
    """For the folder `out`. With `resume` and no seed, it has the seeds that were drawn before."""
    checked = read_settings(settings)
    if (folder := Folder(settings["out"])).holds("run.json"):
        raise ProblemError(f"{folder.name} already holds a run. Choose another folder.")
    if (count := repeat * prod(map(len, factors.values()))) > MOST_RUNS:
        raise ProblemError(f"A sweep can have at most {MOST_RUNS:,} runs, not {count:,}.")
    earlier = recorded_in(folder) if checked.resumes else None
    seeds = checked.seed, earlier and earlier.settings["seed"], secrets.randbits(32)
    kept = {name: value for name, value in settings.items() if name not in _NOT_RECORDED}
    shipped = [Path(each).absolute().as_posix() for each in checked.ship]
    first = next(each for each in seeds if each is not None)
    sweep = Sweep(source, kept | {"seed": first, "ship": shipped}, factors, repeat)
    runs = [
        read_settings(each | {"address": checked.address}).out or ""
        for each in sweep.runs(folder.location)
    ]
    if len(set(runs)) < len(runs):
        raise ProblemError("Two values of --vary would give their runs one name. Spell them apart.")
    taken = {child_location(folder.location, name) for name in runs_within(folder)}
    if taken.intersection(runs) and not checked.resumes:
        raise ProblemError(
            f"{folder.name} already holds some of these runs. Choose another folder, or add "
            "--resume to go on with them."
        )
    return sweep


@contextmanager
def recorded(sweep: Sweep, folder: Folder) -> Iterator[None]:
    """The record goes again if no run begins."""
    with folder.explained():
        if folder.local:
            folder.local.mkdir(parents=True, exist_ok=True)
        folder.write_json(SWEEP, sweep._asdict())
    try:
        yield
    finally:
        with suppress(OSError, RunError):
            if not runs_within(folder):
                folder.delete(SWEEP)
                if folder.local:
                    folder.local.rmdir()


def recorded_in(folder: Folder) -> Sweep | None:
    if not folder.holds(SWEEP):
        return None
    match folder.read_json(SWEEP):
        case {
            "source": dict(source),
            "settings": {"seed": int()} as settings,
            "factors": dict(factors),
            "repeat": int(repeat),
        } if all(isinstance(each, list) for each in factors.values()):
            return Sweep(source, dict(settings), factors, repeat)
    raise ProblemError(f"{folder.name} has a damaged {SWEEP}. Resume its runs one by one.")


def _with(settings: Mapping[str, Any], chosen: Mapping[str, str]) -> dict[str, Any]:
    options = {n.removeprefix(_OPTION): v for n, v in chosen.items() if n.startswith(_OPTION)}
    plain = {name: value for name, value in chosen.items() if not name.startswith(_OPTION)}
    return {**settings, **plain, "options": {**(settings.get("options") or {}), **options}}


def _name(chosen: Mapping[str, object]) -> str:
    words = (f"{name.removeprefix(_OPTION)}-{value}" for name, value in chosen.items())
    return "_".join(re.sub(r"[^\w.+-]+", "-", each)[:_LONGEST_WORD] for each in words)
