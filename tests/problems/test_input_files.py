"""Templates and data files in a program's working folder."""

import numpy as np
import pytest
import ray

import islands
from islands import ProblemError, RunError
from islands.cluster.evaluator_actor import Calling, RemoteEvaluator, ask_actor
from islands.cluster.shipping import Shipper
from islands.problems.programs.preparation import prepared
from islands.settings import Settings
from islands_core.evaluation.request import EvaluationRequest

NAMES, X = ["höhe", "ribs"], np.array([0.1 + 0.2, 3.0])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def filled(tmp_path):
    """What a program finds in `deck.inp`, which it is given by that name."""

    def filling(content):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "deck.inp").write_bytes(data)
        command = ["sh", "-c", 'cp "$0" "$1"; echo 0', "deck.inp", tmp_path / "seen"]
        islands.Program(command, NAMES, templates=["deck.inp"])(X)
        assert (tmp_path / "deck.inp").read_bytes() == data
        return (tmp_path / "seen").read_bytes()

    return filling


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{{höhe}} {{ribs}} {{ RIBS }}", "0.30000000000000004 3 3"),
        ("|{{höhe:8.3f}}|{{ribs:%04d}}|{{ribs:<+6.1f}}|", "|   0.300|0003|+3.0  |"),
        ("{{höhe:.2E}} {{ribs:#.1g}}", "3.00E-01 3."),
        ('{"a": {"b": {{ribs}}}} {{{ribs}}} ${ribs}', '{"a": {"b": 3}} {3} ${ribs}'),
        ("{{1, 2}, {{{ribs}}, 4}} {{}}ribs}}", "{{1, 2}, {3, 4}} {{ribs}}"),
        ("$(touch a) `b` %s \\1 2*{{ribs}}", "$(touch a) `b` %s \\1 2*3"),
    ],
)
def test_placeholders_are_filled_and_all_else_is_text(filled, template, expected):
    assert filled(template) == expected.encode()


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), ("", "cp1252"), ("", "utf-16-le")]
    + [("\ufeff", each) for each in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")],
)
def test_the_encoding_and_line_ends_stay(filled, mark, encoding):
    text = mark + "5 €, 20 °C\r\nh = {{höhe:.1f}}\t\rend\n\x1a"
    assert filled(text.encode(encoding)) == text.replace("{{höhe:.1f}}", "0.3").encode(encoding)


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("a\r\nb\r\n{{rips}}", "deck.inp, line 3: Unknown variable 'rips'. Did you mean 'ribs'"),
        ("{{2 * ribs}}", "no formula"),
        ("{{ribs.__class__}}", "no formula"),
        ("{{ribs:F10.4}}", "such as 10.4f"),
        ("{{ribs:.2d}}", "such as 10.4f"),
        ("{{höhe}} {{ribs:5d} a", "must end with two braces"),
        ("{ribs}", "no placeholder.*two braces"),
    ],
)
def test_a_wrong_template_is_refused_at_once(tmp_path, template, message):
    (tmp_path / "deck.inp").write_text(template)
    with pytest.raises(ProblemError, match=message):
        islands.Program(["true"], NAMES, templates=["deck.inp"])


@pytest.mark.parametrize(
    ("template", "message"), [("{{höhe:d}}", "whole number"), ("{{ribs:5.4f}}", "5 columns")]
)
def test_a_value_that_its_format_cannot_hold_fails_the_call(filled, template, message):
    with pytest.raises(RunError, match=message):
        filled(template)


def test_a_variable_that_no_template_has_is_pointed_out(tmp_path):
    (tmp_path / "deck").write_text("{{ribs}}")
    program = islands.Program(["cat"], NAMES, templates={"-": "deck"})
    with pytest.warns(UserWarning, match="placeholder for 'höhe'"):
        problem = prepared(islands.Problem(program, [(0, 5)] * 2), Settings())
    assert problem.objective(X) == 3  # by way of stdin


def test_data_files_are_copies(tmp_path):
    (tmp_path / "case/empty").mkdir(parents=True)
    (tmp_path / "load").write_text("1 ")
    (tmp_path / "case/.hidden").write_text("2 ")
    (tmp_path / "case/link").symlink_to(tmp_path / "load")
    (tmp_path / "case/deck").write_text("{{ribs}}")
    (tmp_path / "solve").write_text(
        "#!/bin/sh\nset -e; cd case/empty; cd ..; cat link .hidden deck\n"
        'for each in "../$1" link .hidden deck; do echo spoilt > $each; done'
    )
    (tmp_path / "solve").chmod(0o555)
    files = ["solve", "load", "case"]
    program = islands.Program(["solve", "load"], NAMES, templates=["case/deck"], files=files)
    assert program(X) == program(X) == [1, 2, 3]
    assert (tmp_path / "load").read_text() == "1 "


def test_an_old_result_is_never_read(tmp_path):
    (tmp_path / "case").mkdir()
    for old in ("case/out", "out"):
        (tmp_path / old).write_text("1")
    given = {"files": {".": "case"}, "results": "out"}
    assert islands.Program(["sh", "-c", 'echo 2 > "$0"', "out"], **given)(X) == 2
    assert (tmp_path / "out").read_text() == "1"
    with pytest.raises(RunError, match="left no out to read"):
        islands.Program(["true"], **given)(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"files": ["lost.csv"]}, "lost.csv, which does not exist"),
        ({"templates": ["lost.inp"]}, "Cannot read the template .*lost.inp"),
        ({"templates": ["a"], "names": None}, "needs the variables' names"),
        ({"files": {"../a": "a"}}, "within the program's working folder"),
        ({"files": ["../b/a", "../c/a"]}, "would both be 'a'"),
        ({"files": [3]}, "list of paths"),
        ({"files": ["loop"]}, "a folder that holds it"),
        ({"files": ["data"], "keep": "all", "keep_in": "data/calls"}, "keep_in lies within"),
    ],
)
def test_a_wrong_file_is_refused_at_once(tmp_path, options, message):
    for name in ("loop", "data"):
        (tmp_path / name).mkdir()
    (tmp_path / "loop/again").symlink_to(tmp_path / "loop")
    with pytest.raises(ProblemError, match=message):
        islands.Program(["true"], **{"names": NAMES, **options})


def test_they_reach_a_node_that_lacks_them_from_wherever_they_lie(shared_ray, tmp_path):
    (far := tmp_path / "far").mkdir()
    (tmp_path / "project/calls").mkdir(parents=True)
    (tmp_path / "project/calls/notes").write_text("so that this folder travels too")
    (far / ".load").write_text("42 ")
    (far / "deck").write_text("{{x}}")
    (tmp_path / "project/run.toml").write_text(
        '[objective]\ncommand = ["cat", ".load", "deck"]\nkeep = "all"\n'
        'templates = ["../far/deck"]\nfiles = ["../far/.load"]\n'
        '[variables]\nx = [0, 1]\n[outputs]\nload = "min"\nx = "log"'
    )
    problem = prepared(islands.load("project/run.toml"), Settings())
    bundle, actor = Shipper(problem, (), local=False).pack(problem), RemoteEvaluator.remote()
    far.rename(tmp_path / "gone")
    ray.get(actor.prepare.remote(bundle, Calling(False, None, False)))
    answer = ask_actor(actor, EvaluationRequest(np.array([[0.25]]), sizes=(1, 1)))
    assert answer.values.tolist() == [[42, 0.25]]
    assert [each.read_text() for each in tmp_path.glob("project/calls/*/done-*/deck")] == ["0.25"]
