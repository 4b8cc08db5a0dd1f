"""Compares two run folders, times and events aside, reading them without our own reader."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import dataset

from islands.store.schemas import SCHEMAS

TABLES = [name for name in SCHEMAS if name != "events"]


def table_in(folder: Path, name: str) -> pa.Table:
    return dataset.dataset(folder / name, format="arrow").to_table()


def files_in(folder: Path) -> dict[Path, bytes]:
    """Every file's content, the hidden ones too."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def differences(folder: Path, other: Path) -> list[str]:
    """The parts that are not the same, bit for bit and row for row."""
    found = [name for name in TABLES if _timeless(folder, name) != _timeless(other, name)]
    found += ["result"] * (_result(folder) != _result(other))
    return found + ["populations"] * (_states(folder) != _states(other))


def _timeless(folder: Path, name: str) -> dict[str, Any]:
    if name == "evaluations":  # in the order in which they finished, which is a matter of time
        calls = table_in(folder, name).drop_columns(["seconds", "time", "node"]).to_pylist()
        return Counter(repr(each | {"error": each["error"] is not None}) for each in calls)
    columns = table_in(folder, name).to_pydict()
    columns.pop("node", None)
    return {key: repr(values) for key, values in columns.items() if not key.startswith("seconds")}


def _result(folder: Path) -> dict[str, Any]:
    result = json.loads((folder / "result.json").read_text())
    return {key: value for key, value in result.items() if key not in ("seconds", "out")}


def _states(folder: Path) -> dict[str, bytes]:
    with np.load(max((folder / "checkpoints").glob("[!.]*.npz")), max_header_size=10**6) as archive:
        return {name: archive[name].tobytes() for name in archive if name.startswith("state_")}
