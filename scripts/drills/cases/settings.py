"""Settings, and which algorithm takes which problem, as the manual has it."""

from math import inf
from random import Random
from typing import Any, NamedTuple

_MOST_EVALUATIONS = 4500
_METHODS = (
    *("differential_evolution", "cma", "outer_approximation", "rearranging", "trust_region"),
    *("recombining", "sieving", "sqp", "milp_surrogate", "annealing"),
)


class Takes(NamedTuple):
    """What an algorithm can handle; and, for a problem, what it needs."""

    integers: bool = False
    symbols: bool = False  # permutations
    linear: bool = False
    limits: bool = False  # nonlinear constraints, or limited outputs
    unbounded: bool = False
    front: bool = False


ALGORITHMS = {
    "auto": Takes(True, True, True, True, True, True),
    "nsga2": Takes(True, True, True, True, True, True),
    "genocop": Takes(linear=True, unbounded=True),
    "genocop3": Takes(linear=True, limits=True, unbounded=True),
    "reid": Takes(integers=True, linear=True, unbounded=True),
    "fi2pop": Takes(integers=True, linear=True, limits=True, unbounded=True),
    "penalty": Takes(integers=True, linear=True, limits=True, unbounded=True),
    "binary": Takes(integers=True),
    "boundary": Takes(linear=True, limits=True),
}


def suits(algorithm: str, needs: Takes, has_sphere: bool) -> bool:
    if (algorithm == "nsga2" and not needs.front) or (algorithm == "boundary" and not has_sphere):
        return False
    return all(can or not need for can, need in zip(ALGORITHMS[algorithm], needs))


def large_budget(columns: int, has_outputs: bool) -> int:
    """One of which `auto` gives a few calls to its models, and the rest to the portfolio."""
    return 3 * max(1000, (200 if has_outputs else 100) * (columns + 1))


def draw_settings(
    rng: Random, algorithms: list[str], has_front: bool, large: float = inf
) -> dict[str, Any]:
    """Those of `solve`. Where `auto` fits a model for each call, the budget is kept small."""
    settings: dict[str, Any] = {"algorithm": algorithms, "seed": rng.randrange(1000)}
    budgets = [1, 2, 3, 5, 8, 12, 16, 20, 24, 30, 40]
    if "auto" not in algorithms:
        budgets += [60, 100, 150, 250] * 2
        if rng.random() < 0.15 and algorithms != ["nsga2"]:
            settings["options"] = {"preset": "paper"}
    elif large < _MOST_EVALUATIONS and rng.random() < 0.14:
        budgets = [large]
    of_one_method = 0.6 if large in budgets else 0.15
    if "auto" in algorithms and not has_front and rng.random() < of_one_method:
        chosen = rng.choice(_METHODS)
        settings["options"] = {f"auto.{each}": float(each == chosen) for each in _METHODS}
    settings["max_evaluations"] = budget = rng.choice(budgets)
    optional = {
        "islands": (0.35, rng.choice([2, 2, 3, 5])),
        "concurrency": (0.3 * (budget < 1000), rng.choice([2, 3, 8])),
        "population": (0.15, rng.choice([2, 3, 10])),
        "topology": (0.15, rng.choice(["ring", "torus", "complete", "random", "none"])),
        "migrate_every": (0.15 * (budget < 1000), rng.choice([1, 3])),
        "max_nfev": (0.1, rng.randint(1, min(budget, 40))),
        "generations": (0.05, rng.choice([0, 1, 5])),
        "stall": (0.05, rng.choice([1, 4])),
        "target": (0.06 * (not has_front), rng.choice([0.05, -0.05, 7.0])),
        "front_size": (0.2 * has_front, rng.choice([2, 5])),
        "evaluate_infeasible": (0.06, True),
        "log_evaluations": (0.15, rng.random() < 0.5),
    }
    settings |= {name: value for name, (chance, value) in optional.items() if rng.random() < chance}
    if len(algorithms) > 1:
        settings["islands"] = max(settings.get("islands", 0), len(algorithms))
    return settings


def draw_optimizer_settings(rng: Random, has_front: bool) -> dict[str, Any]:
    taken = "seed", "concurrency", "max_nfev", "target", "evaluate_infeasible"
    drawn = draw_settings(rng, ["auto"], has_front)
    budget = rng.choice([1, 2, 3, 5, 8, 12, 16, 24])
    return {name: drawn[name] for name in taken if name in drawn} | {"max_evaluations": budget}
