"""How the folders in `format-1` were made. They stay as they are: every release must open them."""

import json
import shutil
from pathlib import Path

from islands.cli import application

SHARED = "--migrate-every 20 --sample-every 20 --seed 1 --backend inline"
RUNS = {
    "yuan": "yuan -a fi2pop -o preset=paper --evaluate-infeasible --population 20 --islands 2"
    " --generations 200",
    "reid-example": "reid-example -a reid,reid,fi2pop --population 6 --islands 3 --generations 80",
    "extended": "yuan -a auto,fi2pop --population 6 --islands 2 --generations 10",
}


def islands(arguments):
    application()(arguments.split(), standalone_mode=False)


def make(name, flags, out):
    islands(f"run {flags} {SHARED} --out {out}")
    if name == "extended":  # the one with events, and a checkpoint to go on from
        islands(f"resume {out} --generations 20")
        for older in sorted((out / "checkpoints").iterdir())[:-1]:
            older.unlink()
    else:
        shutil.rmtree(out / "checkpoints")
    (out / ".lock").unlink(missing_ok=True)
    status = json.loads((out / "status.json").read_text()) | {"host": "localhost", "pid": 1}
    (out / "status.json").write_text(json.dumps(status, indent=2) + "\n")


if __name__ == "__main__":
    for name, flags in RUNS.items():
        if not (out := Path("tests/analysis/format-1", name)).exists():
            make(name, flags, out)
