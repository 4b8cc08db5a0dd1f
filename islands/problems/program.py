"""An external program as the objective, or as a constraint's function."""

import json
import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from islands_core.arrays import Vector
from islands_core.errors import ProblemError, RunError

_OUTPUT_BYTES = 1 << 20  # read from the end of stdout
_ERROR_BYTES = 4000
_SCRATCH = "islands-call-"
_LEADER = "/bin/sh", "-c", "read _; kill -s KILL 0"  # waits for the end of its input


class Program:
    """A function that runs a program once per point, in a new scratch folder and with no shell.

    The program reads the point as JSON on stdin, and prints its value as the last line of stdout.
    The setting `evaluation_timeout` ends a call that takes too long. Its child processes end
    with the call.

    Args:
        command: The program and its arguments. One that names a file in `folder` is made
            absolute, since the program runs elsewhere.
        names: The variables' names. With them the point is a JSON object, otherwise an array.
        folder: Where relative paths start.
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        names: Sequence[str] | None = None,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        listed = command if isinstance(command, list | tuple) else ()
        if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
            raise ProblemError(
                'A program is a list of strings, such as ["python", "simulate.py"], since no '
                f"shell splits it; not {command!r:.80}."
            )
        self._command = [_anchored(os.fspath(each), Path(folder)) for each in listed]
        self._names = None if names is None else tuple(names)

    def __call__(self, x: Vector) -> float | list[float]:
        # Files, not pipes: a child that the program leaves behind would hold a pipe open.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            code = self._run(self._as_json(x), output, errors)
            last_line = _tail(output, _OUTPUT_BYTES).rpartition("\n")[2]
            if code == 0 and (value := _value_in(last_line)) is not None:
                return value
            said = _last_words(_tail(errors, _ERROR_BYTES), _tail(output, _ERROR_BYTES))
        raise RunError(f"{shlex.join(self._command)} {_fault(code, last_line)}. {said}")

    def _as_json(self, x: Vector) -> bytes:
        if np.ndim(x) != 1 or (self._names and len(self._names) != len(x)):
            raise RunError(
                "A program takes one point at a time (batch=False), with a name for each "
                f"variable, but got shape {np.shape(x)}."
            )
        values = [int(v) if v.is_integer() and abs(v) < 2**53 else v for v in map(float, x)]
        return json.dumps(dict(zip(self._names, values)) if self._names else values).encode()

    def _run(self, point: bytes, output: IO[bytes], errors: IO[bytes]) -> int:
        scratch = tempfile.TemporaryDirectory(prefix=_SCRATCH, ignore_cleanup_errors=True)
        with scratch as folder, _doomed_group() as group:
            place: dict[str, Any] = {"cwd": folder, "process_group": group}
            try:
                return subprocess.run(
                    self._command, input=point + b"\n", stdout=output, stderr=errors, **place
                ).returncode
            except OSError as error:
                raise RunError(
                    f"Cannot start {self._command[0]!r}: {error.strerror}. It must be an "
                    "executable file, or on the PATH of every node, with each argument a "
                    "string of its own."
                ) from None


@contextmanager
def _doomed_group() -> Iterator[int]:
    """A process group whose leader kills it after the block, or if this process dies first."""
    with subprocess.Popen(_LEADER, stdin=subprocess.PIPE, process_group=0) as leader:
        yield leader.pid


def _anchored(argument: str, folder: Path) -> str:
    """A bare word that happens to name a folder, as in `cargo run`, is no path."""
    path = folder / argument
    is_path = os.path.exists(path) if os.sep in argument else os.path.isfile(path)  # noqa: PTH110, PTH113
    return os.path.abspath(path) if is_path else argument  # noqa: PTH100


def _tail(file: IO[bytes], most: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - most, 0))
    return file.read(most).decode("utf-8-sig", errors="replace").strip()


def _value_in(line: str) -> float | list[float] | None:
    try:
        if line.lstrip().startswith("["):
            return [float(each) for each in json.loads(line)]
        return float(line)
    except (TypeError, ValueError):
        return None


def _last_words(stderr: str, stdout: str) -> str:
    if not stderr:
        return f"Its stderr is empty; its stdout:\n{stdout}" if stdout else "It printed nothing."
    hint = "\nEach call runs in a new, empty folder. Is a file's name misspelt, or relative?"
    return f"Its stderr:\n{stderr}{hint if _SCRATCH in stderr else ''}"


def _fault(code: int, last_line: str) -> str:
    if code < 0:
        return f"was ended by a signal ({signal.strsignal(-code) or -code})"
    if code > 0:
        return f"exited with code {code}"
    return f"must print a number as its last line, not {last_line!r:.80}"
