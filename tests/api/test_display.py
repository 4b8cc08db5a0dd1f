import io

from rich.console import Console

import islands
from islands.api.display import panel, printable
from small_runs import inline, on_simplex


def test_control_codes_become_text():
    assert printable("a\x1b[2J\rb\n") == "a\\x1b[2J\\rb\n"


def test_the_panel_shows_budget_best_and_each_island(tmp_path):
    result = inline(on_simplex(), max_evaluations=2000, islands=18, out=tmp_path)
    progress = {**islands.open_run(tmp_path).status["progress"], "notice": "[bold]as typed"}
    Console(file=(screen := io.StringIO()), width=100).print(panel(progress))
    shown = screen.getvalue()
    for part in "100%", f"best {result.fun:.10g}", "2,000 points", "2 more", "[bold]as typed":
        assert part in shown
    assert shown.count("genocop") == 16
