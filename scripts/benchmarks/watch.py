"""How soon `islands watch` shows and updates a log of 10 million rows, and what it costs a run."""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event, Thread
from urllib.parse import urlsplit

import islands
from benchmarks.publish import publish, table
from benchmarks.report import long_log
from islands.store.parts import part_name
from islands.store.schemas import SCHEMAS

_ROUNDS, _SECONDS = 5, 10
_HEADER = (
    "Most rows are",
    "First view",
    "An update",
    "A watched run's pace, over an unwatched one's",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    given, rows = parser.parse_args(), []
    for shape in ("generations", "samples"):
        with TemporaryDirectory() as home:
            rows.append([f"`{shape}`", *_delays(long_log(Path(home), shape, given.rows)), ""])
    ratios = [_pace(True) / _pace(False) for _ in range(_ROUNDS)]
    rows[0][-1] = f"{median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"
    publish("watch", table(_HEADER, rows), given.write)


def _delays(run: Path) -> list[str]:
    began, updates = time.perf_counter(), []
    with _watching(run) as address:
        _fetch(address)
        first = time.perf_counter() - began
        for _ in range(_ROUNDS):
            for files in (sorted((run / name).glob("*.arrow")) for name in SCHEMAS):
                for last in files[-1:]:
                    shutil.copy(last, last.with_name(part_name(len(files))))
            began = time.perf_counter()
            _fetch(address)
            updates.append(time.perf_counter() - began)
    return [f"{first:.1f} s", f"{median(updates):.2f} s"]


def _pace(is_watched: bool) -> float:
    """Points a second, of islands that keep both cores busy."""
    with TemporaryDirectory() as home:
        settings = {"algorithm": "genocop", "islands": 2, "seed": 0}
        problem, out = islands.load("transport-c"), Path(home) / "run"
        islands.solve(problem, generations=1, backend="inline", out=Path(home) / "old", **settings)
        with _followed(Path(home), "run") if is_watched else nullcontext():
            result = islands.solve(problem, time_limit=_SECONDS, out=out, **settings)
    return result.evaluations / result.seconds


@contextmanager
def _followed(home: Path, name: str) -> Iterator[None]:
    def follow() -> None:
        while not is_over.wait(1):
            _fetch(address.replace("/?", f"/run?run={name}&"), may_lack=True)

    with _watching(home) as address:
        _fetch(address.replace("/?", "/run?run=old&"))
        is_over = Event()
        (page := Thread(target=follow)).start()
        yield
        is_over.set()
        page.join()


@contextmanager
def _watching(path: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "islands.cli", "watch", path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **pipes) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def _fetch(address: str, may_lack: bool = False) -> None:
    connection = HTTPConnection((parts := urlsplit(address)).netloc)
    connection.request("GET", f"{parts.path}?{parts.query}")
    with connection.getresponse() as response:
        text = response.read()
    if response.status != 200 and not (may_lack and response.status == 404):
        raise SystemExit(f"islands watch has answered {response.status}: {text.decode()}")
