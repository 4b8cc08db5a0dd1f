"""One model of a run's settings, for the API, the command line and TOML files."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from islands_core.errors import ProblemError
from islands_core.fields import build, field

if TYPE_CHECKING:
    from islands_core.problem.problem import Problem

DEFAULT_ISLANDS, MOST_ISLANDS = 4, 10_000
MOST_POPULATION = MOST_EVALUATORS = 100_000
SLURM = "slurm"  # as an address
_MOST_COUNTED = 2**53


def _mapping(doc: str) -> Any:
    return dataclasses.field(default_factory=dict, metadata=field(None, doc).metadata)


@dataclass(frozen=True)
class Settings:
    algorithm: tuple[str, ...] = field(
        (), "The algorithm; with several, island 0 runs the first, island 1 the next, and so on."
    )
    options: Mapping[str, Any] = _mapping("The algorithm's own parameters.")
    islands: int | Literal["auto"] | None = field(
        None,
        "How many islands; auto fills the cluster. By default 1 to 4, by the budget.",
        1,
        MOST_ISLANDS,
    )
    population: int | None = field(None, "The size of each population.", 2, MOST_POPULATION)
    topology: Literal["ring", "torus", "complete", "random", "none"] | None = field(
        None, "Who gets whose migrants. By default torus for auto, and otherwise ring."
    )
    migrate_every: int | None = field(
        None, "Generations between two migrations (an epoch).", 1, _MOST_COUNTED
    )
    migrants: int = field(2, "How many of its best an island sends.", 0, MOST_POPULATION)
    asynchronous: bool = field(False, "No island waits for another; runs no longer repeat.")
    concurrency: int | None = field(
        None,
        "How many evaluations can run at once, to which the search shapes its batches. "
        "By default, as many as there are evaluators.",
        1,
        MOST_EVALUATORS,
    )
    front_size: int | None = field(
        None, "With several objectives: the most points on the front. By default 200.", 2, 2000
    )
    seed: int | None = field(None, "Fixes the result; drawn if left out.", 0, 2**63 - 1)
    noisy: bool = field(False, "The objective gives different values for one point.")
    confidence: float = field(
        0.95, "Under noise: how sure `success` is that the means meet all limits.", 0.5, 0.999999
    )
    evaluate_infeasible: bool = field(False, "Call the objective at infeasible points too.")
    equality_tolerance: float = field(1e-4, "How nearly nonlinear equalities must hold.", 0, 1e100)

    generations: int | None = field(
        None, "Stop after so many generations on each island.", 0, _MOST_COUNTED
    )
    max_evaluations: int | None = field(
        None, "The most points given to any of your functions.", 1, _MOST_COUNTED
    )
    max_nfev: int | None = field(None, "The most points given to the objective.", 1, _MOST_COUNTED)
    time_limit: float | None = field(None, "Stop after so many seconds of search.", 0)
    target: float | None = field(None, "Stop at a feasible value at least this good.")
    stall: int | None = field(None, "Stop after so many generations without improvement.", 1)
    until_converged: bool | None = field(
        None, "Let `auto` stop before its budget is spent; the default when there is no budget."
    )

    backend: Literal["ray", "inline"] = field("ray", "Run on Ray, or in this process.")
    address: str | None = field(
        None, "A Ray cluster, or slurm for this job's nodes; else RAY_ADDRESS, or an embedded Ray."
    )
    evaluators: int | Literal["auto"] = field(
        0,
        "Workers that share the calls of your functions; auto fills the cluster.",
        0,
        MOST_EVALUATORS,
    )
    max_workers: int | None = field(
        None, "The most islands or evaluators that auto may take.", 1, MOST_EVALUATORS
    )
    cpus: float | None = field(None, "CPUs for each island, or for each evaluator.", 0, 1e6)
    gpus: float = field(0.0, "GPUs for each island, or for each evaluator.", 0, 1e6)
    resources: Mapping[str, float] = _mapping("Ray's custom resources for each of them.")
    ship: tuple[str, ...] = field((), "More files or folders that other nodes need.")
    on_error: Literal["raise", "skip"] = field("raise", "What to do when your function fails.")
    evaluation_timeout: float | None = field(None, "Seconds after which a call is ended.", 0, 1e6)

    out: str | None = field(None, "The run folder: a path or a pyarrow.fs URI.")
    resume: bool = field(False, "Go on with the run in `out` if there is one; else begin it.")
    sample_every: int | None = field(None, "Generations between logged populations; 0: none.", 0)
    log_evaluations: bool | None = field(
        None,
        "Log every call, and repeat none after a crash; the default with outputs, a program, "
        "evaluators or a small budget. Otherwise only slow calls are logged.",
    )

    def __post_init__(self) -> None:
        for name in ("time_limit", "evaluation_timeout"):
            if getattr(self, name) == 0:
                raise ProblemError(f"{name} must be above 0.")
        for name in ("time_limit", "target"):
            if math.isinf(getattr(self, name) or 0):
                raise ProblemError(f"{name} must be finite; leave it out to have none.")
        for name in ("address", "evaluators", "gpus", "resources"):
            if self.backend == "inline" and getattr(self, name):
                raise ProblemError(f"{name} needs Ray, but backend is 'inline'. Drop one of them.")
        if self.out == "":
            raise ProblemError("out is empty; it must name a folder.")
        if self.resume and not self.out:
            raise ProblemError("resume needs out, the folder of the run to go on with.")
        self._check_resources()

    @property
    def evaluator_count(self) -> int:
        """0 until the cluster has been asked what "auto" means."""
        return self.evaluators if isinstance(self.evaluators, int) else 0

    @property
    def workers(self) -> int:
        """How many call the user's functions, once `islands` is a number."""
        return self.evaluator_count or (self.islands if isinstance(self.islands, int) else 1)

    @property
    def follows(self) -> str | None:
        """The setting that is to follow the cluster's size."""
        if self.evaluators:
            return "evaluators" if self.evaluators == "auto" else None
        return "islands" if self.islands == "auto" else None

    @property
    def resumes(self) -> bool:
        """A job that was requeued goes on without being told to."""
        was_requeued = self.address == SLURM and os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
        return bool(self.resume or (was_requeued and self.out))

    @property
    def slots(self) -> int:
        """The concurrency, stated or by default."""
        return self.concurrency or self.evaluator_count or 1

    def _check_resources(self) -> None:
        if {"CPU", "GPU", "memory", "object_store_memory"} & set(self.resources):
            raise ProblemError(
                "resources is for custom ones. Ask for CPUs and GPUs with cpus and gpus."
            )
        for name, amount in {"cpus": self.cpus or 0, "gpus": self.gpus, **self.resources}.items():
            if not (amount == 0 or 1e-4 <= amount < 1 or (amount >= 1 and amount % 1 == 0)):
                raise ProblemError(
                    f"{name} must be a whole number or a fraction of one, not {amount:g}."
                )


STOP_RULES = (
    *("generations", "max_evaluations", "max_nfev", "time_limit"),
    *("target", "stall", "until_converged"),
)
SIZE = "islands", "population", "concurrency"
WHERE_AND_HOW = (
    *("backend", "address", "evaluators", "max_workers", "cpus", "gpus", "resources", "ship"),
    *("on_error", "evaluation_timeout", "log_evaluations"),
)
# Other optimizers' words, for which the nearest spelling of ours would mislead.
_CALLED_ELSEWHERE = {
    "timeout": "'time_limit' for the run, or 'evaluation_timeout' for one call",
    **dict.fromkeys(("max_time", "maxtime"), "'time_limit'"),
    **dict.fromkeys(("n_trials", "budget", "maxfev", "maxfun", "n_eval"), "'max_evaluations'"),
    **dict.fromkeys(("maxiter", "n_gen"), "'generations'"),
    **dict.fromkeys(("workers", "n_jobs"), "'evaluators'"),
    **dict.fromkeys(("popsize", "pop_size"), "'population'"),
    **dict.fromkeys(("rng", "random_state"), "'seed'"),
    **dict.fromkeys(("verbose", "disp"), "'progress'"),
    "method": "'algorithm'",
}


def for_problem(settings: Settings, problem: "Problem") -> Settings:
    """A seeded objective is a noisy one."""
    return dataclasses.replace(settings, noisy=settings.noisy or problem.seeded)


def read_settings(given: Mapping[str, Any]) -> Settings:
    """Validate settings given as values or as text. None stands for the default."""
    known = {each.name for each in dataclasses.fields(Settings)}
    for name in (name for name in given if name in _CALLED_ELSEWHERE):
        raise ProblemError(f"Unknown setting {name!r}. Did you mean {_CALLED_ELSEWHERE[name]}?")
    stated = {key: value for key, value in given.items() if value is not None or key not in known}
    return build(Settings, stated, "setting")
