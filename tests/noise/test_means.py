"""What a noisy run reports, held against the true means."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.stats import norm

import islands
from islands import Choice, Integer, Permutation, Problem, Real


def solve(problem, budget, seed=1, **settings):
    return islands.solve(problem, backend="inline", max_evaluations=budget, seed=seed, **settings)


def bowl(x):
    return 10 * ((x - 0.4) ** 2).sum(axis=-1)


def noisy_bowl(seed):
    rng = np.random.default_rng(seed)
    return Problem(lambda x: bowl(x) + rng.normal(size=len(x)), [(0, 1)] * 4, batch=True)


def fill_rate(x):
    return 1 - np.exp(-3 * x).sum() / 2


def stocks(**more):
    """The least cost is 2.939."""

    def simulate(x, seed):
        noise = np.random.default_rng(seed).normal(0, 0.02, 2)
        return {"cost": x[0] + 2 * x[1] + noise[0], "fill": fill_rate(x) + noise[1], "first": x[0]}

    outputs = {"cost": "min", "fill": (0.95, None), "first": None}
    return Problem(simulate, [(0, 3)] * 2, outputs=outputs, seeded=True, **more)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("algorithm", "worst"), [("auto", 0.1), ("genocop", 0.8)])
def test_the_reported_value_is_no_lucky_draw(algorithm, worst):
    runs = [solve(noisy_bowl(s), 2500, s, algorithm=algorithm, noisy=True) for s in range(3)]
    deviations = [(each.fun - bowl(each.x)) / each.errors["fun"] for each in runs]
    assert max(map(abs, deviations)) < 3.5
    assert np.mean([bowl(each.x) for each in runs]) < worst
    for each in runs:
        assert each.errors["fun"] == pytest.approx(each.draws**-0.5, rel=0.3)


def test_an_exact_cost_does_not_hide_the_fresh_means_of_the_limits():
    def simulate(x, seed):
        drawn[seed] = np.random.default_rng(seed).exponential(40 / x.sum())
        return {"staff": x @ [2, 3], "wait": drawn[seed]}

    drawn, outputs = {}, {"staff": "min", "wait": (None, 10)}
    problem = Problem(simulate, [(1, 9)] * 2, integrality=True, outputs=outputs, seeded=True)
    for seed in range(3):
        drawn.clear()
        result = solve(problem, 300, seed)
        assert result.outputs["wait"] == pytest.approx(np.mean([*drawn.values()][-result.draws :]))


def test_without_the_flag_it_is_and_the_run_says_so():
    with pytest.warns(UserWarning, match="two different values at one point.*noisy=True"):
        result = solve(noisy_bowl(0), 12_000)
    assert result.fun < bowl(result.x) - 2


@pytest.mark.sampled(2)
@pytest.mark.parametrize("algorithm", ["auto", "genocop3", "fi2pop", "penalty"])
def test_a_success_meets_its_limit_in_the_mean(algorithm):
    runs = [solve(stocks(), 1500, seed, algorithm=algorithm) for seed in range(3)]
    won = [each for each in runs if each.success]
    assert len(won) >= 2
    for each in won:
        assert fill_rate(each.x) >= 0.95
        assert each.outputs["fill"] == pytest.approx(fill_rate(each.x), abs=4 * each.errors["fill"])
        assert each.fun < (3.1 if algorithm == "auto" else 4)
        assert (each.outputs["first"], each.errors["first"]) == (each.x[0], 0)


def test_the_verdict_has_seeds_of_its_own_and_the_search_shares_its():
    calls = []

    def simulate(x, seed):
        calls.append((tuple(x), seed))
        return bowl(x) + np.random.default_rng(seed).normal()

    result = solve(Problem(simulate, [(0, 1)] * 4, seeded=True), 300)
    search, verdict = calls[: -result.draws], calls[-result.draws :]
    assert len(calls) == len(set(calls)) == result.nfev == 300
    assert {x for x, _ in verdict} == {tuple(result.x)}
    assert {seed for _, seed in verdict}.isdisjoint(seed for _, seed in search)
    assert len({seed for _, seed in search}) < len(search) / 2
    assert result.fun == pytest.approx(np.mean([simulate(result.x, seed) for _, seed in verdict]))
    assert bowl(result.x) < 0.01  # a hundredth of the noise, which common seeds cancel


def test_a_limit_in_doubt_is_named_and_more_calls_settle_it(tmp_path):
    def simulate(x, seed):
        return {"cost": x[0], "load": np.random.default_rng(seed).normal(0.9, 0.5)}

    problem = Problem(simulate, [(1, 1)], outputs={"cost": "min", "load": (None, 1)}, seeded=True)
    first = solve(problem, 60, seed=2, confidence=0.99)
    assert not first.success
    assert "at 99% confidence: 'load' may miss its limit. About" in first.message
    assert solve(problem, 3000, seed=2, confidence=0.5).success


def test_a_larger_budget_goes_on_with_the_search_or_with_the_verdict(tmp_path):
    first = solve(stocks(), 300, out=tmp_path)
    judged = islands.resume(tmp_path, stocks(), max_evaluations=400)
    assert (judged.draws, judged.x.tolist()) == (first.draws + 100, first.x.tolist())
    searched = islands.resume(tmp_path, stocks(), max_evaluations=1500)
    assert searched.draws == 500
    assert searched.x.tolist() != first.x.tolist()


@pytest.mark.slow
def test_a_chance_is_the_mean_of_zeros_and_ones():
    def simulate(x, seed):
        return {"cost": x.sum(), "holds": (np.random.default_rng(seed).normal(5, 1, 2) < x).all()}

    outputs = {"cost": "min", "holds": (0.9, None)}
    runs = [
        solve(Problem(simulate, [(0, 12)] * 2, outputs=outputs, seeded=True), 2000, s)
        for s in range(3)
    ]
    assert sum(each.success for each in runs) >= 2
    assert all(0.9 < norm.cdf(each.x - 5).prod() < 0.985 for each in runs)


def test_an_event_that_never_shows_is_not_ruled_out_by_a_few_draws():
    outputs = {"cost": "min", "fails": (None, 0.001)}
    problem = Problem(lambda x, seed: (x[0], 0.0), [(0, 1)], outputs=outputs, seeded=True)
    assert "'fails' may miss" in solve(problem, 60).message


def test_exact_limits_and_constraints_hold_at_the_answer():
    def simulate(x, seed):
        assert x @ x <= 1
        assert x.sum() >= 0.5 - 1e-9
        return {"gain": x.sum() + np.random.default_rng(seed).normal(0, 0.1), "side": x[0] ** 3}

    constraints = [NonlinearConstraint(lambda x: x @ x, 0, 1), "x0 + x1 + x2 >= 0.5"]
    outputs = {"gain": "max", "side": (None, 0.027)}
    result = solve(Problem(simulate, [(0, 1)] * 3, constraints, outputs=outputs, seeded=True), 600)
    assert result.success
    assert result.errors["side"] == 0
    assert result.x[0] <= 0.3
    assert result.x.sum() == pytest.approx(0.3 + 2 * np.sqrt(0.455), abs=0.05)


def test_cauchy_noise_does_not_stop_the_search():
    rng = np.random.default_rng(0)
    problem = Problem(lambda x: bowl(x) + rng.standard_cauchy(), [(-2, 2)] * 4)
    assert bowl(solve(problem, 1000, noisy=True).x) < 0.05


@pytest.mark.slow
def test_a_rare_loss_counts_by_its_mean():
    """The usual draw is least at 0, and the mean at 0.5."""

    def simulate(x, seed):
        return x[0] ** 2 + 10 * (1 - x[0]) * (np.random.default_rng(seed).random() < 0.1)

    assert solve(Problem(simulate, [(0, 1)], seeded=True), 2000).x[0] == pytest.approx(
        0.5, abs=0.17
    )


def test_choices_and_integers():
    rng = np.random.default_rng(0)

    def simulate(x):
        penalty = {"steel": 1.0, "wood": 0.0, "glass": 2.0}[x["kind"]]
        return penalty + (x["ribs"] - 7) ** 2 / 2 + (x["width"] - 2) ** 2 + rng.normal(0, 0.7)

    bounds = {
        "kind": Choice(["steel", "wood", "glass"]),
        "ribs": Integer(1, 20),
        "width": Real(0, 5),
    }
    found = solve(Problem(simulate, bounds), 300, noisy=True).variables
    assert (found["kind"], found["ribs"]) == ("wood", 7)
    assert found["width"] == pytest.approx(2, abs=0.2)


def test_a_permutation():
    def simulate(x, seed):
        weights = np.random.default_rng(seed).normal(np.arange(6), 1.5)
        return -weights[x["order"]] @ np.arange(6)

    found = solve(Problem(simulate, {"order": Permutation(6)}, seeded=True), 4000)
    assert np.arange(6)[found.variables["order"]] @ np.arange(6) >= 53  # of 55


def test_a_region_in_which_calls_fail_is_kept_out_of():
    def simulate(x, seed):
        if x[0] < 0.5:
            raise ValueError("no mesh")
        return bowl(x) + np.random.default_rng(seed).normal(0, 0.1)

    result = solve(Problem(simulate, [(0, 1)] * 3, seeded=True), 500, on_error="skip")
    assert result.success
    assert 0.5 <= result.x[0] < 0.6


@pytest.mark.slow
def test_islands_pool_their_draws():
    alone, pooled = (
        np.mean([bowl(solve(noisy_bowl(s), 300 * n, s, noisy=True, islands=n).x) for s in range(3)])
        for n in (1, 8)
    )
    assert pooled < alone / 3


def test_a_front_has_means():
    def simulate(x, seed):
        noise = np.random.default_rng(seed).normal(0, 0.05, 2)
        return {"a": x[0] + x[1] + noise[0], "b": 1 - x[0] + x[1] + noise[1]}

    problem = Problem(simulate, [(0, 1)] * 2, outputs={"a": "min", "b": "min"}, seeded=True)
    front = solve(problem, 3000).front
    x, y = front.x.T
    assert len(x) >= 8
    assert np.ptp(x) > 0.8
    assert np.median(y) < 0.03
    assert (abs(front.outputs["a"] - x - y) < 4.5 * front.errors["a"]).all()


@pytest.mark.parametrize("rule", [{"target": 3.3}, {"stall": 5}, {"generations": 30}])
def test_every_stop_rule_is_followed_by_a_verdict(rule):
    result = solve(stocks(), 10**5, islands=1, **rule)
    assert result.stop == next(iter(rule))
    assert result.evaluations < 20_000
    assert "No fresh draws" not in result.message


def test_a_run_that_is_stopped_claims_nothing():
    result = solve(stocks(), 1000, callback=lambda so_far: so_far.evaluations > 150)
    assert not result.success
    assert "No fresh draws" in result.message


@pytest.mark.parametrize(
    ("stated", "message"),
    [({"seeded": True}, "must take a seed"), ({"seeded": 42}, "We choose the seeds")],
)
def test_a_mistake_is_named(stated, message):
    with pytest.raises(islands.ProblemError, match=message):
        solve(Problem(lambda x: 0.0, [(0, 1)], **stated), 10)
