"""What `run` and `resume` say and return when a run is over."""

import os
import re
import secrets
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import typer

from islands.cli.output import INTERRUPTED, NOT_FEASIBLE, complain, resume_hint, say, say_json
from islands_core.errors import ObjectiveError

_MOST_SHOWN = 12  # variables, outputs, or values of one output


@contextmanager
def attended(as_json: bool) -> Iterator[None]:
    """Tell how to resume after an interrupt, and keep the user's own prints out of the JSON."""
    try:
        with _stdout_to_stderr(as_json):
            yield
    except ObjectiveError as error:  # as an EOFError too, say, Typer would take it for its own
        raise ObjectiveError(str(error)) from None
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is None:
            complain("Interrupted before any search began.")
        else:
            close([result], None, as_json)
            complain(resume_hint(result.out))
        raise typer.Exit(INTERRUPTED) from None


def close(results: Sequence[Any], names: Sequence[str] | None, as_json: bool) -> None:
    if as_json:
        say_json(dict(results[0]) if len(results) == 1 else [dict(each) for each in results])
    elif len(results) == 1:
        say(_summary(results[0], names))
    else:
        for each in results:
            say(f"seed {each.seed:<12}{_value(each):<20}{each.evaluations:>14,} points  {each.out}")


def exit_code(results: Sequence[Any]) -> typer.Exit:
    if results[-1].stop == "interrupted":  # by `islands stop`
        complain(resume_hint(results[-1].out))
        return typer.Exit(INTERRUPTED)
    return typer.Exit(0 if any(result.success for result in results) else NOT_FEASIBLE)


def new_folder(spec: str, is_job: bool) -> str:
    """A job's has its number, so that it is found again after a requeue."""
    name = re.sub(r"[^\w-]+", "-", Path(spec).name.partition(".")[0])[:40]
    if is_job and (job := os.environ.get("SLURM_JOB_ID", "")).isdigit():
        return f"runs/{name}-job-{job}"
    return f"runs/{name}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def spelt(value: Any) -> str:
    """A number, an item or an array."""
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    if getattr(value, "ndim", 0) > 1 and value.size > _MOST_SHOWN:
        return f"an array of {' x '.join(map(str, value.shape))}"
    is_vector = isinstance(value, list) or getattr(value, "ndim", 0) > 0
    return f"[{_point(value, None)}]" if is_vector else str(value)


def _by_name(values: Mapping[str, Any]) -> str:
    shown = [f"{name} = {spelt(values[name])}" for name in list(values)[:_MOST_SHOWN]]
    return _listed(shown, len(values))


def _summary(result: Any, names: Sequence[str] | None) -> str:
    unit = "calls" if "scenarios" in result else "points"
    effort = f"{result.evaluations:,} {unit}, {result.nit:,} generations, {result.seconds:.1f} s"
    at = _by_name(result.variables) if "variables" in result else _point(result.x, names)
    lines = {"best": _value(result), "at": at}
    if "front" in result and result.success:
        lines = {"front": _value(result), "ranges": _ranges(result.front), "balanced": at}
    if "outputs" in result:
        lines["outputs"] = _by_name(result.outputs)
    if "errors" in result:
        lines["errors"] = f"{_by_name(result.errors)}; from {result.draws:,} draws"
    if (covariance := result.get("covariance")) is not None:
        errors = (covariance.diagonal() ** 0.5).tolist()
        lines["errors"] = _point(errors, names) + _undetermined(result.undetermined)
    lines["spent"] = effort
    if result.estimates:
        lines["p_F, p_H"] = "{p_f:.4f}, {p_h:.4f}".format(**result.estimates)
    lines |= {"seed": result.seed, "folder": result.out}
    if "kept" in result:
        lines["kept"] = result.kept
    return "\n".join([result.message, *(f"  {key:<10}{value}" for key, value in lines.items())])


def _undetermined(names: Sequence[str]) -> str:
    return f". The data do not determine {_listed(names[:_MOST_SHOWN], len(names))}" * bool(names)


def _ranges(front: Any) -> str:
    ranges = zip(front.objectives, front.fun.min(axis=0), front.fun.max(axis=0))
    return ", ".join(f"{name} {low:.6g} to {high:.6g}" for name, low, high in ranges)


def _value(result: Any) -> str:
    if "front" in result:
        return f"{len(result.front.x):,} points"
    return f"{result.fun:.{6 if 'errors' in result else 10}g}" if result.success else "none"


def _point(x: Sequence[float], names: Sequence[str] | None) -> str:
    labels = [f"{name} = " for name in names] if names else [""] * len(x)
    shown = [f"{label}{spelt(value)}" for label, value in zip(labels, x[:_MOST_SHOWN])]
    return _listed(shown, len(x))


def _listed(shown: Sequence[str], count: int) -> str:
    return ", ".join(shown) + (f", and {count - len(shown):,} more" if count > len(shown) else "")


@contextmanager
def _stdout_to_stderr(wanted: bool) -> Iterator[None]:
    """By file descriptor, since C libraries and child processes print too."""
    saved = None
    if wanted:
        sys.stdout.flush()
        with suppress(OSError):
            saved = os.dup(1)
            os.dup2(2, 1)
    try:
        yield
    finally:
        if saved is not None:
            sys.stdout.flush()
            os.dup2(saved, 1)
            os.close(saved)
