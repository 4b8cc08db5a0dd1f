import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from islands import Problem
from islands.calling.local import LocalCaller
from islands_core.evaluation.budget import Budget, Spent
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.preflight import preflight
from islands_core.space.presolve import presolve


class Bench:
    """An evaluator on two variables in [0, 1], and the points that reach the objective."""

    def __init__(self, constraints=(), allowed=(99, 99), objective=sum, **settings):
        self.seen = []
        problem = Problem(
            lambda x: self.seen.append(x.tolist()) or objective(x), [(0, 1)] * 2, constraints
        )
        caller = LocalCaller(problem)
        self.task = preflight(problem, presolve(problem), caller, seed=0, **settings)
        self.evaluator = Evaluator(self.task, caller)
        self.evaluator.begin_epoch(Budget(evaluations=allowed[0], nfev=allowed[1]))
        self.seen.clear()

    def evaluate(self, *points):
        members = self.task.empty_population(len(points))
        members.size[0], members.z[:, :2], members.violation[:] = len(points), points, np.nan
        self.evaluator.attach(members)()
        return members


def test_a_point_is_paid_for_once():
    bench = Bench()
    assert bench.evaluate([0, 1], [1, 1], [0, 1]).cost.tolist() == [1, 2, 1]
    assert bench.evaluate([1, 1], [1, 0], [-0.0, 1]).cost.tolist() == [2, 1, 1]
    assert bench.seen == [[0, 1], [1, 1], [1, 0]]
    assert bench.evaluator.spent.evaluations == 3


def test_a_noisy_objective_is_asked_every_time():
    bench = Bench(noisy=True)
    bench.evaluate([0, 1], [0, 1])
    bench.evaluate([0, 1])
    assert len(bench.seen) == 3


def test_the_objective_sees_no_point_that_breaks_a_constraint():
    constraints = [
        LinearConstraint([1, 0], ub=0.5),
        NonlinearConstraint(lambda x: x[1] ** 2, 0, 0.25),
    ]
    bench = Bench(constraints)
    members = bench.evaluate([0.75, 0], [0, 1], [-3, 0.5])
    assert members.violation.tolist() == [0.25, 0.75, 0]
    assert bench.seen == [[0, 0.5]]
    assert bench.evaluator.spent[:2] == (3, 1)


def test_either_budget_cuts_a_batch_short():
    for allowed in ((2, 99), (99, 2)):
        bench = Bench(NonlinearConstraint(sum, -9, 9), allowed)
        assert bench.evaluate([0, 0], [0, 1], [1, 1]).violation.tolist() == [0, 0, np.inf]
        assert len(bench.seen) == 2


def test_nan_ranks_last_and_is_counted():
    bench = Bench(objective=lambda x: np.nan if x[0] else 7.0)
    assert bench.evaluate([1, 0], [0, 0]).cost.tolist() == [np.inf, 7]
    assert bench.evaluator.spent.nans == 1
    assert bench.evaluator.findings.best.member.cost[0] == 7


def test_an_equality_holds_to_its_tolerance_and_no_further():
    bench = Bench(NonlinearConstraint(lambda x: x[0], 0.5, 0.5), equality_tolerance=1e-3)
    bench.evaluate([0.5009, 0], [0.5011, 0], [0.4989, 0])
    assert bench.seen == [[0.5009, 0]]


def test_a_point_that_came_too_late_is_neither_charged_nor_remembered():
    for constraints in ((), NonlinearConstraint(sum, -9, 9)):
        bench = Bench(constraints)
        bench.evaluator.begin_epoch(Budget(), seconds=0)
        assert bench.evaluate([0, 1], [1, 1]).violation.tolist() == [np.inf, np.inf]
        assert (bench.seen, bench.evaluator.spent) == ([], Spent())
        bench.evaluator.begin_epoch(Budget())
        assert bench.evaluate([0, 1], [1, 1]).cost.tolist() == [1, 2]
