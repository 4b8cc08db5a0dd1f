"""Time to the target against cores, on a simulated clock, beside pycma, SciPy, Optuna and pygmo."""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.clocked import busy, growing, migration, rounds, speed_up
from benchmarks.publish import DOCS, publish

_TABLES = {
    "rounds": rounds.report,
    "busy": busy.report,
    "migration": migration.report,
    "growing": growing.report,
}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parts = [*_TABLES, "cores"]
    parser.add_argument("--data", type=Path, required=True, help="see docs/benchmarks.md")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--write", action="store_true", help="put the tables and plot in docs/")
    given = parser.parse_args()
    for folder in ("cec2006", "minlplib-medium", "qap"):
        if not (given.data / folder).is_dir():
            parser.error(f"{given.data} has no folder {folder}; see docs/benchmarks.md")
    for part in given.only:
        if part == "cores":
            markdown = speed_up.report(given.data, DOCS / "cores.svg" if given.write else None)
        else:
            markdown = _TABLES[part](given.data)
        publish(f"cluster-{part}", markdown, given.write)
