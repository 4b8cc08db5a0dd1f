"""`islands export`."""

from typing import Annotated, Literal

import typer

from islands.cli.flags import RunFolder
from islands.cli.output import say


def command(
    run: RunFolder,
    kind: Annotated[
        Literal["parquet", "csv"], typer.Option("--format", help="The files' format.")
    ] = "parquet",
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Default: export in the run folder.")
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this: front, solutions, tradeoffs or a log table."),
    ] = None,
    solutions: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="The most distinct solutions.")
    ] = 20,
    apart: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Any two solutions differ by this share of the integers in use, or of a range.",
        ),
    ] = None,
) -> None:
    """Write a run's tables and best solutions as Parquet or CSV; or a sweep's, across its runs."""
    from islands.analysis.export import export
    from islands.analysis.run import open_run
    from islands.analysis.study import Study
    from islands.analysis.sweep_export import export_all
    from islands.store.folder import Folder, child_location
    from islands.store.reader import runs_within

    wanted = Folder(out or child_location(run, "export")), kind, table or [], solutions, apart
    runs = runs_within(Folder(run))
    for written in (
        export_all(run, runs, *wanted) if runs else export(Study(open_run(run)), *wanted)
    ):
        say(written)
