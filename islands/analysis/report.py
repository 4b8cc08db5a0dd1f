"""Puts a run's summary and plots in the order in which a reader asks for them."""

from collections.abc import Iterator
from typing import Any

from islands.analysis import activity, lineage, wording
from islands.analysis.answer import answer
from islands.analysis.document import Block, Cell, Picture, Section, cell, duration, grid
from islands.analysis.observations import observe
from islands.analysis.operator_meanings import MEANINGS
from islands.analysis.page import as_page
from islands.analysis.plots.catalogue import PLOTS
from islands.analysis.sensitivity import NEAR, lack_of_sensitivity, sensitivity
from islands.analysis.study import Study
from islands.analysis.summary import summarize
from islands.analysis.tracing import MOST_VARIABLES

_MOST_ROWS, _MOST_OUTPUTS = 2000, 4
_PRIVATE = ("out", "address", "ship")  # settings that name the writer's machines and folders


def report(study: Study) -> str:
    pictures = dict(_pictures(study))
    summary = summarize(study)  # last, so that it knows of every damaged file

    def shown(*names: str) -> list[Block]:
        return [pictures[name] for name in names if name in pictures]

    tradeoffs = wording.tradeoffs(summary, _MOST_ROWS)
    maps = shown("separation", "drift", "immigrants", "islands")
    sections = [
        answer(summary, _MOST_ROWS),
        Section("The fit", shown("residuals")),
        Section("The front", shown("front", "hypervolume")),
        Section("Calls", [*wording.calls(summary).blocks, *shown("calls", "outputs", "variables")]),
        Section("What matters", list(_sensitivity(study))),
        Section("Lineage", [*shown("lineage"), *_finders(study)]),
        Section("Convergence", shown("convergence", "diversity")),
        Section("Migration", shown("migration")),
        Section("Operators", [*shown("operators"), *_operators(study), *shown("estimates")]),
        Section("Two populations", [*_observations(study), *shown("populations")]),
        wording.pair_tables(summary),
        Section("Distances", [_metric(study), *maps] if maps else []),
        Section(tradeoffs.title, [*tradeoffs.blocks, *shown("tradeoffs")]),
        Section("Time", [*shown("time"), *_nodes(study)]),
        wording.trouble(summary),
        Section("Settings", _settings(study.info)),
    ]
    created = str(study.info.get("created", ""))[:16].replace("T", " at ")
    started = created and f" Started on {created} UTC."
    title = summary["problem"] or "Optimization run"
    return as_page(title, wording.byline(summary) + started, _headline(summary), sections)


def _pictures(study: Study) -> Iterator[tuple[str, Picture]]:
    for name, plot in PLOTS.items():
        if (figure := plot.figure(study)) is not None:
            yield name, Picture(plot.title, figure.as_svg(), plot.reading)


def _headline(summary: dict[str, Any]) -> dict[str, str]:
    best, spent, limits = summary["best"], summary["spent"], summary["constraints"]
    limits = [each for each in limits if not each["equality"]]
    active = f"{sum(each['active'] for each in limits):,} of {len(limits):,}"
    found = {
        "Best value": cell(best["value"], 10) if best and best["feasible"] else "none feasible"
    }
    if (means := summary.get("means")) and best["feasible"]:
        found = {"Mean, and its error": f"{cell(best['value'])} ± {cell(means['error'], 2)}"}
    if "front" in summary:
        found = {"Points on the front": cell(summary["front"]["points"] if summary["front"] else 0)}
    return {
        **found,
        **({"Active inequalities": active} if limits else {}),
        "Evaluations": cell(spent["evaluations"]),
        "Search time": duration(spent["seconds"]),
        "State": summary["state"],
    }


def _sensitivity(study: Study) -> Iterator[Block]:
    if lack_of_sensitivity(study) or len(study.model.names) < 2:
        return
    rows = sensitivity(study, _MOST_OUTPUTS).to_pylist()
    yield from wording.sensitivity(rows, NEAR, _MOST_ROWS)


def _finders(study: Study) -> list[Block]:
    steps = lineage.digest(lineage.lineage(study))["steps"]
    caption = "How often each improved the best point, on the answer's way."
    return [grid(caption, ["finder", "gains"], map(list, steps.items()))] if len(steps) > 1 else []


def _operators(study: Study) -> list[Block]:
    used = dict.fromkeys(activity.operator_success(study.log, study.epochs + 1)["operator"])
    rows = [[name.replace("_", " "), MEANINGS[name]] for name in used if name in MEANINGS]
    return [grid("", ["operator", "how it makes a child"], rows)] if rows else []


def _nodes(study: Study) -> list[Block]:
    """By number, since a report gets passed around."""
    found = activity.by_node(study.log.table("epochs", activity.NODE_COLUMNS))
    numbered = [each | {"node": f"node {k}"} for k, each in enumerate(found, 1)]
    return [wording.nodes(numbered, _MOST_ROWS)] if len(found) > 1 else []


def _metric(study: Study) -> str:
    trace, stated = study.trace, study.info["problem"]["variables"]
    subset = f" Of the {stated:,} variables, an even choice is traced." * (stated > MOST_VARIABLES)
    return (
        "These plots show where the populations went. A centroid is a population's mean point. A "
        "distance is the squared Mahalanobis distance between two centroids, under the "
        f"covariance of all sampled members.{subset} The samples span {trace.rank:,} of "
        f"{trace.variables:,} dimensions, so two members drawn at random are {2 * trace.rank:,} "
        "apart on average."
    )


def _observations(study: Study) -> list[Block]:
    if not (seen := observe(study)):
        return []

    def change(first: float, last: float) -> str:
        return f"{cell(first, 3)} → {cell(last, 3)}"

    options = study.algorithm(study.island).get("options", {})
    movement = ", ".join(f"{role} {cell(each, 3)}" for role, each in seen.movement.items())
    spread = ", ".join(f"{role} {change(*each)}" for role, each in seen.spread.items())
    rows = [
        (
            "1. The infeasible centroid moves much more",
            "mean distance from where it ended",
            movement,
        ),
        ("2. The centroids draw together", "their distance", change(*seen.separation)),
        (
            "3. Variation keeps flowing in",
            "feasible offspring of infeasible parents, per generation",
            change(*seen.inflow),
        ),
        (
            "4. An empty start changes little",
            "compare runs by the option start",
            f"start={options.get('start', 'both')}",
        ),
        ("5. Both narrow, the feasible much faster", "spread", spread),
        ("6. The infeasible end barely infeasible", "mean violation", change(*seen.violation)),
    ]
    caption = (
        "Such an island breeds feasible and infeasible points apart, and hands over offspring of "
        "the other kind. Its inventors (Kimbrough, Lu and Wood 2004) observed six things; beside "
        f"them are island {study.island}'s figures. An arrow leads from the first tenth of the "
        "generations to the last."
    )
    return [grid(caption, ["observation", "measure", "this run"], rows)]


def _settings(info: dict[str, Any]) -> list[Block]:
    settings = {k: v for k, v in info["settings"].items() if k not in _PRIVATE}
    tables = {"setting": settings, "version of": info.get("versions", {})}
    tables |= {f"option of {a['name']}": a.get("options", {}) for a in info["algorithms"]}
    return [grid("", [name, ""], _stated(table)) for name, table in tables.items() if table]


def _stated(values: dict[str, Any]) -> Iterator[list[Cell]]:
    for name, value in values.items():
        if value not in (None, [], {}):
            yield [name, wording.setting(value)]
