"""The problems of `scripts/benchmark quality`."""

from argparse import ArgumentTypeError
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.suite import cec, families, minlplib, orlibrary, papers
from benchmarks.suite.case import Builders, Case

__all__ = ["Case", "cases", "data_folder", "matches"]

INSTANCES = range(3)


def cases(
    data: str | Path | None = None,
    only: str | Iterable[str] = "*",
    instances: Iterable[int] = INSTANCES,
) -> list[Case]:
    """The cases whose names match; without `data`, only those that need no files.

    `instances` are the seeds from which each generated family draws its problems.
    """
    builders: Builders = dict(papers.BUILDERS)
    if data is not None:
        for source in (cec, minlplib, orlibrary):
            builders |= source.builders(Path(data))
    builders |= families.builders(list(instances))
    return [build(name) for name, build in builders.items() if matches(name, only)]


def matches(name: str, patterns: str | Iterable[str]) -> bool:
    listed = patterns.split(",") if isinstance(patterns, str) else patterns
    return any(fnmatchcase(name, pattern) for pattern in listed)


def data_folder(text: str) -> Path:
    """For argparse."""
    for part in ("cec2006", "minlplib", "mkp", "gap"):
        if not (Path(text) / part).is_dir():
            raise ArgumentTypeError(f"{text!r} has no folder {part!r}; see docs/benchmarks.md")
    return Path(text)
