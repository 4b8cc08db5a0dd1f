"""Time, memory and page size of `summary` and `report` on logs of 10 million rows.

A real run of 64 islands is repeated end to end until its log is that long, since searching for
so long would take many minutes. The run has every kind of section that a report can have.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import dataset
from scipy.optimize import LinearConstraint

import islands
from benchmarks.publish import publish, table
from islands.store.batches import encode
from islands.store.parts import part_name
from islands.store.schemas import SCHEMAS

_GENERATIONS, _EPOCHS = 200, 4
_FILE_BYTES = 1 << 20  # the least that the writer puts in a file, so the most files
_REPEATED = ("generations", "migrations", "estimates", "samples", "epochs", "operators")
_SHAPES = {"generations": (_GENERATIONS, 4), "samples": (1, 1)}  # generations and laps per sample
_HEADER = ["most rows are", "rows", "pyarrow's scan", "summary + report"]
# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    arguments, rows = parser.parse_args(), []
    for shape in _SHAPES:
        with TemporaryDirectory() as temporary:
            rows.append([f"`{shape}`", *measure(long_log(Path(temporary), shape, arguments.rows))])
    markdown = table([*_HEADER, "peak memory", "page"], rows)
    publish("report", markdown, arguments.write)


def measure(run: Path) -> list[str]:
    rows, scan = min((_scan(run) for _ in range(2)), key=lambda each: each[1])
    (first, peak), (second, other) = (_command(name, run) for name in ("summary", "report"))
    memory, page = max(peak, other) / 1e6, (run / "report.html").stat().st_size / 1e6
    return [
        f"{rows:,}",
        f"{scan:.1f} s",
        f"{first:.1f} + {second:.1f} s",
        f"{memory:.0f} MB",
        f"{page:.1f} MB",
    ]


def long_log(home: Path, shape: str, rows: int) -> Path:
    sample_every, laps_per_sample = _SHAPES[shape]
    short = _short_run(home / "short", sample_every)
    shutil.copytree(home / "short", long := home / "long")
    laps = -(-rows // short.table(shape, ["island"]).num_rows)
    for name in _REPEATED:
        numbers = range(0, laps, laps_per_sample if name == "samples" else 1)
        _write(long / name, _laps(short, name, numbers))
    return long


def _short_run(out: Path, sample_every: int):
    rng = np.random.default_rng(0)
    rows = LinearConstraint(rng.integers(1, 9, (4, 8)), ub=[90, 100, 110, 120])
    problem = islands.Problem(
        lambda x: np.square(x - 6.3).sum(axis=1), [(0, 9)] * 8, [rows], [1, 0] * 4, batch=True
    )
    islands.solve(
        problem,
        algorithm=["fi2pop", "reid"],
        islands=64,
        population=30,
        generations=_GENERATIONS - 1,
        migrate_every=_GENERATIONS // _EPOCHS,
        sample_every=sample_every,
        evaluate_infeasible=True,
        seed=0,
        backend="inline",
        out=str(out),
    )
    return islands.open_run(out)


def _laps(short, name: str, numbers: range) -> Iterator[pa.Table]:
    """The table again and again, with its running counts carried on."""
    rows, last = short.table(name), short.table("epochs")
    steps = {"generation": _GENERATIONS, "epoch": _EPOCHS}
    steps |= {key: pc.max(last[key]).as_py() for key in ("evaluations", "nfev", "seconds")}
    for lap in numbers:
        moved = {
            key: pc.add(rows[key], lap * steps[key]) for key in steps.keys() & rows.schema.names
        }
        columns = [moved.get(key, rows[key]) for key in rows.column_names]
        yield from (pa.Table.from_batches([each]) for each in _table(columns, rows).to_batches())


def _table(columns: list[pa.ChunkedArray], like: pa.Table) -> pa.Table:
    return pa.table(columns, like.column_names).cast(like.schema)


def _write(folder: Path, parts: Iterator[pa.Table]) -> None:
    shutil.rmtree(folder)
    folder.mkdir()
    files: list[pa.Table] = []
    number = 0
    for part in parts:
        files.append(part)
        if sum(each.nbytes for each in files) >= _FILE_BYTES:
            (folder / part_name(number)).write_bytes(encode(pa.concat_tables(files)))
            files, number = [], number + 1
    if files:
        (folder / part_name(number)).write_bytes(encode(pa.concat_tables(files)))


def _scan(run: Path) -> tuple[int, float]:
    began = time.perf_counter()
    tables = (dataset.dataset(run / name, format="arrow") for name in SCHEMAS)
    rows = sum(batch.num_rows for each in tables for batch in each.to_batches())
    return rows, time.perf_counter() - began


def _command(name: str, run: Path) -> tuple[float, int]:
    """Seconds from the start of Python to its end, and the peak of resident bytes."""
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "islands.cli", name, run]
    began = time.perf_counter()
    peak = int(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024)
