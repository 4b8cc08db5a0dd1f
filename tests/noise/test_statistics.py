"""Tallies, bounds and the regression, against NumPy, SciPy and simulated coverage."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from islands import Problem
from islands_core.evaluation.limits import limits_of
from islands_core.evaluation.noise.criteria import Criteria
from islands_core.evaluation.noise.tally import estimates_of, pooled, single_draws
from islands_core.evaluation.noise.verdict import doubts
from islands_core.models.noisy_regression import SLOPE, Sample, Terms, first_memory, fit
from islands_core.numerics.dense import eigen


@given(st.integers(0, 10**6), st.integers(1, 6))
@settings(max_examples=25, derandomize=True, deadline=None)
def test_pooling_in_parts_gives_the_moments_of_the_whole(seed, parts):
    rng = np.random.default_rng(seed)
    z, values = rng.integers(3, size=(40, 1)) * 1.0, 1e6 + rng.exponential(size=(40, 2))
    pieces = zip(np.array_split(z, parts), np.array_split(values, parts))
    tally = pooled([pooled([single_draws(*each)]) for each in pieces])
    for row, point in enumerate(tally.z):
        own = values[z[:, 0] == point]
        np.testing.assert_allclose(tally.mean[row], own.mean(axis=0), rtol=1e-13)
        deviations = estimates_of(tally).deviation[row], own.std(axis=0, ddof=1)
        np.testing.assert_allclose(*deviations, rtol=1e-7)
        cubes = ((own - own.mean(axis=0)) ** 3).sum(axis=0)
        np.testing.assert_allclose(tally.cubes[row], cubes, rtol=1e-5, atol=1e-6)


def passes(draws, limit):
    problem = Problem(sum, [(0, 1)], outputs={"cost": "min", "load": (None, limit)})
    by = Criteria(limits_of(problem, (1, 1), 0), np.zeros(0))
    tally = pooled([single_draws(np.zeros((len(draws), 1)), np.column_stack([draws, draws]))])
    return not doubts(tally, 0, np.ones(2), by)


@pytest.mark.parametrize("law", ["normal", "exponential"])
def test_a_mean_on_its_limit_passes_once_in_twenty(law):
    rng = np.random.default_rng(0)
    share = np.mean([passes(getattr(rng, law)(1, size=40), 1) for _ in range(1500)])
    assert 0.03 < share < 0.075


@pytest.mark.parametrize("events", range(8))
def test_a_chance_passes_as_the_binomial_test_has_it(events):
    assert passes(1.0 * (np.arange(100) < events), 0.1) == (binom.cdf(events, 100, 0.1) <= 0.05)


@pytest.mark.parametrize("n", [1, 4, 22])
@pytest.mark.parametrize("shared", [False, True])
def test_the_regression_finds_a_quadratic_and_knows_its_errors(n, shared):
    rng, terms, count = np.random.default_rng(n), Terms(n, 0), 3000
    y, slope, root = rng.normal(size=(count, n)), rng.normal(size=n), rng.normal(size=(n, n))
    hessian, seed = root @ root.T / n, np.arange(count) // (3 if shared else 1)
    noise = rng.normal(0, 0.1, count) + 5 * shared * rng.normal(size=count)[seed]
    values = 7 + y @ slope + ((y @ hessian) * y).sum(axis=1) / 2 + noise
    sample, memory = Sample(y, y[:, :0], values, np.ones(count), seed), first_memory(terms)
    fit(terms, sample, memory, True)
    found = fit(terms, sample, memory, True)
    errors = found.errors(np.eye(len(terms.kind))[terms.kind == SLOPE])
    assert (abs(found.coefficients[terms.kind == SLOPE] - slope) < 4 * errors).all()
    assert errors.max() < 0.02
    np.testing.assert_allclose(terms.hessian(found.coefficients), hessian, atol=0.1)
    assert found.common == pytest.approx(5 * shared, rel=0.1)


@pytest.mark.parametrize("n", [1, 2, 17])
def test_eigenvalues(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    values, vectors = eigen(matrix := root + root.T)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-9)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-8)
