"""`islands report`."""

from typing import Annotated

import typer

from islands.cli.flags import RunFolder
from islands.cli.output import say


def command(
    run: RunFolder,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: report.html in the run folder.")
    ] = None,
    island: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The island to trace. Default: the one that found the best."
        ),
    ] = None,
) -> None:
    """Write a run's report, as one HTML file that works offline."""
    from islands.analysis.run import open_run

    say(open_run(run).report(out, island))
