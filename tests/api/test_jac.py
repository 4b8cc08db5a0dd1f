import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands.preflight.identity import identity_of
from islands_core.problem.problem import cost_sign, has_jac, jacs_of
from small_runs import CENTRE, Counted, bowl, inline, on_ray, on_simplex

pytestmark = pytest.mark.filterwarnings("error:.*jac")
POLISH = {"algorithm": "auto", "islands": 1, "options": {"trust_region": 0}, "max_evaluations": 300}

# A bowl of condition 1e4, placed so that BEST meets Lagrange's conditions on PLANES and a ball.
WEIGHTS, BEST = np.logspace(0, 4, 16), np.linspace(0.5, 1.5, 16)
PLANES = np.array([np.ones(16), np.cos(np.arange(16))])
MIDDLE = BEST + (3 * BEST + [1, 2] @ PLANES) / WEIGHTS


def cost(x):
    return float((WEIGHTS * (x - MIDDLE) ** 2).sum())


def cost_slope(x):
    assert x @ x <= BEST @ BEST
    assert np.allclose(PLANES @ x, PLANES @ BEST)
    return 2 * WEIGHTS * (x - MIDDLE)


def ball_slope(x):
    assert np.abs(x).max() <= 3
    return 2 * x


def bowl_slope(x):
    return 2 * (x - CENTRE)


def in_a_ball(jac=cost_slope, ball_jac=ball_slope, objective=cost, **more):
    planes = LinearConstraint(PLANES, PLANES @ BEST, PLANES @ BEST)
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, BEST @ BEST, ball_jac)
    limits = {"planes": planes, "ball": ball}
    return islands.Problem(objective, [(-3, 3)] * 16, limits, jac=jac, **more)


def evaluations_to_solve(problem):
    target = cost_sign(problem) * cost(BEST) * (1 + 1e-7)
    result = inline(problem, **POLISH | {"max_evaluations": 20_000}, target=target)
    assert result.x == pytest.approx(BEST, abs=1e-2)
    assert result.stop == "target"
    return result.evaluations


def test_gradients_save_the_probes_in_either_sense_and_any_layout():
    with_both = evaluations_to_solve(in_a_ball())
    assert with_both < evaluations_to_solve(in_a_ball(None, "2-point")) / 3
    mirrored = in_a_ball(
        lambda x: -cost_slope(x),
        lambda x: sparse.csr_array([ball_slope(x)]),
        lambda x: -cost(x),
        sense="max",
    )
    assert evaluations_to_solve(mirrored) == with_both


@pytest.mark.parametrize("left_out", ["jac", "ball_jac"])
def test_differences_stand_in_for_a_gradient_that_is_left_out(left_out):
    evaluations_to_solve(in_a_ball(**{left_out: None}))


def test_each_wrong_gradient_is_named_once_and_does_no_harm():
    problem = in_a_ball(lambda x: cost_slope(x) / 2, lambda x: x * np.nan)
    with pytest.warns(UserWarning, match="jac") as caught:
        result = inline(problem, **POLISH | {"islands": 2, "max_evaluations": 6000})
    ball, objective = sorted(str(each.message) for each in caught)
    assert ball.startswith("The jac of the constraint 'ball' failed or was not finite")
    assert objective.startswith("The jac of the objective disagrees")
    assert result.fun == pytest.approx(cost(BEST))


@pytest.mark.parametrize(
    ("objective", "slope"),
    [
        (lambda x: np.abs(x - CENTRE).sum(), lambda x: np.sign(x - CENTRE)),
        (lambda x: bowl(x) + x[0] + 1e12, lambda x: bowl_slope(x) + np.eye(4)[0]),
        (lambda x: round(bowl(x) + x[0], 8), lambda x: bowl_slope(x) + np.eye(4)[0]),
    ],
    ids=["kink", "offset", "rounded"],
)
def test_poor_differences_do_not_discredit_a_right_gradient(objective, slope):
    jac = Counted(slope)
    inline(on_simplex(objective, jac=jac, x0=CENTRE), **POLISH)
    assert jac.calls > 4


def test_a_faulty_jac_is_named():
    with pytest.raises(islands.ProblemError, match=r"objective must return shape \(4,\).*\(3,\)"):
        inline(on_simplex(jac=lambda x: x[:3]), **POLISH)
    pair = NonlinearConstraint(lambda x: x[:2], 0, 2, lambda x: np.eye(4, 2))
    with pytest.raises(islands.ProblemError, match=r"'constraints\[1\]' must .* \(2, 4\)"):
        inline(on_simplex(bowl, pair), **POLISH)
    with pytest.raises(ZeroDivisionError, match="The jac of the objective failed at x"):
        inline(on_simplex(jac=lambda x: 1 / 0), **POLISH)
    with pytest.warns(UserWarning, match="objective failed or was not finite"):
        assert inline(on_simplex(jac=lambda x: 1 / 0), **POLISH, on_error="skip").fun < 1e-9


def test_what_cannot_be_a_jac_is_refused():
    with pytest.raises(islands.ProblemError, match=r"objective is True\. Give a function"):
        islands.minimize(bowl, [(0, 1)] * 4, jac=True)
    assert not has_jac(in_a_ball(None, ball_jac=True))  # released programs may say so
    with pytest.raises(islands.ProblemError, match="outputs or scenarios takes no jac"):
        in_a_ball(outputs={"cost": "min"})


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"algorithm": "genocop", "options": {}}, "by genocop"),
        ({"noisy": True}, "noisy"),
        ({"options": {}}, "model search"),
        ({"concurrency": 4}, "concurrency"),
    ],
)
def test_a_run_that_cannot_use_a_jac_says_so(settings, reason):
    with pytest.raises(UserWarning, match=f"^jac is .*{reason}"):
        inline(on_simplex(jac=bowl_slope), **POLISH | settings)


def test_minimize_gives_each_jac_its_arguments_and_one_point():
    seen = set()

    def slope(x, scale):
        seen.add((scale, x.shape))
        return 2 * scale * x

    def squares(x, scale):
        return scale * (x**2).sum(axis=0) + 1

    ball = {"type": "ineq", "fun": squares, "jac": slope, "args": (-1,)}
    result = islands.minimize(
        squares, [(0.5, 1)] * 2, (3,), constraints=ball, jac=slope, vectorized=True, rng=1, **POLISH
    )
    assert result.fun == pytest.approx(2.5)
    assert seen == {(3, (2,)), (-1, (2,))}


def test_a_run_file_names_them_and_another_objective_drops_its_own(tmp_path):
    (tmp_path / "f.py").write_text("f = lambda x: x @ x\ndf = lambda x: 2 * x\n")
    (tmp_path / "run.toml").write_text(
        'objective = "f.py:f"\njac = "f.py:df"\n[variables]\na = [0, 1]\n[constraints]\n'
        'disc = { function = "f.py:f", jac = "f.py:df", high = 1 }\n'
    )
    assert [jac(3) for jac in jacs_of(islands.load(tmp_path / "run.toml")).values()] == [6, 6]
    other = islands.load(tmp_path / "run.toml", objective=sum)
    assert other.jac is None
    assert has_jac(other)


def test_a_resumed_run_keeps_its_verdicts_and_its_identity(tmp_path):
    problem, settings = in_a_ball(), POLISH | {"migrate_every": 10}
    whole = inline(problem, **settings)
    inline(problem, **settings, out=tmp_path, callback=lambda so_far: so_far.evaluations > 100)
    assert islands.resume(tmp_path, problem).x.tolist() == whole.x.tolist()
    assert identity_of(problem) == identity_of(in_a_ball(None, None))


@pytest.mark.slow
@pytest.mark.usefixtures("shared_ray")
def test_ray_gives_the_inline_result():
    problem = in_a_ball(jac := Counted(cost_slope))
    here, there = inline(problem, **POLISH), on_ray(problem, **POLISH, log_evaluations=False)
    assert jac.calls > 1
    assert there.x.tolist() == here.x.tolist()
