"""How the folders in `format-1` were made. They stay as they are: every release must open them."""

import json
import shutil
from pathlib import Path

from islands.cli import application

SHARED = "--migrate-every 20 --sample-every 20 --seed 1 --backend inline"
RUNS = {
    "yuan": "-a fi2pop -o preset=paper --evaluate-infeasible --population 20 --generations 200",
    "reid-example": "-a reid,reid,fi2pop --population 6 --generations 80",
}

if __name__ == "__main__":
    for islands, (name, flags) in enumerate(RUNS.items(), 2):
        out = Path("tests/analysis/format-1", name)
        common = f"--islands {islands} {SHARED} --out {out}"
        application()(f"run {name} {flags} {common}".split(), standalone_mode=False)
        shutil.rmtree(out / "checkpoints")
        (out / ".lock").unlink(missing_ok=True)
        status = json.loads((out / "status.json").read_text()) | {"host": "localhost", "pid": 1}
        (out / "status.json").write_text(json.dumps(status, indent=2) + "\n")
