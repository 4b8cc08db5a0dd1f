"""The course of a run in words and tables, the same for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from islands.analysis.document import Block, Cell, Section, cell, counted, duration, grid

Summary = dict[str, Any]
_WINDOW_COLUMNS = {
    "violation": "violation",
    "to_feasible": "became feasible",
    "to_infeasible": "became infeasible",
    "best": "best",
    "median_infeasible": "median, infeasible",
    "variance_feasible": "variance, feasible",
    "variance_infeasible": "variance, infeasible",
}


def byline(summary: Summary) -> str:
    goal = "Minimized" if summary["sense"] == "min" else "Maximized"
    goal = "Searched for a Pareto front" if "front" in summary else goal
    algorithms = ", ".join(dict.fromkeys(summary["algorithms"]))
    how = f"{algorithms} on {counted(summary['islands'], 'island')}"
    return f"{goal} by {how}, with seed {summary['seed']}."


def calls(summary: Summary) -> Section:
    blocks: list[Block] = []
    if taken := summary["start_values"]:
        blocks.append(
            f"The values of {counted(taken, 'start point')} were known, and cost no call."
        )
    if found := summary["calls"]:
        total, also = found["objective"] + found["constraints"], found["constraints"]
        made = f"{counted(found['objective'], 'call')} of the objective"
        made += f" and {also:,} of the constraint functions" if also else ""
        blocks.append(
            f"The journal holds {made}. They took {duration(found['seconds'])} on "
            f"{counted(found['nodes'], 'node')}: {duration(found['seconds'] / total)} on average, "
            f"and {duration(found['longest_seconds'])} at most."
        )
        if found["without_value"]:
            blocks.append(f"Calls that gave no value: {found['without_value']:,}.")
        if found["failed"]:
            rows = ([each["calls"], each["error"]] for each in found["errors"])
            caption = f"Calls that failed: {found['failed']:,}. The commonest causes:"
            blocks.append(grid(caption, ["calls", "error"], rows))
    return Section("Calls", blocks)


def tradeoffs(summary: Summary, most: int) -> Section:
    header = ["relax", "gain per unit", "points", "best: relax by", "gain", "value"]
    caption = (
        "Sampled points that beat the best and miss only these limits. "
        "Two constraints together are each relaxed by up to the amount shown."
    )
    if not (found := summary["tradeoffs"]):
        return Section("Trade-offs", [summary["tradeoffs_note"]] * bool(summary["tradeoffs_note"]))
    return Section("Trade-offs", [grid(caption, header, map(_tradeoff_row, found), most, 4)])


def trouble(summary: Summary) -> Section:
    events, spent = summary["events"], summary["spent"]
    lacking = {"gave NaN": spent["nans"] - spent["skipped"], "were skipped": spent["skipped"]}
    blocks: list[Block] = [f"Points that {k}: {n:,}." for k, n in lacking.items() if n > 0]
    if events["latest"]:
        counts = ", ".join(f"{kind} {number:,}" for kind, number in events["counts"].items())
        rows = ([e["epoch"], e["island"], e["kind"], _gist(e["message"])] for e in events["latest"])
        header = ["epoch", "island", "event", "what happened"]
        blocks.append(grid(f"Events by kind: {counts}. The latest:", header, rows))
    return Section("Failures and events", blocks or ["None."])


def sensitivity(found: list[dict[str, Any]], near: float, most: int) -> Iterator[Block]:
    def share(row: dict[str, Any], name: str) -> str:
        if row[name] is None:
            return ""
        doubt = "" if row[f"{name}_is_settled"] else ", unsure"
        return f"{row[name]:.0%} ± {row[f'{name}_error']:.0%}{doubt}"

    def slope(row: dict[str, Any]) -> str:
        known = row["slope"] is not None
        return f"{cell(row['slope'], 3)} ± {cell(row['slope_error'], 1)}" if known else ""

    if all(row[name] is None for row in found for name in ("slope", "near", "overall")):
        yield (
            "The logged points do not say which variables matter: they are too few, or constraints "
            "let no variable move by itself. With log_evaluations=True, every call counts."
        )
        return
    outputs = list(dict.fromkeys(row["output"] for row in found))
    found = sorted(found, key=lambda row: (outputs.index(row["output"]), -(row["overall"] or 0)))
    caption = (
        "The share of an output's variance in which each variable has a part: within the bounds, "
        f"and within {near:.0%} of their range from the answer. Where it says unsure, the logged "
        "points do not settle the order. A slope is per unit, at the answer."
    )
    rows = (
        [row["output"], row["variable"], share(row, "overall"), share(row, "near"), slope(row)]
        for row in found
    )
    yield grid(caption, ["output", "variable", "overall", "near", "slope"], rows, most)


def nodes(found: list[dict[str, Any]], most: int) -> Block:
    rows = (
        [
            each["node"] or "not logged",
            each["islands"],
            each["evaluations"],
            float(f"{each['per_island_second']:.3g}"),
            f"{each['idle']:.0%}",
        ]
        for each in found
    )
    caption = "Where the islands ran. One is idle while it waits for the others."
    header = ["node", "most islands", "evaluations", "a second, by each", "idle"]
    return grid(caption, header, rows, most, digits=9)


def pair_tables(summary: Summary) -> Section:
    if not (tables := summary["tables"]) or not tables["windows"]:
        return Section("", [])
    lead, partner = tables["feasible"], tables["infeasible"]
    windows = (
        [f"{w['first']}-{w['last']}", *(w[k] for k in _WINDOW_COLUMNS)] for w in tables["windows"]
    )
    means = (
        "Means per generation: the infeasible population's violation, the offspring that changed "
        "sides, and the objective's best, median and variance."
    )
    blocks: list[Block] = [
        "The column crossed counts the offspring that went to the other population.",
        grid("The feasible population.", [*lead[0]], _cells(lead), digits=8),
        grid("The infeasible population.", [*partner[0]], _cells(partner)),
        grid(means, ["generations", *_WINDOW_COLUMNS.values()], windows),
    ]
    return Section(f"Island {tables['island']} by generation", blocks)


def _tradeoff_row(each: dict[str, Any]) -> list[Cell]:
    best = each["best"]
    what = " and ".join(map("{} ({})".format, each["constraints"], each["limits"]))
    return [what, each["rate"], each["points"], best["relaxation"], best["gain"], best["value"]]


def _cells(rows: list[dict[str, Any]]) -> list[list[Cell]]:
    return [list(row.values()) for row in rows]


def _gist(message: str) -> str:
    """A traceback says most in its last line."""
    lines = message.strip().splitlines() or [""]
    return lines[0] if len(lines) == 1 else f"{lines[0][:100]} ... {lines[-1]}"


def setting(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={item}" for key, item in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
