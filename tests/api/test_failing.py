"""Functions that fail, or give values that are no use."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import islands
from drills.compare import table_in
from small_runs import CENTRE, Counted, bowl, inline, on_simplex


def test_nan_ranks_last_and_is_counted():
    holed = Counted(lambda x: np.nan if x[0] > 0.3 else bowl(x))
    result = inline(on_simplex(holed), max_evaluations=3000)
    assert result.fun < 1e-2
    assert 0 < result.nans < holed.calls
    assert f"{result.nans:,}" in result.message


def test_an_objective_without_any_value_is_no_success():
    assert not inline(on_simplex(lambda x: np.nan), max_evaluations=100).success


@pytest.mark.parametrize("batch", [False, True])
def test_an_exception_names_its_point_or_is_skipped(batch):
    def fussy(x):
        if (x[..., 0] > 0.5).any():
            raise KeyError("too much")
        return ((x - CENTRE) ** 2).sum(axis=-1)

    problem = on_simplex(fussy, batch=batch, x0=CENTRE[::-1])
    with pytest.raises(
        islands.ObjectiveError, match=r"(?s)x = \[(0\.[5-9]|1\.0).*in fussy.*too much"
    ):
        inline(problem, max_evaluations=2000)
    skipped = inline(problem, max_evaluations=2000, on_error="skip")
    holed = inline(
        on_simplex(lambda x: np.nan if x[0] > 0.5 else bowl(x), x0=CENTRE[::-1]),
        max_evaluations=2000,
    )
    assert (skipped.skipped, skipped.fun) == (holed.nans, holed.fun)


def test_a_constraint_of_several_values_may_fail_at_the_first_point():
    limit = Counted(lambda x: x[:3] if x[0] > 0.15 else 1 / 0)
    problem = on_simplex(bowl, NonlinearConstraint(limit, 0, 0.25), x0=CENTRE)
    result = inline(problem, algorithm="auto", max_evaluations=2000, on_error="skip")
    assert result.success
    assert result.x[0] > 0.15
    assert result.x[2] <= 0.25
    assert limit.calls == result.evaluations == 2000


@pytest.mark.parametrize("algorithm", ["genocop", "fi2pop"])
def test_skipping_says_once_what_went_wrong_and_logs_it(tmp_path, algorithm):
    settings = {"algorithm": algorithm, "on_error": "skip", "max_evaluations": 600, "out": tmp_path}
    with pytest.warns(UserWarning, match=r"(?s)skipped.*at x = .*KeyError: 'cots'") as said:
        inline(on_simplex(lambda x: {}["cots"]), **settings)
    assert len(said) == 1
    assert all("'cots'" in each for each in table_in(tmp_path, "events")["message"].to_pylist())


def test_a_failure_shows_the_point_with_the_names_that_were_given():
    problem = islands.Problem(lambda x: {}["cots"], [(1, 1), (2, 3)], names=["wall", "span"])
    with pytest.raises(islands.ObjectiveError, match=r"at x = \{'wall': 1.0, 'span': 2"):
        inline(problem)


@pytest.mark.filterwarnings("error")
def test_an_infinite_value_on_the_side_without_a_limit_is_no_violation():
    limit = NonlinearConstraint(lambda x: -np.inf, -np.inf, 4)
    problem = islands.Problem(np.sum, [(0, 1)] * 2, limit)
    result = inline(problem, algorithm="auto", max_evaluations=2000)
    assert (result.success, result.maxcv, result.fun) == (True, 0, 0)


def test_an_infinitely_good_value_is_not_called_a_target():
    result = inline(on_simplex(lambda x: np.inf if x[0] > 0.6 else x[0], sense="max"))
    assert (result.stop, result.fun) == ("unbounded", np.inf)


def test_a_variable_that_runs_away_is_named():
    box, settings = [(0, 1), (None, None)], {"algorithm": "auto", "max_evaluations": 8000}
    assert "unbounded: 'x1'" in inline(islands.Problem(sum, box), **settings).message
    far = islands.Problem(lambda x: abs(x[1] - 1e6), box)
    assert "unbounded" not in inline(far, **settings).message
