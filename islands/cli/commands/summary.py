"""`islands summary`."""

from islands.cli.flags import AsJson, RunFolder
from islands.cli.output import say, say_json

_MOST_ROWS = 60


def command(run: RunFolder, as_json: AsJson = False) -> None:
    """Show a run's best point, its constraints and how it went.

    Long tables are cut short; --json has every row.
    """
    from islands.analysis import wording
    from islands.analysis.answer import answer
    from islands.analysis.document import Section
    from islands.analysis.run import open_run
    from islands.analysis.terminal import as_text

    summary = open_run(run).summary()
    if as_json:
        say_json(summary)
        return
    sections = [
        Section(summary["problem"] or "Run", [wording.byline(summary)]),
        answer(summary, _MOST_ROWS),
        wording.calls(summary),
        wording.tradeoffs(summary, _MOST_ROWS),
        wording.trouble(summary),
        wording.pair_tables(summary),
    ]
    say(as_text(sections))
