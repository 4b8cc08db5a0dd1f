"""What editors and `help()` show is what the functions take."""

import ast
import inspect
import pydoc
from dataclasses import fields

import pytest

import islands
from islands import keywords
from islands.settings import SIZE, STOP_RULES, WHERE_AND_HOW, Settings

MEANINGS = {each.name: each.metadata["doc"] for each in fields(Settings)}


def test_editors_read_each_setting_with_the_meaning_that_the_flags_have():
    classes = [
        c for c in ast.parse(inspect.getsource(keywords)).body if isinstance(c, ast.ClassDef)
    ]
    found = {
        line.target.id: " ".join(after.value.value.split())
        for each in classes
        for line, after in zip(each.body, each.body[1:], strict=False)
        if isinstance(line, ast.AnnAssign)
    }
    assert found == MEANINGS
    assert set(keywords.SolveSettings.__annotations__) == set(MEANINGS)
    assert set(keywords.ResumeSettings.__annotations__) == {*SIZE, *STOP_RULES, *WHERE_AND_HOW}


@pytest.mark.parametrize(
    ("name", "entry", "absent"),
    [
        ("solve", "migrants (int): How many of its best an island sends. By default 2.", "timeout"),
        ("resume", "time_limit (float): Stop after so many seconds", "seed"),
        ("Optimizer", "on_error (Literal['raise', 'skip']): What to do", "islands"),
    ],
)
def test_help_and_the_signature_list_the_settings_that_apply(name, entry, absent):
    function = getattr(islands, name)
    assert entry in pydoc.plain(pydoc.render_doc(function))
    parameters = inspect.signature(function).parameters
    assert entry.split()[0] in parameters
    assert absent not in parameters


@pytest.mark.parametrize(
    ("word", "ours"),
    [("timeout", "'time_limit'.*'evaluation_timeout'"), ("n_trials", "'max_evaluations'")],
)
def test_another_optimizers_word_is_answered_with_ours(word, ours):
    with pytest.raises(islands.ProblemError, match=ours):
        islands.solve(islands.Problem(sum, [(0, 1)]), **{word: 10})


def test_the_former_names_of_options_still_work():
    def calls(options):
        seen = []
        problem = islands.Problem(lambda x: seen.append(x.tolist()) or x @ x, [(-1, 2)] * 3)
        options |= {"trust_region": 0}
        islands.solve(problem, max_evaluations=200, seed=1, backend="inline", options=options)
        return seen

    assert (
        calls({"hopping": 0, "auto.walking": 3}) == calls({"sqp": 0, "annealing": 3}) != calls({})
    )
