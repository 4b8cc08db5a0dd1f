"""Runs the code in the README and the manual."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest

from islands.analysis.operator_meanings import MEANINGS
from islands.cli import main
from islands_core.algorithms import registry

ROOT = Path(__file__).parents[1]
PAGES = [
    *(
        "tutorial",
        "problems",
        "variables",
        "fronts",
        "files",
        "extending",
        "costly",
        "ask_and_tell",
    ),
    *(f"recipes/{name}" for name in ("simulator", "cluster", "front", "roster", "switching")),
    *("noise", "recipes/queue", "recipes/scatter"),
    *("scenarios", "fits", "recipes/corners", "recipes/calibration"),
]


@pytest.fixture
def run_page(tmp_path, monkeypatch, capsys):
    """A block whose first line is a comment with a file's name is that file.

    Any other `text` block is what the Python before it prints. Runs are inline, which is quicker.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr(registry, "REGISTERED", {})

    def run_command(line):
        words = shlex.split(line)
        monkeypatch.setattr(sys, "argv", words + ["--backend", "inline"] * (words[1] == "run"))
        with pytest.raises(SystemExit, match=r"^0$"):
            main()

    def run(page):
        blocks, names = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page), {}
        assert blocks
        for language, code in blocks:
            printed = capsys.readouterr().out
            if file := re.match(r"[#\\] (\w+\.\w+)\n", code):
                Path(file[1]).write_text(code[file.end() :] if file[1].endswith(".csv") else code)
            elif language == "text":
                assert printed == code
            elif language == "sh":
                for line in code.splitlines():
                    run_command(line)
            else:
                exec(compile(code, "the page", "exec"), names)

    return run


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_from_top_to_bottom(page, run_page):
    run_page((ROOT / "docs" / f"{page}.md").read_text("utf-8"))


def test_the_readme_examples_print_what_it_says(run_page):
    _, examples = (ROOT / "README.md").read_text("utf-8").split("## Three examples")
    on_cluster = '"address": "auto", "evaluators": 16'
    assert on_cluster in examples
    run_page(examples.replace(on_cluster, '"backend": "inline", "concurrency": 16'))


def test_the_glossary_explains_each_operator_as_the_report_does():
    page = (ROOT / "docs/glossary.md").read_text("utf-8")
    assert [name for name, text in MEANINGS.items() if f"| `{name}` | {text} |" not in page] == []
