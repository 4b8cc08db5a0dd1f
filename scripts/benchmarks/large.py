"""Models with thousands of variables: answers beside an annealer and HiGHS, islands, and size."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from benchmarks.large_models import ablation, overhead, problems, quality, sharing
from benchmarks.large_models.jobs import Jobs
from benchmarks.large_models.quadratic_transport import case
from benchmarks.options import span
from benchmarks.publish import publish
from benchmarks.suite import matches

__all__ = ["case", "main"]

_SEEDS = range(5)
_PARTS = {
    "quality": (quality.report, [*quality.ENTRIES]),
    "ablation": (ablation.report, ablation.PROBLEMS),
    "clock": (sharing.clock_report, sharing.ON_THE_CLOCK),
    "ray": (sharing.ray_report, sharing.ON_RAY),
    "size": (overhead.size_report, ["roster-240"]),
    "papers": (overhead.papers_report, ["roster"]),
    "sparse": (overhead.sparse_report, [*overhead.SIDES]),
}


def main() -> None:
    given = _arguments()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # the jobs must not compete
    if problems.FROM_FILE in chosen("quality", given.only) and not given.data:
        print(f"Left out for want of --data: {problems.FROM_FILE}.\n")
    with Jobs(given.jobs, given.seeds or _SEEDS, given.data) as jobs:
        for part, (report, _) in _PARTS.items():
            names = [n for n in chosen(part, given.only) if given.data or n != problems.FROM_FILE]
            if names:
                publish(f"large-{part}", report(names, jobs), given.write)


def chosen(part: str, only: str) -> list[str]:
    return [
        name
        for name in _PARTS[part][1]
        if any(matches(form, only) for form in (part, name, f"{part}/{name}"))
    ]


def _arguments() -> Namespace:
    parser = ArgumentParser(description=__doc__)
    listing = "; ".join(f"{part}: {', '.join(names)}" for part, (_, names) in _PARTS.items())
    add = parser.add_argument
    add("--only", default="*", help=f"patterns of parts, problems or PART/PROBLEM. {listing}")
    add("--seeds", type=span, help="such as 0:1; by default 0:5")
    add("--jobs", type=int, default=1, help="processes")
    add("--data", type=Path, help="the folder of public problems; see docs/benchmarks.md")
    add("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    for pattern in given.only.split(","):
        if not any(chosen(part, pattern) for part in _PARTS):
            parser.error(f"nothing matches {pattern!r}; choose from {listing}")
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    if given.data and not (given.data / problems.FILE).is_file():
        parser.error(f"{given.data} has no file {problems.FILE}; see docs/benchmarks.md")
    is_partial = any(
        chosen(part, given.only) not in ([], all_) for part, (_, all_) in _PARTS.items()
    )
    lacks_data = chosen("quality", given.only) and not given.data
    if given.write and (given.seeds or is_partial or lacks_data):
        parser.error("--write needs the usual seeds, whole parts, and --data for quality")
    return given
