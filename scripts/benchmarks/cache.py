"""Where slow results are kept between invocations. Deleting the folder is always safe."""

import json
import os
from pathlib import Path

from benchmarks.publish import ROOT

CACHE = ROOT / "runs" / "benchmarks"


def save(path: Path, content: object) -> None:
    """Whole or not at all, since runs are interrupted and work side by side."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(content))
    draft.replace(path)
