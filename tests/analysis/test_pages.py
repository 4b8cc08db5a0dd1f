"""The manual's pages on the run folder and on analysis."""

import re
import shlex
from pathlib import Path

import pytest

import islands
from islands.analysis.plots.catalogue import PLOTS
from islands.store.schemas import SCHEMAS

DOCS = Path(__file__).parents[2] / "docs"
LOGS, ANALYSIS = ((DOCS / name).read_text("utf-8") for name in ("logs.md", "analysis.md"))


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page)


def described(name):
    schema = SCHEMAS[name]
    kinds = [re.sub("<item: (.*)>", r" of \1", str(each)) for each in schema.types]
    meanings = [each.metadata[b"doc"].decode() for each in schema]
    rows = map("| `{}` | {} | {} |".format, schema.names, kinds, meanings)
    head = [f"### {name}", "", schema.metadata[b"doc"].decode(), "", "| Column | Type | Meaning |"]
    return "\n".join([*head, "|---|---|---|", *rows, ""])


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_column_is_described_as_its_schema_does(name):
    assert described(name) in LOGS, f"docs/logs.md should say:\n{described(name)}"


def test_every_plot_and_key_of_the_summary_is_listed(yuan):
    rows = re.findall(r"(?m)^\| (`.*?) \|", ANALYSIS)
    assert {*PLOTS, *islands.open_run(yuan).summary()} <= set(re.findall(r"\w+", " ".join(rows)))


def test_pandas_polars_and_duckdb_read_what_open_run_does(yuan, monkeypatch):
    monkeypatch.chdir(yuan.parent)
    Path("runs").mkdir()
    yuan.rename("runs/yuan")
    ours, *theirs = blocks(LOGS, "python")
    exec(ours, names := {})
    last = names["run"].table("generations", role="feasible", generation=200).sort_by("island")
    assert len(theirs) == 3
    for code in theirs:
        exec(code, names := {})
        assert list(names["best"]) == last["best"].to_pylist()


def test_the_commands_and_methods_of_the_analysis_page_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, comparing = blocks(ANALYSIS, "sh")
    for line in (first + comparing).splitlines():
        words = shlex.split(line, comments=True)[1:]
        quick = ["--backend", "inline", "--max-evaluations", "1000"] if words[0] == "run" else []
        code, out, _ = cli(*words, *quick)
        assert code == 0
    assert re.search(r"runs/fi2pop +10 .*\n.*runs/boundary +10 ", out)
    assert "<img" in Path("compare.html").read_text()
    (methods,) = blocks(ANALYSIS, "python")
    exec(methods.replace("run.report()", ""), {})
