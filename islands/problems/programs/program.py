"""An external program as the objective, or as a constraint's function."""

import json
import os
import shlex
import signal
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np

from islands.problems.programs import call_process
from islands.problems.programs import results as program_results
from islands.problems.programs.call_process import SCRATCH
from islands.problems.programs.input_files import InputFiles, inner_name
from islands.problems.programs.kept_calls import Call, KeptCalls
from islands.problems.programs.prefixes import FACTORS, Prefixes
from islands.problems.programs.results import MOST_BYTES, Expected, Unreadable, Values, text_of
from islands.problems.programs.role import Role
from islands.problems.programs.template import SEED, Command, plain_number
from islands_core.arrays import Vector
from islands_core.errors import ProblemError, RunError, unknown_name
from islands_core.problem.declarations import is_number, label_of
from islands_core.problem.scenarios import fields_of

_OUTPUT_BYTES = 4 << 20  # read from the end of stdout, unless patterns search it
_ERROR_BYTES = 4000

PathLike = str | os.PathLike[str]
Sources = Sequence[PathLike] | Mapping[str, PathLike]
Keep = Literal["all", "failed", "best"]


class Program:
    """A function that runs a program once per point, in a new working folder and with no shell.

    The program reads the point as JSON on stdin, or from its filled templates or arguments. It
    gives its values as JSON or a row of numbers at the end of stdout, unless `results` or
    `patterns` say otherwise. The setting `evaluation_timeout` ends a call that takes too long.
    Its child processes end with the call. A `seeded` problem adds `{{seed}}` to the variables.
    `scenarios` add `{{scenario}}`; or, if they are mappings, their fields.

    Args:
        command: The program and its arguments. One that names a file in `folder` is made
            absolute, since the program runs elsewhere; unless the working folder has it too.
            They may hold placeholders, as templates do.
        names: The variables' names. With them the point is a JSON object, otherwise an array.
            With a dict of bounds it is always an object, and only placeholders need the names.
            Those of the scenarios' fields may follow.
        folder: Where relative paths start.
        templates: Input files in which `{{width}}` or `{{width:10.4f}}` stands for a variable:
            a list, or a mapping from names in the working folder to paths. The name "-" is stdin.
        files: Data files and folders to copy into the working folder, given likewise.
        results: The file in the working folder that has the values, in place of stdout.
        patterns: A regular expression for each output, or one for the only value. At its last
            match, its groups hold the numbers; without a group, the number follows it.
        prefixes: "si" or "spice", to scale numbers such as `499.75u`, which are otherwise refused.
        exit_codes: Those that count as success.
        keep: Whose working folders stay: "all", "failed", "best", or a list of these.
        keep_in: Where they stay, in a new folder for each run.

    Raises:
        ProblemError: If a file is missing, or a template or a pattern is malformed.
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        names: Sequence[str] | None = None,
        folder: PathLike = ".",
        *,
        templates: Sources = (),
        files: Sources = (),
        results: PathLike | None = None,
        patterns: str | Mapping[str, str] | None = None,
        prefixes: Prefixes | None = None,
        exit_codes: int | Sequence[int] = 0,
        keep: Keep | Sequence[Keep] | None = None,
        keep_in: PathLike = "calls",
    ) -> None:
        listed = command if isinstance(command, list | tuple) else ()
        if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
            raise ProblemError(
                'A program is a list of strings, such as ["python", "simulate.py"], since no '
                f"shell splits it; not {command!r:.80}."
            )
        home = Path(os.path.abspath(folder))  # noqa: PTH100
        self._names = () if names is None else tuple(map(str, names))
        self._inputs = InputFiles(templates, files, self._names, home)
        self._results = None if results is None else inner_name(results, "results")
        self._patterns = None if patterns is None else program_results.compiled(patterns)
        if prefixes not in (None, *FACTORS):
            raise unknown_name("choice for prefixes", prefixes, FACTORS)
        self._prefixes, self._exit_codes = prefixes, _exit_codes(exit_codes)
        self._kept = KeptCalls.of(keep, _keeping_place(keep_in, home))
        self._command = Command(self._located(list(map(os.fspath, listed)), home), self._names)
        self._role, self._typed = Role(), frozenset[str]()
        for each in self._inputs.originals:
            if keep and self._kept.place.is_relative_to(each):
                raise ProblemError(f"keep_in lies within {each}, which files copies. Move it out.")

    def __call__(
        self, x: Vector | Mapping[str, Any], seed: int | None = None, scenario: Any = None
    ) -> Values:
        fields = {} if scenario is None else fields_of(scenario)
        drawn = {name: _as_field(value) for name, value in fields.items()}
        point, drawn = self._point(x, drawn), drawn | ({} if seed is None else {SEED: seed})
        with call_process.workplace() as (scratch, group), self._kept.call(point, scratch) as call:
            began = perf_counter()
            facts: dict[str, Any] = {"x": point, **drawn}
            point = point | drawn if isinstance(point, dict) else point
            try:
                command = self._command.filled(point if isinstance(point, dict) else drawn)
                code = call_process.run(command, self._prepare(call, point), call, group)
                values = self._values(call, command, code)
            except RunError as error:
                facts |= {"error": str(error), "seconds": perf_counter() - began}
                kept = self._kept.settle(call.folder, facts, failed=True)
                where = f"\nIts working folder is kept as {kept}" if kept else ""
                raise RunError(f"{error}{where}") from None
            if self._kept.which:
                facts |= {"values": values, "seconds": perf_counter() - began}
                self._kept.settle(call.folder, facts, *self._role.judge(values))
        return values

    def _located(self, command: list[str], home: Path) -> list[str]:
        """What the working folder will hold is meant there, not the original beside it."""

        def is_inner(argument: str) -> bool:
            return (name := os.path.normpath(argument)) in self._inputs or name == self._results

        located = [each if is_inner(each) else _anchored(each, home) for each in command]
        if is_inner(command[0]) and os.sep not in command[0]:
            located[0] = f"./{command[0]}"
        return located

    def _point(self, x: Any, fields: Collection[str]) -> list[float] | dict[str, Any]:
        names = [name for name in self._names if name not in fields]
        if isinstance(x, Mapping):
            return {name: _as_json(value, name in self._typed) for name, value in x.items()}
        if np.ndim(x) != 1 or (names and len(names) != len(x)):
            raise RunError(
                "A program takes one point at a time (batch=False), with a name for each "
                f"variable, but got shape {np.shape(x)}."
            )
        values = [plain_number(float(each)) for each in x]
        return dict(zip(names, values)) if names else values

    def _prepare(self, call: Call, point: Any) -> bytes:
        """Fills the working folder, and returns what goes to stdin."""
        self._inputs.write(call.folder, point)
        if self._results and not self._inputs.is_template(self._results):
            _make_way(call.folder / self._results)
        template = self._inputs.stdin
        return template.filled(point) if template else json.dumps(point).encode() + b"\n"

    def _values(self, call: Call, command: list[str], code: int) -> Values:
        expected = Expected(self._role.names, self._role.logged, self._prefixes)
        try:
            if code not in self._exit_codes:
                raise Unreadable(_ending(code))
            text = self._text(call)
            if self._patterns:
                values = program_results.by_patterns(
                    text, self._patterns, expected, self._source(call)
                )
            else:
                values = program_results.by_layout(text, expected, self._results)
            return self._role.checked(values)
        except Unreadable as fault:
            said = _last_words(
                *(text_of(each, _ERROR_BYTES) for each in (call.stderr, call.stdout))
            )
            raise RunError(f"{shlex.join(command)} {fault}. {said}") from None

    def _source(self, call: Call) -> str:
        status = os.stat(call.folder / self._results if self._results else call.stdout.fileno())  # noqa: PTH116
        part = f"the last {MOST_BYTES / 1e6:g} MB of " if status.st_size > MOST_BYTES else ""
        return part + (self._results or "its stdout")

    def _text(self, call: Call) -> str:
        if not self._results:
            return text_of(call.stdout, MOST_BYTES if self._patterns else _OUTPUT_BYTES)
        try:
            with (call.folder / self._results).open("rb") as file:
                return text_of(file, MOST_BYTES)
        except OSError as error:
            there = sorted(each.name for each in call.folder.glob("*"))
            raise Unreadable(
                f"left no {self._results} to read ({error.strerror}). Its folder holds "
                f"{there!r:.300}"
            ) from None


def _as_json(value: Any, is_typed: bool) -> Any:
    if isinstance(value, np.ndarray):
        return [_as_json(each, is_typed) for each in (value if value.ndim > 1 else value.tolist())]
    if isinstance(value, float):
        return value if is_typed else plain_number(value)
    return label_of(value)


def _as_field(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return list(map(_as_field, value)) if isinstance(value, list | tuple) else _as_json(value, True)


def _exit_codes(given: Any) -> frozenset[int]:
    codes = list(given) if isinstance(given, Collection) else [given]
    if not codes or not all(is_number(each) and each in range(256) for each in codes):
        raise ProblemError(
            f"exit_codes must be whole numbers from 0 to 255, such as [0, 1]; not {given!r:.80}."
        )
    return frozenset(codes)


def _anchored(argument: str, folder: Path) -> str:
    """A bare word that happens to name a folder, as in `cargo run`, is no path."""
    path = folder / argument
    is_path = os.path.exists(path) if os.sep in argument else os.path.isfile(path)  # noqa: PTH110, PTH113
    return os.path.abspath(path) if is_path else argument  # noqa: PTH100


def _keeping_place(keep_in: Any, home: Path) -> Path:
    if not isinstance(keep_in, str | os.PathLike) or "://" in os.fspath(keep_in):
        raise ProblemError(f"keep_in must be the path of a folder on a disk, not {keep_in!r:.80}.")
    return Path(os.path.normpath(home / Path(keep_in).expanduser()))


def _make_way(results: Path) -> None:
    """One that came along with the data files would pass for this call's."""
    if results.is_file():
        results.unlink()


def _last_words(stderr: str, stdout: str) -> str:
    if not stderr:
        return f"Its stderr is empty; its stdout:\n{stdout}" if stdout else "It printed nothing."
    hint = "\nEach call runs in a new, empty folder. Is a file's name misspelt, or not in files?"
    return f"Its stderr:\n{stderr}{hint if SCRATCH in stderr else ''}"


def _ending(code: int) -> str:
    if code < 0:
        return f"was ended by a signal ({signal.strsignal(-code) or -code})"
    return f"exited with code {code}, which exit_codes does not count as success"
