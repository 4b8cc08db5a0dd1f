"""The settings as keywords, for editors and for `help()`. A test holds them to `Settings`."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar

from islands.settings import Settings

T = TypeVar("T", bound=Callable[..., Any])


class _CommonSettings(TypedDict, total=False):
    max_evaluations: int | None
    """The most points given to any of your functions."""
    max_nfev: int | None
    """The most points given to the objective."""
    target: float | None
    """Stop at a feasible value at least this good."""
    on_error: Literal["raise", "skip"] | None
    """What to do when your function fails."""
    concurrency: int | None
    """How many evaluations can run at once, to which the search shapes its batches. By default,
    as many as there are evaluators."""


class OptimizerSettings(_CommonSettings, total=False):
    """What an `Optimizer` takes."""

    options: Mapping[str, Any] | None
    """The algorithm's own parameters."""
    front_size: int | None
    """With several objectives: the most points on the front. By default 200."""
    seed: int | None
    """Fixes the result; drawn if left out."""
    noisy: bool | None
    """The objective gives different values for one point."""
    confidence: float | None
    """Under noise: how sure `success` is that the means meet all limits."""
    evaluate_infeasible: bool | None
    """Call the objective at infeasible points too."""
    equality_tolerance: float | None
    """How nearly nonlinear equalities must hold."""
    out: str | PathLike[str] | None
    """The run folder: a path or a pyarrow.fs URI."""


class ResumeSettings(_CommonSettings, total=False):
    """What may change when a run is resumed."""

    islands: int | Literal["auto"] | None
    """How many islands; auto fills the cluster. By default 1 to 4, by the budget."""
    population: int | None
    """The size of each population."""
    generations: int | None
    """Stop after so many generations on each island."""
    time_limit: float | None
    """Stop after so many seconds of search."""
    stall: int | None
    """Stop after so many generations without improvement."""
    until_converged: bool | None
    """Let `auto` stop before its budget is spent; the default when there is no budget."""
    backend: Literal["ray", "inline"] | None
    """Run on Ray, or in this process."""
    address: str | None
    """A Ray cluster, or slurm for this job's nodes; else RAY_ADDRESS, or an embedded Ray."""
    evaluators: int | Literal["auto"] | None
    """Workers that share the calls of your functions; auto fills the cluster."""
    max_workers: int | None
    """The most islands or evaluators that auto may take."""
    cpus: float | None
    """CPUs for each island, or for each evaluator."""
    gpus: float | None
    """GPUs for each island, or for each evaluator."""
    resources: Mapping[str, float] | None
    """Ray's custom resources for each of them."""
    ship: str | Sequence[str | PathLike[str]] | None
    """More files or folders that other nodes need."""
    evaluation_timeout: float | None
    """Seconds after which a call is ended."""
    log_evaluations: bool | None
    """Log every call, and repeat none after a crash; the default with outputs, a program,
    evaluators or a small budget. Otherwise only slow calls are logged."""


class SolveSettings(OptimizerSettings, ResumeSettings, total=False):
    """What `solve` takes. None stands for the default."""

    algorithm: str | Sequence[str] | None
    """The algorithm; with several, island 0 runs the first, island 1 the next, and so on."""
    topology: Literal["ring", "torus", "complete", "random", "none"] | None
    """Who gets whose migrants. By default torus for auto, and otherwise ring."""
    migrate_every: int | None
    """Generations between two migrations (an epoch)."""
    migrants: int | None
    """How many of its best an island sends."""
    asynchronous: bool | None
    """No island waits for another; runs no longer repeat."""
    resume: bool | None
    """Go on with the run in `out` if there is one; else begin it."""
    sample_every: int | None
    """Generations between logged populations; 0: none."""


def documented(keywords: type) -> Callable[[T], T]:
    """List these settings in a function's or a class's docstring, and in its signature."""

    def decorate(target: T) -> T:
        hints, defaults, signature = keywords.__annotations__, Settings(), inspect.signature(target)
        *parameters, _ = signature.parameters.values()
        lines = [inspect.getdoc(target) or "", "", "Keyword Args:"]
        for each in (each for each in fields(Settings) if each.name in hints):
            kind, default = _spelled(hints[each.name]), getattr(defaults, each.name)
            has_default = keywords is not ResumeSettings and default not in (None, (), {})
            entry = f"{each.name} ({kind}): {each.metadata['doc']}"
            entry += f" By default {default!r}." if has_default else ""
            lines += textwrap.wrap(entry, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
            stated = {"default": default if has_default else None, "annotation": hints[each.name]}
            parameters.append(
                inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, **stated)
            )
        target.__doc__ = "\n".join(lines)
        setattr(target, "__signature__", signature.replace(parameters=parameters))  # noqa: B010
        return target

    return decorate


def _spelled(hint: object) -> str:
    text = str(hint).removesuffix(" | None")
    for prefix in ("typing.", "collections.abc.", "os."):
        text = text.replace(prefix, "")
    for wrapper in ("Optional[", "Union["):
        if text.startswith(wrapper):
            text = text[len(wrapper) : -1].removesuffix(", NoneType")
    return text.replace(", Literal", " | Literal")
