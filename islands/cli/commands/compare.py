"""`islands compare`."""

from typing import Annotated

import typer

from islands.cli.flags import AsJson
from islands.cli.output import complain, say, say_json


def command(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN...", help="Runs, or folders of them, such as sweeps."),
    ],
    target: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="What counts as a success. Default: nearly the best."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE.html", help="Also write a page, with curves.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare settings over seeds: medians, successes, the effect of each, and rank tests."""
    from islands.analysis import comparing
    from islands.analysis.contenders import gather, varied_in
    from islands.analysis.export import write_page
    from islands.analysis.terminal import as_text

    groups = gather(runs)
    comparison = comparing.compare(groups, target, varied_in(runs))
    if as_json:
        say_json(comparison)
    else:
        say(as_text(comparing.sections(comparison)))
    if out:
        complain(f"Wrote {write_page(comparing.page(groups, comparison).encode(), out)}.")
