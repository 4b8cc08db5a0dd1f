"""`islands evaluate`."""

from typing import Annotated, Any

import typer

from islands.cli.closing import attended, exit_code, new_folder
from islands.cli.flags import AsJson, Objective, ProblemSpec, Quiet, given_settings, with_settings
from islands.cli.output import say, say_json
from islands.settings import SLURM, WHERE_AND_HOW

_SETTINGS = {*WHERE_AND_HOW, "out", "resume", "evaluate_infeasible", "equality_tolerance"}
_SETTINGS -= {"log_evaluations"}
_MOST_SHOWN, _MOST_NAMED = 100, 3


@with_settings(_SETTINGS)
def command(
    problem: ProblemSpec,
    designs: Annotated[
        str, typer.Argument(help="A CSV file with a row for each, or a run folder.")
    ],
    objective: Objective = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Run given designs in every scenario, into a run folder that can start a search."""
    with attended(as_json):
        from islands.api.evaluate import evaluate
        from islands.problems import load

        loaded = load(problem, objective, designs)
        kept = (_SETTINGS - {"out", "resume"}) | {"noisy"}  # the file's folder is the search's
        given = given_settings(flags, {k: v for k, v in loaded.settings.items() if k in kept})
        if given.get("out") is None and not given.get("resume"):
            given["out"] = new_folder(problem, given.get("address") == SLURM)
        result, rows = evaluate(loaded.problem, given, loaded.source, not quiet)
    if as_json:
        say_json({"designs": rows, "nfev": result.nfev, "out": result.out})
    else:
        say(_table(rows, result))
    raise exit_code([result])


def _table(rows: list[dict[str, Any]], result: Any) -> str:
    from islands.analysis.document import Section, counted, grid
    from islands.analysis.terminal import as_text

    cells = ([row["design"], row["value"], _status(row)] for row in rows)
    table = grid("", ["design", "value", ""], cells, _MOST_SHOWN, digits=8)
    closing = f"{counted(result.nfev, 'call')}. The run folder is {result.out}"
    return f"{as_text([Section('Designs', [table])])}\n\n{closing}"


def _status(row: dict[str, Any]) -> str:
    if not (missed := row["missed"]):
        return str(row["status"])
    more = f" and {len(missed) - _MOST_NAMED:,} more" * (len(missed) > _MOST_NAMED)
    return f"misses {', '.join(missed[:_MOST_NAMED])}{more}"
