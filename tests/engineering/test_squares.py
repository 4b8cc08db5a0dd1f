"""Sums of squares: few calls, and errors that agree with the closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import least_squares

import islands
from islands import Integer, Problem, ProblemError, Real
from small_runs import inline as run_inline

inline = partial(run_inline, algorithm="auto")

SQUARES, T = {"misfit": "squares"}, np.linspace(0, 4, 40)
DATA = 2.5 * np.exp(-1.3 * T) + 0.4 + np.random.default_rng(0).normal(0, 0.02, len(T))


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - DATA


def covariance_by(jacobian, residuals):
    return np.linalg.inv(jacobian.T @ jacobian) * (residuals @ residuals) / -np.diff(jacobian.shape)


BEST = least_squares(decay, [1, 1, 1], xtol=1e-15, ftol=1e-15)


def test_residuals_take_far_fewer_calls_than_their_sum():
    def valley(x):
        return np.r_[10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]]

    stated, how = (
        {"bounds": [(-3, 3)] * 5, "x0": [0.0] * 5},
        {"target": 1e-8, "max_evaluations": 900},
    )
    ours = inline(Problem(valley, **stated, outputs=SQUARES), **how)
    summed = inline(Problem(lambda x: np.square(valley(x)).sum(), **stated), **how)
    assert ours.fun == pytest.approx(np.square(ours.outputs["misfit"]).sum())
    assert ours.fun <= 1e-8
    assert ours.nfev < summed.nfev / 2


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "how",
    [
        {"max_evaluations": 40},
        {"max_evaluations": 200},
        {"max_evaluations": 200, "concurrency": 8},
        {"max_evaluations": 8000, "islands": 2},
    ],
)
def test_the_covariance_is_that_of_the_jacobian(how):
    def printed(x):
        return [float(f"{each:.6g}") for each in decay(x) + DATA] - DATA

    result = inline(Problem(printed, [(0, 5)] * 3, outputs=SQUARES), **how)
    assert result.x == pytest.approx(BEST.x, rel=2e-3)
    assert result.covariance == pytest.approx(covariance_by(BEST.jac, BEST.fun), rel=0.1)
    assert result.undetermined == []


def test_it_is_of_the_values_on_a_log_scale_and_leaves_integers_out():
    space = {"size": Real(0.1, 10, log=True), "rate": Real(0, 5), "tenths": Integer(0, 9)}
    problem = Problem(
        lambda x: decay([x["size"], x["rate"], x["tenths"] / 10]), space, outputs=SQUARES
    )
    result = inline(problem, max_evaluations=300)
    best = least_squares(lambda x: decay([*x, 0.4]), [1, 1])
    assert result.variables["tenths"] == 4
    assert result.covariance[:2, :2] == pytest.approx(covariance_by(best.jac, best.fun), rel=0.02)
    assert np.isnan(result.covariance[2]).all()


def test_shares_that_add_up_have_errors_that_cancel():
    parts = np.exp(-np.outer(T, [0.2, 1, 4]))
    data = parts @ [0.2, 0.5, 0.3] + DATA - 2.5 * np.exp(-1.3 * T) - 0.4
    seen = []

    def misfit(x):
        seen.append(x)
        return parts @ x - data

    problem = Problem(misfit, [(0, 1)] * 3, "x0 + x1 + x2 = 1", outputs=SQUARES)
    result, free = inline(problem, max_evaluations=100), np.array([[1, 0], [0, 1], [-1, -1]])
    assert np.sum(seen, axis=1) == pytest.approx(1)
    expected = free @ covariance_by(parts @ free, misfit(result.x)) @ free.T
    assert result.covariance == pytest.approx(expected, rel=1e-3)


def test_it_names_what_the_data_do_not_determine(tmp_path, cli):
    names = ["gain", "area", "rate", "level", "colour"]
    problem = Problem(
        lambda x: decay([x[0] * x[1], *x[2:4]]), [(0.1, 5)] * 5, names=names, outputs=SQUARES
    )
    result = inline(problem, max_evaluations=300, out=tmp_path)
    assert result.undetermined == ["gain", "area", "colour"]
    errors = np.sqrt(covariance_by(BEST.jac, BEST.fun).diagonal())
    assert np.sqrt(result.covariance.diagonal()[2:4]) == pytest.approx(errors[1:], rel=0.1)
    assert "The data do not determine gain, area, colour." in cli("summary", tmp_path)[1]
    assert islands.open_run(tmp_path).summary()["fit"]["residuals"] == 40
    islands.open_run(tmp_path).report()
    assert "Residuals at the answer" in (tmp_path / "report.html").read_text()


def test_several_experiments_with_a_limit_and_failed_calls():
    def simulate(x, scenario):
        if x[1] > 3:
            return np.nan
        return {"misfit": decay(x)[scenario::2], "level": x[2]}

    outputs = {"misfit": "squares", "level": (None, 0.35)}
    bound = least_squares(decay, [1, 1, 0], bounds=([0] * 3, [5, 5, 0.35]))
    for across in ("mean", "worst"):
        problem = Problem(simulate, [(0, 5)] * 3, outputs=outputs, scenarios=[0, 1], across=across)
        result = inline(problem, max_evaluations=200)
        assert result.x == pytest.approx(bound.x, rel=0.001 if across == "mean" else 0.1)
        assert (result.covariance is None) == (across == "worst")


@pytest.mark.slow
def test_a_hundred_thousand_residuals_and_no_more():
    t = np.linspace(0, 1, 100_000)
    problem = Problem(lambda x: np.exp(x[0] * t) + x[1] - np.exp(t), [(-2, 3)] * 2, outputs=SQUARES)
    assert inline(problem, max_evaluations=25).x == pytest.approx([1, 0], abs=1e-4)
    with pytest.raises(ProblemError, match="more residuals than the limit"):
        inline(Problem(lambda x: np.zeros(100_001), [(0, 1)], outputs=SQUARES))


def test_an_optimizer_is_told_residuals_and_a_run_resumes(tmp_path):
    problem = Problem(decay, [(0, 5)] * 3, outputs=SQUARES)
    search = islands.Optimizer(problem, max_evaluations=50, seed=1)
    while not search.done:
        for trial in search.ask():
            search.tell(trial, decay(trial.x))
    assert search.result.covariance == pytest.approx(covariance_by(BEST.jac, BEST.fun), rel=0.1)
    whole = inline(problem, max_evaluations=150)
    inline(problem, max_evaluations=150, out=tmp_path, callback=lambda result: result.nfev > 40)
    assert (islands.resume(tmp_path, problem).covariance == whole.covariance).all()
