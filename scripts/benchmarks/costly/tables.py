"""The tables of each suite."""

from collections.abc import Callable

import numpy as np

from benchmarks.costly.runs import OURS, Run
from benchmarks.costly.suites import Suite
from benchmarks.publish import table

ByProblem = dict[str, list[Run]]
BySolver = dict[str, ByProblem]
Results = dict[str, BySolver]  # by condition

_SIMPLEX_GRADIENTS = (5, 10, 25, 50, 100)  # budgets, in units of n + 1 calls
_CALLS = (250, 500, 1000, 2000)


def report(suite: Suite, results: Results) -> str:
    tables = {"cec": _successes, "large": _convergence}.get(suite.name, _data_profile)
    return tables(suite, results)


def median_calls(runs: list[Run], tolerance: float) -> float:
    """A run that fails counts as endless."""
    return float(np.median([run.calls_to(tolerance) for run in runs]))


def ahead(by_solver: BySolver, tolerance: float) -> list[str]:
    """The problems on which our median is below that of every peer."""
    peers = [by_problem for solver, by_problem in by_solver.items() if solver != OURS]
    return [
        name
        for name, runs in by_solver[OURS].items()
        if median_calls(runs, tolerance) < min(median_calls(p[name], tolerance) for p in peers)
    ]


def solved_within(runs: list[Run], tolerance: float, simplex_gradients: int) -> int:
    return sum(run.calls_to(tolerance) <= simplex_gradients * (run.size + 1) for run in runs)


def _successes(suite: Suite, results: Results) -> str:
    (tolerance,) = suite.tolerances

    def successes(runs: list[Run]) -> str:
        solved = sum(run.calls_to(tolerance) < np.inf for run in runs)
        cut = sum(run.stop == "time" for run in runs)
        return f"{solved} of {len(runs)}" + (f" ({cut} cut short)" if cut else "")

    solvers = list(next(iter(results.values())))
    header = ["Successes", *solvers]
    rows = [[name, *_each(successes, by_solver)] for name, by_solver in results.items()]
    if OURS in solvers and len(solvers) > 1:
        header.append("Problems on which we need the fewest calls")
        for row, by_solver in zip(rows, results.values()):
            row.append(f"{len(ahead(by_solver, tolerance))} of {len(by_solver[OURS])}")
    return "\n\n".join([table(header, rows), *_our_time(results)])


def _data_profile(suite: Suite, results: Results) -> str:
    parts = []
    for condition, by_solver in results.items():
        rows = [
            [f"{tolerance:.2%}", f"{budget} (n + 1)"]
            + [solved_within(_flat(by), tolerance, budget) for by in by_solver.values()]
            for tolerance in suite.tolerances
            for budget in _SIMPLEX_GRADIENTS
        ]
        cut = _each(lambda runs: sum(run.stop == "time" for run in runs), by_solver)
        count = len(_flat(next(iter(by_solver.values()))))
        header = [f"Solved, of {count}, to", "Within calls", *by_solver]
        parts += [
            table(header, [*rows, ["Runs cut short", "", *cut]]),
            *_our_time({condition: by_solver}),
        ]
    return "\n\n".join(parts)


def _convergence(suite: Suite, results: Results) -> str:
    def percent(run: Run, calls: int) -> str:
        if run.stop == "time" and run.calls < calls:
            return "not reached"
        gap = run.gap_after(calls)
        return f"{100 * gap:.3g}%" if gap < np.inf else "infeasible"

    def cut_short(run: Run) -> str:
        return f" (cut short at {run.calls:,} calls and {percent(run, run.calls)})"

    tolerance = min(suite.tolerances)
    header = ["Solver", *(f"Gap after {calls:,}" for calls in _CALLS)]
    header += [f"Calls to {tolerance:.2%}", "Own ms per call", "Peak MB"]
    rows = [
        [
            solver + (cut_short(run) if run.stop == "time" else ""),
            *(percent(run, calls) for calls in _CALLS),
            _calls([run], tolerance),
            f"{run.milliseconds_per_call:.1f}",
            f"{run.megabytes:,.0f}",
        ]
        for by_solver in results.values()
        for solver, by_problem in by_solver.items()
        for run in _flat(by_problem)
    ]
    return table(header, rows)


def _by_problem(title: str, by_solver: BySolver, tolerances: tuple[float, ...]) -> str:
    rows = [
        [f"`{name}`", runs[0].size]
        + [" / ".join(_calls(by[name], each) for each in tolerances) for by in by_solver.values()]
        for name, runs in next(iter(by_solver.values())).items()
    ]
    levels = " / ".join(f"{100 * each:g}%" for each in tolerances)
    return table([f"Calls to {levels}, {title}", "n", *by_solver], rows)


def _calls(runs: list[Run], tolerance: float) -> str:
    median = median_calls(runs, tolerance)
    solved = sum(run.calls_to(tolerance) < np.inf for run in runs)
    shown = f"{median:,.0f}" if median < np.inf else "–"
    return f"{shown} ({solved} of {len(runs)})" if 0 < solved < len(runs) else shown


def _our_time(results: Results) -> list[str]:
    ours: ByProblem = {}
    for by_solver in results.values():
        for name, runs in by_solver.get(OURS, {}).items():
            ours.setdefault(name, []).extend(runs)
    if not ours:
        return []
    means = {name: _milliseconds(runs) for name, runs in ours.items()}
    slowest, runs = max(means, key=means.get), _flat(ours)
    return [
        f"Our own time per call is {_milliseconds(runs):.1f} ms on average, and at most "
        f"{means[slowest]:.1f} ms on one problem (`{slowest}`)."
    ]


def _milliseconds(runs: list[Run]) -> float:
    return 1000 * sum(run.seconds for run in runs) / max(1, sum(run.calls for run in runs))


def _each(figure: Callable[[list[Run]], object], by_solver: BySolver) -> list[object]:
    return [figure(_flat(by_problem)) for by_problem in by_solver.values()]


def _flat(by_problem: ByProblem) -> list[Run]:
    return [run for runs in by_problem.values() for run in runs]


def details(suite: Suite, results: Results) -> str:
    return "\n\n".join(_by_problem(name, by, suite.tolerances) for name, by in results.items())
