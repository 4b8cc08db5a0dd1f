"""Where slow results are kept between invocations. Deleting the folder is always safe."""

import json
import os
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import islands
import islands_core
from benchmarks.publish import ROOT

CACHE = ROOT / "runs" / "benchmarks"


def edition() -> str:
    """Of the product and the benchmarks, so that no run of other code is recalled."""
    files = islands.__file__, islands_core.__file__, __file__
    return checksum(*(Path(file).parent for file in files))


@cache
def checksum(*places: Path) -> str:
    """Of Python files, and of those in folders."""
    paths = (path for each in places for path in sorted(each.rglob("*.py")) or [each])
    return f"{zlib.crc32(b''.join(map(Path.read_bytes, paths))):08x}"


def save(path: Path, content: object) -> None:
    """Whole or not at all, since runs are interrupted and work side by side."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(content))
    draft.replace(path)


class Remembered(NamedTuple):
    """A run whose result is JSON."""

    name: str
    run: Callable[[], Any]
    may_recall: bool

    def result(self) -> Any:
        path = CACHE / f"{self.name}.json"
        if not (self.may_recall and path.exists()):
            save(path, self.run())
        return json.loads(path.read_text())


def results_of(jobs: Mapping[Any, Remembered], processes: int) -> dict[Any, Any]:
    pool = ProcessPoolExecutor(processes, get_context("spawn")) if processes > 1 else None
    with pool or nullcontext():
        return dict(zip(jobs, (pool.map if pool else map)(Remembered.result, jobs.values())))
