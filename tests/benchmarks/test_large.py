from math import inf

import numpy as np
import pytest

from benchmarks import large
from benchmarks.large_models import peers
from benchmarks.large_models.problems import load
from benchmarks.large_models.program import Program
from benchmarks.publish import DOCS

LINEARIZED = (
    *("roster", "fixed-charge", "facilities", "commitment"),
    *("partitioning", "lot-sizing", "timetabling", "network-design"),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*LINEARIZED, "sequence", "reservoir"])
def test_the_annealer_gains_and_its_moves_stay_feasible(name):
    model = load(name)
    walk = model.walk()
    assert peers.anneal(model, walk, (1e-9, 1e-9), 300, 0) < model.checked_value(walk.start, "")


@pytest.mark.parametrize("name", LINEARIZED)
def test_the_formulas_charge_what_the_objective_does(name):
    model = load(name)
    model.formulas(program := Program(model.problem))
    for column, value in enumerate(start := model.walk().start):
        program.row(column, 1, value, value)
    assert program.solve(inf, 0) == pytest.approx(start, abs=1e-9)
    charged = program._highs.getObjectiveValue()
    assert charged == pytest.approx(model.checked_value(start, ""), rel=2e-3)


def test_the_reservoirs_gradient_is_that_of_its_cost():
    problem, rng = load("reservoir-jac").problem, np.random.default_rng(0)
    x, step = ({name: rng.random(1000) for name in ("release", "stored")} for _ in range(2))
    up, down = problem.objective({k: np.array([x[k] + step[k], x[k] - step[k]]) for k in x})
    assert (up - down) / 2 == pytest.approx(sum(problem.jac(x)[k] @ step[k] for k in x))


def test_an_answer_that_breaks_a_precedence_is_refused():
    model = load("sequence")
    with pytest.raises(RuntimeError, match="not feasible"):
        model.checked_value(model.walk().start[::-1], "a solver")


def test_only_takes_parts_and_problems():
    assert large.chosen("clock", "clock") == large.chosen("clock", "*")
    assert large.chosen("papers", "roster") == large.chosen("quality", "quality/roster")
    assert not large.chosen("papers", "quality/roster")


def test_the_manual_has_a_place_for_each_table():
    page = "".join(each.read_text("utf-8") for each in DOCS.rglob("*.md"))
    assert all(f"<!-- /large-{part} -->" in page for part in large._PARTS)
