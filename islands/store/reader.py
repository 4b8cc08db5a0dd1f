"""Reads a run folder, whether the run is finished, running or dead."""

import os
from typing import Any

import pyarrow as pa

from islands.store.folder import Folder
from islands.store.lease import read_status
from islands.store.schemas import FORMAT, SCHEMAS
from islands_core.errors import ProblemError, unknown_name


class Run:
    """A run folder. `info` is its `run.json`."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.info = read_description(folder)

    @property
    def result(self) -> dict[str, Any] | None:
        """The result's fields, once the run has finished."""
        return self._folder.read_json("result.json")

    @property
    def status(self) -> dict[str, Any]:
        """Its `state` is running, finished, interrupted, failed or dead."""
        return read_status(self._folder)

    def table(self, name: str) -> pa.Table:
        from pyarrow import dataset

        if name not in SCHEMAS:
            raise unknown_name("table", name, SCHEMAS)
        files = [self._folder.path(f"{name}/{part}") for part in self._folder.sizes(name)]
        filesystem = self._folder.filesystem
        return dataset.dataset(files, SCHEMAS[name], "arrow", filesystem).to_table()


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, given as a path or a `pyarrow.fs` URI."""
    return Run(Folder(path))


def read_description(folder: Folder) -> dict[str, Any]:
    """The content of `run.json`, if this release can read the folder."""
    try:
        info = folder.read_json("run.json")
    except OSError as error:
        raise ProblemError(f"Cannot read {folder.name}: {error}") from None
    if info is None or not isinstance(info.get("format"), int):
        raise ProblemError(f"{folder.name} is not a run folder: run.json is missing or damaged.")
    if info["format"] > FORMAT:
        raise ProblemError(
            f"{folder.name} has format {info['format']}, but this release reads up to {FORMAT}. "
            "Upgrade islands."
        )
    return info
