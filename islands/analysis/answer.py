"""The answer of a run in words and tables, the same for the terminal and the report."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from islands.analysis.document import Block, Cell, Section, cell, counted, duration, grid
from islands.analysis.wording import Summary
from islands_core.problem.scenarios import in_scenario
from islands_core.problem.variables import FloatItem

_MOST_COLUMNS = 8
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


def answer(summary: Summary, most: int) -> Section:
    blocks: list[Block] = [*_damage(summary), *_findings(summary)]
    if front := summary.get("front"):
        blocks += _front(front)
    if best := summary["best"]:
        at, prices = best["at_bounds"], best["bound_prices"]
        errors = (fit := summary.get("fit") or {}).get("errors")
        shown = _worth_showing(best["x"], most)
        rows = (
            [name, _item(value), *([_error(fit, name)] if errors else []), at.get(name, "")]
            + [float(f"{prices[name]:.4g}") if name in prices else None] * bool(prices)
            for name, value in shown.items()
        )
        header = ["variable", "value", *["error"] * bool(errors), "at bound"]
        header, caption = header + ["price"] * bool(prices), _BOUND_PRICES * bool(prices)
        if zeros := len(best["x"]) - len(shown):
            caption = f"{zeros:,} variables are 0, and left out. {caption}".strip()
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


def _worth_showing(x: dict[str, Any], most: int) -> dict[str, Any]:
    """In a large model most variables are 0, and would fill the table."""
    used = {name: value for name, value in x.items() if type(value) not in (int, float) or value}
    return used if len(x) > most and 0 < len(used) < len(x) / 2 else x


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
