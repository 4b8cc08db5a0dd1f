"""Finds, among a CSV file's other columns, the values of the functions at its points."""

import re
from collections.abc import Callable

import numpy as np

from islands.problems.starts.csv_points import PointFile
from islands_core.arrays import Vector
from islands_core.problem.names import Places
from islands_core.problem.outputs import sum_of_squares
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.start_values import OfferedValues

_MEMBER = re.compile(r"(.*?)(\[\d+\])\s*", re.DOTALL)
_OF_AN_EXPORT = {"value", "island", "generation"}  # and not outputs of these names
_OF_OUTPUTS = "outputs.", "objectives.", "g.", "logged."


def values_in(file: PointFile, source: str, problem: Problem) -> OfferedValues | None:
    """None without the objective's column. Rows with the same point add up to one."""
    titles = file.other_columns
    own = _columns(titles, ["value", "error"], ())
    if set(titles.values()) >= _OF_AN_EXPORT:
        titles = {column: title for column, title in titles.items() if title not in _OF_AN_EXPORT}
    stated = parsed(problem).outputs_of_a_point([1] * len(parsed(problem).outputs))
    outputs = _columns(titles, [each.name for each, _ in stated], _OF_OUTPUTS)
    g = _columns(titles, [each.name for each in parsed(problem).nonlinear], ("g.",))
    objective = next((each.name for each in parsed(problem).outputs if each.is_objective), "")
    squared = {each.name for each, _ in stated if each.kind == "squares"}
    residuals = [k for name, k in outputs.items() if name.partition("[")[0] in squared]
    if (value := outputs.get(objective, own.get("value"))) is None and not residuals:
        return None
    if parsed(problem).scenarios and len(outputs) <= len(parsed(problem).outputs):
        return None  # its rows are single calls, if they are anything
    places: dict[bytes, int] = {}
    owner = np.array([places.setdefault(x.tobytes(), len(places)) for x in file.points])
    numbers = _merger(file, owner)
    failed = np.zeros(len(places), bool)
    if "error" in own:
        has_text = [bool(text.strip()) for text in file.texts(own["error"])]
        failed[owner[has_text]] = True
    values = (
        sum_of_squares(np.transpose([*map(numbers, residuals)]))
        if value is None
        else numbers(value)
    )
    if np.isnan(values).all():
        return None
    return OfferedValues(
        source=source,
        x=file.points[np.unique(owner, return_index=True)[1]],
        value=values,
        outputs={name: numbers(column) for name, column in outputs.items()},
        g={name: numbers(column) for name, column in g.items()},
        failed=failed & np.isnan(values),
    )


def _merger(file: PointFile, owner: np.ndarray) -> Callable[[int], Vector]:
    def numbers(column: int) -> Vector:
        merged, found = np.full(owner.max() + 1, np.nan), file.numbers(column)
        merged[owner[~np.isnan(found)]] = found[~np.isnan(found)]
        return merged

    return numbers


def _columns(titles: dict[int, str], names: list[str], prefixes: tuple[str, ...]) -> dict[str, int]:
    """By name, or as `name[0]`. `islands export` puts a prefix before a name that is taken."""
    places, exact = Places(names), set(names)

    def name_in(title: str) -> str | None:
        member = _MEMBER.fullmatch(title)
        for stem, index in [(title, ""), *([member.groups()] if member else [])]:
            if stem in exact:
                return stem + index
            if (place := places.of(stem)) is not None:
                return names[place] + index
        return None

    found: dict[str, tuple[int, int]] = {}  # how well a title fits, and its column
    for column, title in titles.items():
        is_prefixed = title.startswith(prefixes) and name_in(title) is None
        if (name := name_in(title.partition(".")[2] if is_prefixed else title)) is not None:
            fit = 2 if is_prefixed else int(title == name)
            if name not in found or fit > found[name][0]:
                found[name] = fit, column
    return {name: column for name, (_, column) in found.items()}
