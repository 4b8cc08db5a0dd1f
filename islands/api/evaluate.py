"""Runs given designs, and reads their values back from the run's folder."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from islands.analysis.calls import objective_calls
from islands.analysis.model import Model
from islands.api.solve import check_problem, start_run
from islands.preflight.given_points import within_rows
from islands.running.driver import Observers
from islands.settings import read_settings
from islands.store.folder import Folder
from islands.store.reader import Log
from islands_core.algorithms.registry import GIVEN
from islands_core.errors import ProblemError, within
from islands_core.problem.problem import Problem, parsed, with_parsed
from islands_core.space.presolve import presolve

_TRIAL_CALLS = 40  # at other points, should the first design not show how long the outputs are


def evaluate(
    problem: Problem, given: Mapping[str, Any], source: Mapping[str, Any], progress: bool
) -> tuple[OptimizeResult, list[dict[str, Any]]]:
    """The problem's start points. Returns the run's result, and a row for each."""
    check_problem(problem)
    if problem.seeded or given.get("noisy"):
        raise ProblemError(
            "One call says too little of a random objective. To compare these designs, search "
            "from them: islands run --start FILE."
        )
    assert problem.x0 is not None
    bare = with_parsed(problem, offered=None)
    bare.x0, designs = None, []
    space = presolve(bare)
    for number, x in enumerate(problem.x0, 1):
        with within(f"Design {number}"):
            designs.append(within_rows(problem, space, x))
    fixed = {"algorithm": GIVEN, "islands": 1, "log_evaluations": True, "sample_every": 0}
    on_ray = given.get("backend") != "inline"
    settings = read_settings({"evaluators": "auto" if on_ray else None, **given, **fixed})
    most = (len(designs) + 1) * parsed(problem).calls_per_point + _TRIAL_CALLS
    settings = read_settings({**vars(settings), "max_evaluations": most})
    problem = with_parsed(problem, offered=None)
    result = start_run(problem, settings, Observers(progress=progress), source)
    return result, _rows(Log(Folder(result.out)), designs)


def _rows(log: Log, designs: list[np.ndarray]) -> list[dict[str, Any]]:
    model, found = Model(log), dict[bytes, dict[str, Any]]()
    limits = model.constraints[len(model.constraints) - len(model.outputs.limited) :]
    for calls in objective_calls(log, model):
        for row, x in enumerate(calls["x"]):
            missed = [limits[k] for k in np.flatnonzero(calls["missed"][row])]
            status = "feasible" if calls["feasible"][row] else "infeasible"
            found[x.tobytes()] = {
                "status": "failed" if calls["failed"][row] else status,
                "value": calls["value"][row],
                "missed": [] if calls["failed"][row] else missed,
            }
    uncalled = {"status": "not called", "value": np.nan, "missed": []}
    return [{"design": k, **found.get(x.tobytes(), uncalled)} for k, x in enumerate(designs, 1)]
