"""What a run found and spent, as plain data. `islands summary --json` prints it."""

from collections import Counter
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from islands.analysis import activity, calls, fits, fronts, history, means, tradeoffs
from islands.analysis.pair_tables import pair_tables
from islands.analysis.study import Study
from islands.store.folder import plain

_AGREEMENT = 1e-4  # relative, or absolute below 1
_EXPLORER = "-a fi2pop -o preset=paper"
_UNFINISHED = {
    "running": "Still running: this is what it has logged so far.",
    "waiting": "Waiting for trials to be asked for or told.",
    "interrupted": "Interrupted; it can be resumed.",
    "failed": "Failed; once the cause is mended, it can be resumed.",
    "dead": "Its process died; it can be resumed.",
}


def summarize(study: Study) -> dict[str, Any]:
    result, has_pair = study.log.result or {}, study.is_pair(study.island)
    has_prices = any(number < len(study.model.constraints) for number in study.prices)
    summary = {
        "problem": problem_name(study.info),
        "sense": study.info["problem"]["sense"],
        "algorithms": [each["name"] for each in study.info["algorithms"]],
        "islands": study.islands,
        "seed": study.info["seed"],
        "state": study.state,
        "stop": result.get("stop"),
        "message": result.get("message") or _UNFINISHED.get(study.state, "Finished."),
        "best": _best(study),
        **({"front": _front(study)} if study.model.outputs.has_front else {}),
        "outputs": _outputs(study),
        **({"scenarios": _scenarios(study)} if study.model.outputs.scenarios else {}),
        **({"fit": fits.digest(study)} if study.model.outputs.squared else {}),
        **(
            {"means": means.digest(study.log, study.model, study.best)}
            if study.model.is_noisy
            else {}
        ),
        "constraints": _constraints(study),
        "spent": _spent(study),
        "calls": calls.totals(study.log),
        "start_values": study.info["problem"].get("start_values", {}).get("taken", 0),
        "convergence": _convergence(study),
        "migrants": {k: activity.total(study.flow, k) for k in ("sent", "survived", "improved")},
        "estimates": study.estimates and {k: study.estimates[k] for k in ("p_f", "p_h")},
        "tradeoffs": [tradeoffs.digest(t, study.model) for t in study.evidence.tradeoffs],
        "tradeoffs_note": None if has_prices else lack_of_tradeoffs(study),
        "events": activity.events(study.log),
        "tables": pair_tables(study.log, study.island, study.last_generation) if has_pair else None,
    }
    return {**plain(summary), "damaged": list(study.log.damaged)}


def problem_name(info: dict[str, Any]) -> str | None:
    """Without its folder, since a report gets passed around."""
    spec = (info["problem"].get("source") or {}).get("spec")
    return PureWindowsPath(spec).name if isinstance(spec, str) else None


def lack_of_tradeoffs(study: Study) -> str | None:
    """Why there are none, if the problem has constraints."""
    if study.evidence.tradeoffs or not study.model.constraints or study.model.outputs.has_front:
        return None
    if study.model.is_noisy:
        return "Trade-offs compare single calls, which under noise would show only luck."
    if study.model.linear_equality.all():
        return "Trade-offs need infeasible points, and no search here leaves a linear equality."
    if not study.evidence.valued and not study.settings.get("evaluate_infeasible"):
        return (
            "Trade-offs show what relaxing a constraint would gain. They need the objective at "
            "infeasible points, and evaluate_infeasible was off. If it can be called there, "
            f"run with --evaluate-infeasible {_EXPLORER}."
        )
    if study.best_value is None:
        return "Trade-offs are measured against a feasible point, and none was found."
    if not study.evidence.valued:
        return f"No sampled member was infeasible. To keep such points, run with {_EXPLORER}."
    return (
        f"Of {study.evidence.valued:,} sampled infeasible members, none beats the best "
        f"while missing only one or two constraints. They range widest with {_EXPLORER}."
    )


def _best(study: Study) -> dict[str, Any] | None:
    if not (best := study.best):
        return None
    return {
        "value": best["value"],
        "feasible": best["violation"] == 0,
        "violation": best["violation"],
        "x": study.model.by_name(best["x"]),
        "at_bounds": study.model.bounds_met(np.array(best["x"], float)),
        "bound_prices": {
            name: study.prices[number]
            for number, name in enumerate(study.model.names, len(study.model.constraints))
            if number in study.prices
        },
        "island": best["island"],
        "generation": best["generation"],
        "evaluations": best["total_evaluations"],
        "seconds": best["seconds"],
    }


def _front(study: Study) -> dict[str, Any] | None:
    return study.front and fronts.digest(study.front, study.model, study.front_history)


def _outputs(study: Study) -> dict[str, Any] | None:
    if not (study.best and study.model.outputs.names):
        return None
    return (study.log.result or {}).get("outputs") or study.model.outputs.at(study.best)


def _scenarios(study: Study) -> dict[str, Any] | None:
    if not (study.best and study.best["value"] is not None):
        return None
    outputs, counts = study.model.outputs, Counter[int]()
    for batch in study.log.batches("evaluations", ["scenario"]):
        counts.update(batch["scenario"].drop_null().to_pylist())
    made = {name: counts[place] for place, name in enumerate(outputs.scenarios)}
    return {**outputs.by_scenario(study.best), "calls": made}


def _constraints(study: Study) -> list[dict[str, Any]]:
    if not (best := study.best):
        return []
    rows = study.model.standing(np.array(best["x"], float), np.array(best["g"], float))
    for number, row in enumerate(rows):
        row["price"] = study.prices.get(number)
        # A rounded search can end a little short of a limit that holds it back.
        row["active"] |= number in study.prices and not (row["equality"] or row["violated"])
    return rows


def _spent(study: Study) -> dict[str, Any]:
    rows = study.spending
    spent = {k: activity.total(rows, k) for k in ("evaluations", "nfev", "nans", "skipped")}
    generation, seconds = rows["generation"].max(initial=0), rows["seconds"].max(initial=0)
    # Only the status counts the work of unfinished epochs, and values that were told early.
    latest = study.log.status.get("progress", {}) if study.state != "finished" else {}
    if latest.get("evaluations", 0) > spent["evaluations"]:
        spent = {name: latest.get(name, count) for name, count in spent.items()}
        generation, seconds = latest.get("generation", generation), latest.get("seconds", seconds)
    return {
        **spent,
        "generations": int(generation),
        "epochs": study.epochs,
        "seconds": float(seconds),
    }


@np.errstate(over="ignore", invalid="ignore")
def _convergence(study: Study) -> dict[str, Any] | None:
    if (best := study.best_value) is None or study.model.is_noisy:
        return None
    elites, spent = study.elites, activity.total(study.spending, "evaluations")
    feasible = elites["violation"] == 0
    halfway = elites["value"][feasible & (elites["total_evaluations"] <= spent / 2)]
    finals = history.final_values(study.log, study.spending["generation"])
    return {
        "gain_in_second_half": study.model.sign * (halfway[-1] - best) if len(halfway) else None,
        "islands_agreeing": int((abs(finals - best) <= _AGREEMENT * max(abs(best), 1)).sum()),
        "islands_leading": len(set(elites["island"][feasible])),
    }
