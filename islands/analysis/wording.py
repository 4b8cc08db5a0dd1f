"""A summary in words and tables, the same for the terminal and the report."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from islands.analysis.document import Block, Cell, Section, cell, counted, duration, grid
from islands_core.problem.scenarios import in_scenario
from islands_core.problem.variables import FloatItem

Summary = dict[str, Any]
_MOST_COLUMNS = 8
_WINDOW_COLUMNS = {
    "violation": "violation",
    "to_feasible": "became feasible",
    "to_infeasible": "became infeasible",
    "best": "best",
    "median_infeasible": "median, infeasible",
    "variance_feasible": "variance, feasible",
    "variance_infeasible": "variance, infeasible",
}
_PRICES = (
    "An active constraint is an inequality that is at its limit. A price is how the best value "
    "changes for each unit by which that limit is raised, as long as the change is small. "
    "It is an estimate. An active constraint has none if too few calls fell near the answer, "
    "or if another says the same."
)
_BOUND_PRICES = (
    "A bound's price is an estimate of how the best value changes for each unit by which that "
    "bound is raised."
)
_SOURCES = {
    "verdict": "The means of {} at this point, which had no part in choosing it.",
    "race": "The means of {} that helped to choose this point, and so may be too good.",
    "model": "A regression's estimates from {} near this point. They may be too good.",
}


def byline(summary: Summary) -> str:
    goal = "Minimized" if summary["sense"] == "min" else "Maximized"
    goal = "Searched for a Pareto front" if "front" in summary else goal
    algorithms = ", ".join(dict.fromkeys(summary["algorithms"]))
    how = f"{algorithms} on {counted(summary['islands'], 'island')}"
    return f"{goal} by {how}, with seed {summary['seed']}."


def answer(summary: Summary, most: int) -> Section:
    blocks: list[Block] = [*_damage(summary), *_findings(summary)]
    if front := summary.get("front"):
        blocks += _front(front)
    if best := summary["best"]:
        at, prices = best["at_bounds"], best["bound_prices"]
        errors = (fit := summary.get("fit") or {}).get("errors")
        rows = (
            [name, _item(value), *([_error(fit, name)] if errors else []), at.get(name, "")]
            + [float(f"{prices[name]:.4g}") if name in prices else None] * bool(prices)
            for name, value in best["x"].items()
        )
        header = ["variable", "value", *["error"] * bool(errors), "at bound"]
        header, caption = header + ["price"] * bool(prices), _BOUND_PRICES * bool(prices)
        blocks += [grid(caption, header, rows, most, digits=10), *(_fit(fit) if fit else ())]
    if means := summary.get("means"):
        blocks.append(_means(means, most))
    elif outputs := summary["outputs"]:
        values = _output_rows(outputs, (summary.get("fit") or {}).get("outputs", ()))
        blocks.append(grid("", ["output", "value"], values, most, digits=10))
    if scenarios := summary.get("scenarios"):
        blocks += _scenarios(scenarios, summary, most)
    if limits := summary["constraints"]:
        ordered = sorted(limits, key=lambda each: (not each["violated"], not each["active"]))
        has_prices = any(each["price"] is not None for each in limits)
        header = ["constraint", "value", "limit", "slack", "", *["price"] * has_prices]
        table = (_constraint_row(each)[: len(header)] for each in ordered)
        blocks.append(grid(_PRICES * has_prices, header, table, most))
    return Section("The answer", blocks)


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
    return Section("Failures and restarts", blocks or ["None."])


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
    header = ["node", "islands", "evaluations", "a second, by each", "idle"]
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


def _front(front: dict[str, Any]) -> list[Block]:
    points = {f"best {name}": end for name, end in front["ends"].items()}
    rows = (
        [name, *each["objectives"].values()]
        for name, each in [*points.items(), ("balanced", front["balanced"])]
    )
    header = ["point", *(f"{name} ({sense})" for name, sense in front["senses"].items())]
    halfway = front["hypervolume_halfway"]
    return [
        f"Its hypervolume is {front['hypervolume']:.4f}"
        + ("." if halfway is None else f", and was {halfway:.4f} after half of the evaluations."),
        grid("", header, rows, digits=8),
        "The balanced point is the one whose worst objective, scaled between the ends, is best:",
    ]


def _error(fit: dict[str, Any], name: str) -> Cell:
    error = fit["errors"].get(name)
    return "undetermined" if name in fit["undetermined"] else error and float(f"{error:.3g}")


def _fit(fit: dict[str, Any]) -> Iterator[str]:
    yield (
        f"The {counted(fit['residuals'], 'residual')} have a root mean square of "
        f"{fit['root_mean_square']:.4g}; the largest is {fit['largest']:.4g}."
    )
    if names := fit["undetermined"]:
        yield f"The data do not determine {', '.join(names[:_MOST_COLUMNS])}."
    for each in fit["correlated"]:
        yield f"{' and '.join(each['variables'])} go together: {each['correlation']:+.3f}."


def _scenarios(found: dict[str, Any], summary: Summary, most: int) -> Iterator[Block]:
    residuals = (summary.get("fit") or {}).get("outputs", ())
    by_name = {
        name: {row[0]: row[1] for row in _output_rows(outputs, residuals)}
        for name, outputs in found["outputs"].items()
    }
    titles = [*map(str, next(iter(by_name.values())))][:_MOST_COLUMNS]
    rows: Iterator[list[Cell]] = (
        [k, found["calls"][k], *map(values.get, titles)] for k, values in by_name.items()
    )
    caption = f"The answer by scenario. The objective is their {found['across']}."
    yield grid(caption, ["scenario", "calls", *titles], rows, most)
    active = {each["name"] for each in summary["constraints"] if each["active"]}
    if worst := found["worst"]:
        rows = ([k, v, "binds" * (_limit_in(k, v) in active)] for k, v in worst.items())
        yield grid("", ["output", "is worst in", ""], rows, most)


def _limit_in(member: str, scenario: str) -> str:
    """The name of a limited value in that scenario."""
    parts = re.fullmatch(r"(.*?)(\[\d+\])?", member, re.DOTALL)
    assert parts
    return in_scenario(parts[1], scenario) + (parts[2] or "")


def _means(means: dict[str, Any], most: int) -> Block:
    caption = _SOURCES[means["source"]].format(counted(means["draws"], "draw"))
    rows = (
        [
            name,
            each["mean"],
            *(each[k] if each["error"] else None for k in ("error", "low", "high")),
        ]
        for name, each in means["outputs"].items()
    )
    interval = f"{100 * means['confidence']:g}% interval"
    return grid(caption, ["output", "mean", "error", f"{interval}: from", "to"], rows, most)


def _item(value: Any) -> Cell:
    return str(value) if value is None or isinstance(value, bool | FloatItem) else value


def _damage(summary: Summary) -> Iterator[str]:
    if damaged := summary["damaged"]:
        named = ", ".join(damaged[:5]) + (f" and {len(damaged) - 5} more" * (len(damaged) > 5))
        yield f"Damaged or missing, and left out of every figure here: {named}."


def _findings(summary: Summary) -> Iterator[str]:
    spent, best = summary["spent"], summary["best"]
    effort = (
        counted(spent["evaluations"], "evaluation"),
        counted(spent["generations"], "generation"),
    )
    if front := summary.get("front"):
        yield f"The front has {counted(front['points'], 'point')}, all feasible."
    elif (means := summary.get("means")) and best["feasible"]:
        draws = counted(means["draws"], "draw")
        yield f"The mean at the answer is {best['value']:.6g}, from {draws}."
    else:
        yield f"{_verdict(best)}{_finding(best)}."
    yield f"{summary['message']} In all: {', '.join(effort)} and {duration(spent['seconds'])}."
    yield from _settling(summary)
    if summary["migrants"]["sent"] and "means" not in summary:
        yield f"Of {counted(summary['migrants']['sent'], 'migrant')}, {_fates(summary)}."
    for first in (each for each in summary["tradeoffs"][:1] if each["rate"] is not None):
        relaxed = " and ".join(first["constraints"])
        yield f"Relaxing {relaxed} would pay most: about {first['rate']:.3g} per unit."
    if estimates := summary["estimates"]:
        yield (
            "Reid's estimates, pooled: p_F = {p_f:.4g} and p_H = {p_h:.4g}. They are the chances "
            "of accepting a crossover with two feasible children, and with one."
        ).format(**estimates)


def _fates(summary: Summary) -> str:
    """Under `auto` a migrant becomes the point to search from, and joins no population."""
    migrants = summary["migrants"]
    better = f"{migrants['improved']:,} beat all that their new island knew"
    if "front" in summary:
        return f"{migrants['survived']:,} entered their new island's front"
    if set(summary["algorithms"]) == {"auto"}:
        return better
    taken = "were accepted" if "auto" in summary["algorithms"] else "entered a population"
    return f"{migrants['survived']:,} {taken} and {better}"


def _verdict(best: dict[str, Any] | None) -> str:
    if best is None:
        return "No point has been logged"
    if not best["feasible"]:
        amount = "unknown" if best["violation"] is None else cell(best["violation"])
        return f"No feasible point. The least violation is {amount}"
    if best["value"] is None:
        return "This is a feasible point without a value"
    return f"The best value is {best['value']:.10g}"


def _finding(best: dict[str, Any] | None) -> str:
    if best is None or best["island"] is None:
        return ""
    where = f"island {best['island']} in generation {best['generation']:,}"
    return f", found by {where}, within {counted(best['evaluations'], 'evaluation')}"


def _settling(summary: Summary) -> Iterator[str]:
    if not (figures := summary["convergence"]):
        return
    if (gain := figures["gain_in_second_half"]) is not None:
        change = f"improved it by {gain:.3g}" if gain > 0 else "brought no improvement"
        yield f"The second half of the evaluations {change}."
    if summary["islands"] > 1:
        yield (
            f"Of {summary['islands']:,} islands, {figures['islands_agreeing']:,} came within 0.01% "
            f"of the best and {figures['islands_leading']:,} led at some time."
        )


def _output_rows(outputs: dict[str, Any], residuals: Sequence[str]) -> Iterator[list[Cell]]:
    """Without those, which have a plot."""
    for name, value in outputs.items():
        if name in residuals:
            continue
        if isinstance(value, list):
            yield from ([f"{name}[{i}]", each] for i, each in enumerate(value))
        else:
            yield [name, value]


def _constraint_row(each: dict[str, Any]) -> list[Cell]:
    status = "violated" if each["violated"] else "active" if each["active"] else ""
    limits = [each[side] for side in ("lower", "upper") if each[side] is not None]
    is_rounding = each["slack"] == 0 and min(limits, key=lambda a: abs(a - each["value"])) == 0
    return [
        each["name"],
        0.0 if is_rounding else each["value"],
        _limit(each["lower"], each["upper"]),
        each["slack"],
        status,
        each["price"] and float(f"{each['price']:.4g}"),
    ]


def _limit(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return f">= {lower:g}" if lower is not None else "" if upper is None else f"<= {upper:g}"
    return f"= {lower:g}" if lower == upper else f"{lower:g} to {upper:g}"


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
