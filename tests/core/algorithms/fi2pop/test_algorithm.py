import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands.problems.builtin import BUILTIN
from islands_core.epoch.messages import EpochInput
from islands_core.epoch.pair import run_pair
from islands_core.evaluation.budget import Budget
from islands_core.population.population import CROSSED, joined
from specimens import LocalPartner, Rig, specimen


def yuan(**options):
    return Rig(BUILTIN["yuan"].make(), "fi2pop", options, 30)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("start", ["both", "feasible", "infeasible"])
def test_yuan_is_solved_whichever_population_starts_empty(start):
    rig = yuan(start=start)
    sizes = [result.log["size"][0] for result in rig.run(0)]
    assert [size > 0 for size in sizes] == [start != "infeasible", start != "feasible"]
    assert rig.finish(evaluations=10**5)[0].best.member.cost[0] == pytest.approx(4.5796, abs=1e-3)


@pytest.mark.parametrize("replacement", ["parent", "generational", "best"])
def test_each_population_holds_its_own_kind_and_keeps_the_equalities(replacement):
    case = specimen("curved", 2)
    rig = Rig(case.problem(), "fi2pop", {"replacement": replacement})
    feasible, infeasible = rig.run(200, sample_every=10)
    assert all((members.violation == 0).all() for _, members in feasible.samples)
    assert all((members.violation > 0).all() for _, members in infeasible.samples)
    equal = case.rows.lower == case.rows.upper
    assert equal.any()
    misses = np.array(case.judged) @ case.rows.matrix[equal].T - case.rows.lower[equal]
    assert np.abs(misses).max() < 1e-9
    for half, result in enumerate((feasible, infeasible)):
        assert result.log["crossed"].sum() > 0
        assert 0 < rig.members(half).size[0] <= rig.halves[half].recipe.population


def test_the_infeasible_population_keeps_taking_in_newcomers():
    late = yuan().run(1500, Budget(generations=3000), sample_every=10)[1].samples[-20:]
    assert np.mean([members.violation.max() > 1e-9 for _, members in late]) > 0.2


def test_the_logs_hold_the_papers_tables():
    rig = Rig(BUILTIN["yuan"].make(), "fi2pop", {"preset": "paper"}, evaluate_infeasible=True)
    results = rig.run(100, Budget(generations=5000), sample_every=1)
    for result in results:
        assert result.log["generation"].tolist() == [*range(101)]
        assert 1 < result.log["crossed"][1:].mean() < 15  # Table 3 has 7.3 and 3.5
        assert any((members.origin == CROSSED).any() for _, members in result.samples)
        for name, column in (("median", np.median), ("mean", np.mean)):
            expected = [column(members.cost) for _, members in result.samples]
            np.testing.assert_allclose(result.log[name], expected)
    violations = [members.violation.mean() for _, members in results[1].samples]
    np.testing.assert_allclose(results[1].log["violation"], violations)


@pytest.mark.parametrize(("every", "legs"), [(1, [1] * 12), (5, [5, 5, 2])])
def test_the_partner_is_set_to_work_first_unless_they_take_turns(every, legs):
    lead, other = yuan(exchange_every=every).halves
    begun = []

    class Noting(LocalPartner):
        def begin(self, epoch_input):
            begun.append((epoch_input.generations, lead.spent.generation - other.spent.generation))
            super().begin(epoch_input)

    run_pair(lead, Noting(other), EpochInput(12, Budget(generations=100)))
    assert begun == [(length, int(every == 1)) for length in legs]


def test_migrants_go_to_the_population_of_their_kind():
    immigrants = joined([result.emigrants for result in yuan().run(300, emigrants=2)])
    feasible, infeasible = yuan(replacement="best").run(1, immigrants=immigrants)
    assert (immigrants.violation == 0).tolist() == [True, True, False, False]
    assert feasible.survived[0]
    assert infeasible.survived[2]
    assert not feasible.survived[2:].any()
    assert not infeasible.survived[:2].any()


def test_a_migrant_that_breaks_an_equality_is_turned_away():
    rig = Rig(specimen("curved", 2).problem(), "fi2pop", {"replacement": "best"})
    immigrants = rig.run(5, emigrants=1)[1].emigrants
    immigrants.z[0] += 0.01 * np.sign(1.5 - immigrants.z[0])
    immigrants.violation[0] = 1e-12
    assert not rig.run(1, immigrants=immigrants)[1].survived.any()


def solve(constraint, bounds=((-1, 1),) * 2, **more):
    problem = islands.Problem(lambda x: x.sum(axis=1), bounds, constraint, batch=True)
    given = {"algorithm": "fi2pop", "islands": 1, "backend": "inline", "seed": 1}
    return islands.solve(problem, **{"max_evaluations": 20_000, **given, **more})


def test_with_nothing_feasible_the_least_violating_point_is_reported():
    result = solve(NonlinearConstraint(lambda x: (x**2).sum(axis=1), -np.inf, -1))
    assert (result.success, result.nfev, result.evaluations) == (False, 0, 20_000)
    assert result.maxcv == pytest.approx(1, abs=1e-6)


def test_with_nothing_infeasible_the_feasible_population_spends_it_all():
    result = solve(LinearConstraint([1, 2], 0, 0), max_evaluations=1001)
    assert (result.fun, result.evaluations) == (pytest.approx(-0.5), 1001)


def test_a_constraint_that_is_nan_nearly_everywhere_does_not_strand_it():
    def corner(x):
        return np.where((np.abs(x - 0.5) < 0.05).all(axis=1), 0.0, np.nan)

    assert solve(NonlinearConstraint(corner, -1, 1), population=4).fun == pytest.approx(
        0.9, abs=1e-3
    )


def test_an_unbounded_variable_can_leave_its_first_range():
    far = NonlinearConstraint(lambda x: ((x + 500) ** 2).sum(axis=1), 0, 8)
    assert solve(far, [(None, None)] * 2).fun == pytest.approx(-1004, abs=0.1)
