"""`islands check`."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import typer

from islands.analysis.document import counted
from islands.cli.closing import attended, spelt
from islands.cli.flags import AsJson, Objective, ProblemSpec, Start, given_settings, with_settings
from islands.cli.output import NOT_FEASIBLE, say, say_json
from islands.settings import STOP_RULES, read_settings
from islands_core.errors import ProblemError, RunError
from islands_core.problem.variables import FloatItem, kinds_in_words

_MOST_SHOWN, _MOST_OUTPUTS = 8, 40
_TOPIC_WIDTH = 12
_BEARING = (
    *("algorithm", "options", "islands", "population", "concurrency"),
    *("noisy", "backend", "evaluation_timeout"),
)


@with_settings(_BEARING + STOP_RULES)
def command(
    problem: ProblemSpec,
    objective: Objective = None,
    start: Start = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Examine a problem without solving it."""
    found: dict[str, Any] = {}
    try:
        with attended(as_json):
            from islands.api.check import findings
            from islands.problems import load

            loaded = load(problem, objective, start)
            settings = read_settings(given_settings(flags, loaded.settings))
            for topic, finding in findings(loaded.problem, settings):
                found[topic] = finding
                if not as_json:
                    say(f"{topic:<{_TOPIC_WIDTH}}{_WORDING[topic](finding)}")
                    sys.stdout.flush()
    except (ProblemError, RunError) as error:
        found["error"] = str(error)
        raise
    finally:
        if as_json:
            say_json(found)
    raise typer.Exit(0 if found["point"]["feasible"] else NOT_FEASIBLE)


def _sizes(found: Mapping[str, Any]) -> str:
    equalities = f"{found['equalities']:,} equalit{'y' if found['equalities'] == 1 else 'ies'}"
    return (
        f"{found['sense']} over {counted(found['variables'], 'variable')} "
        f"({kinds_in_words(found['kinds'])}); {counted(found['rows'], 'linear constraint')} "
        f"({equalities}, {counted(found['nonzeros'], 'nonzero')}); "
        f"{counted(found['nonlinear'], 'nonlinear constraint')}"
    )


def _rank(found: Mapping[str, Any]) -> str:
    return "{rank:,} ({redundant:,} redundant equalities); {freedom:,} degrees of freedom".format(
        **found
    )


def _values(point: Mapping[str, float]) -> str:
    shown = (f"{k} = {v if isinstance(v, FloatItem) else spelt(v)}" for k, v in point.items())
    return _listed(shown, len(point))


def _unbounded(ranges: Mapping[str, Any]) -> str:
    shown = (f"{name} in [{low:.6g}, {high:.6g}]" for name, (low, high) in ranges.items())
    return _listed(shown, len(ranges)) + (" at first; the search can go further" if ranges else "")


def _point(found: Mapping[str, Any]) -> str:
    verdict = "feasible" if found["feasible"] else f"{found['message']} It is"
    return f"{verdict} at {_values(found['x'])}"


def _evaluation(found: Mapping[str, Any]) -> str:
    parts = []
    if found["objective_seconds"] is not None:
        parts.append(f"objective {_time(found['objective_seconds'])}, value {found['value']:.10g}")
    if found["constraint_seconds"] is not None:
        parts.append(f"constraints {_time(found['constraint_seconds'])}")
    return "; ".join(parts)


def _scenarios(found: Mapping[str, Any]) -> str:
    names = _listed(iter(found["names"]), len(found["names"]))
    return f"{names}; the objective is their {found['across']}. The values here are the first's"


def _outputs(found: Mapping[str, Any]) -> str:
    lines = [_output(name, each) for name, each in islice(found.items(), _MOST_OUTPUTS)]
    if len(found) > _MOST_OUTPUTS:
        lines.append(f"and {len(found) - _MOST_OUTPUTS:,} more")
    return f"\n{'':<12}".join(lines)


def _output(name: str, found: Mapping[str, Any]) -> str:
    low, high = spelt(found["low"]), spelt(found["high"])
    sides = [f"at least {low}"] * _binds(found["low"]) + [f"at most {high}"] * _binds(found["high"])
    limits = f"equal to {low}" if found["low"] == found["high"] else " and ".join(sides)
    role = {"min": "minimized", "max": "maximized", "logged": "logged", "squares": "residuals"}.get(
        found["role"], limits
    )
    value = "" if found["value"] is None else f" = {spelt(found['value'])}"
    return f"{name}{value} ({role}{'; not met here' if found['met'] is False else ''})"


def _binds(limit: float | list[float]) -> bool:
    return any(map(math.isfinite, limit if isinstance(limit, list) else [limit]))


def _shipping(found: Mapping[str, Any]) -> str:
    if found["possible"]:
        return f"can be sent to workers ({math.ceil(found['bytes'] / 1000):,} kB)"
    return str(found["reason"]).partition(" Let each")[0]


def _plan(found: Mapping[str, Any]) -> str:
    runs = ", ".join(f"{name} (population {size:,})" for name, size in found["populations"].items())
    points = found["max_evaluations"]
    budget = f", at most {points:,.0f} points" if math.isfinite(points) else ""
    ending = ", until converged" if found["until_converged"] else ""
    return f"{counted(found['islands'], 'island')} of {runs}{budget}{ending}"


def _auto(shares: Mapping[str, float]) -> str:
    return f"would begin with {_shares(shares)}"


def _islands(found: Sequence[Mapping[str, Any]]) -> str:
    lines = []
    for number, each in enumerate(found):
        models = f"{each['model_calls']:,} calls of {' and '.join(each['models'])}"
        phases = [models] * bool(each["model_calls"]) + [_shares(each["shares"])]
        lines.append(f"{number}: {', then '.join(filter(None, phases))}")
    return ("\n" + " " * _TOPIC_WIDTH).join(lines)


def _shares(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares.items(), key=lambda each: -each[1])
    return ", ".join(f"{share:.0%} {method}" for method, share in ranked if share)


def _listed(items: Iterable[str], count: int) -> str:
    more = f", and {count - _MOST_SHOWN:,} more" if count > _MOST_SHOWN else ""
    return ", ".join(islice(items, _MOST_SHOWN)) + more or "none"


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


_WORDING: dict[str, Callable[[Any], str]] = {
    "sizes": _sizes,
    "rank": _rank,
    "fixed": _values,
    "unbounded": _unbounded,
    "point": _point,
    "evaluation": _evaluation,
    "scenarios": _scenarios,
    "outputs": _outputs,
    "kept": str,
    "shipping": _shipping,
    "plan": _plan,
    "auto": _auto,
    "islands": _islands,
}
