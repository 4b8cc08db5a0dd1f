import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import islands
from islands.cli import main
from islands.store.batches import encode
from islands.store.schemas import SCHEMAS

KEPT = Path(__file__).parent / "format-1"


@pytest.fixture
def yuan(tmp_path):
    """A copy of the kept FI-2Pop run: 2 islands, 200 generations."""
    return Path(shutil.copytree(KEPT / "yuan", tmp_path / "yuan"))


@pytest.fixture
def reid(tmp_path):
    """A copy of the kept run of two Reid islands and one FI-2Pop island."""
    return Path(shutil.copytree(KEPT / "reid-example", tmp_path / "reid"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Gives a command's exit code, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["islands", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def forge(tmp_path):
    """Opens a run folder made of the given rows. A list of lists of rows becomes several files."""

    def make(name="run", size=2, sense="min", seed=0, settings=None, **tables):
        info = json.loads((KEPT / "yuan/run.json").read_text()) | {"seed": seed}
        info["problem"] |= {"sense": sense, "variables": size}
        info["settings"] |= settings or {}
        free = {"lower": -np.inf, "upper": np.inf, "integer": False}
        tables.setdefault("variables", [{"name": f"v{j}", **free} for j in range(size)])
        for table, schema in SCHEMAS.items():
            (folder := tmp_path / name / table).mkdir(parents=True)
            rows = tables.get(table, [])
            for number, part in enumerate(rows if rows and isinstance(rows[0], list) else [rows]):
                data = encode(pa.Table.from_pylist(part, schema))
                (folder / f"{number:08}.arrow").write_bytes(data)
        (tmp_path / name / "run.json").write_text(json.dumps(info))
        (tmp_path / name / "status.json").write_text('{"state": "finished"}')
        return islands.open_run(tmp_path / name)

    return make
