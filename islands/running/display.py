"""Shows a run's progress: live on a terminal or in a notebook, else as plain lines."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from islands.running.repeating import repeating

Progress = Mapping[str, Any]  # as `Tracker.progress` gives it

_MOST_ROWS = 16
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_STAGE_LOGGED_AFTER = 2.0  # seconds
_STARTING = "Starting the islands. A first run also compiles kernels."
_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _CONTROLS if chr(code) not in "\n\t"}


def printable(text: object) -> str:
    """Text that cannot steer a terminal."""
    return str(text).translate(_ESCAPES).encode(errors="backslashreplace").decode()


@contextmanager
def showing(progress: Callable[[], Progress]) -> Iterator[None]:
    console = Console(stderr=True)
    if console.is_jupyter:
        with repeating(_notebook_cell(progress)):
            yield
    elif console.is_terminal and not console.is_dumb_terminal:
        live = Live(
            console=console,
            get_renderable=lambda: panel(progress()),
            redirect_stdout=sys.stdout.isatty(),
        )
        with live:
            live.refresh()
            yield
    else:
        with repeating(_plain_lines(progress)):
            yield


@contextmanager
def showing_stage(what: str, wanted: bool = True) -> Iterator[None]:
    """Says for how long a step before the search has lasted. A quick one leaves nothing behind."""
    console, began, due = Console(stderr=True), monotonic(), _STAGE_LOGGED_AFTER

    def text() -> Text:
        return Text(_stage(what, monotonic() - began))

    def line(last: bool) -> None:
        nonlocal due
        if not last and (seconds := monotonic() - began) >= due:
            print(text(), file=sys.stderr, flush=True)
            due = seconds + min(4 * seconds, _LONGEST_PAUSE)

    if not wanted:
        yield
    elif console.is_terminal and not (console.is_dumb_terminal or console.is_jupyter):
        options = {"transient": True, "redirect_stdout": sys.stdout.isatty()}
        with Live(console=console, get_renderable=text, **options) as live:  # type: ignore[arg-type]
            live.refresh()
            yield
    else:
        with repeating(line):
            yield


def _stage(what: str, seconds: float) -> str:
    return f"{printable(what)}: {timedelta(seconds=round(seconds))} so far."


def _starting(progress: Progress) -> str:
    if not progress.get("ready"):
        return _STARTING
    return f"Starting the islands: {progress['ready']:,} of {progress['island_count']:,} are ready."


def panel(progress: Progress) -> RenderableType:
    if "trial" in progress:
        return Text(_stage(progress["trial"]["what"], progress["trial"]["seconds"]))
    notice = [Text(printable(progress["notice"]), "yellow")] if progress["notice"] else []
    if not progress["started"] and not progress["epochs"]:
        return Group(Text(_starting(progress), "dim"), *notice)
    notice += [Text(_starting(progress), "dim")] * (progress.get("ready") is not None)
    head = Table.grid(padding=(0, 1))
    head.add_row(ProgressBar(1.0, progress["share"], width=16), Text(headline(progress)))
    return Group(head, _islands(progress), *notice)


def headline(progress: Progress) -> str:
    parts = [
        f"{progress['share']:.0%}",
        _found(progress),
        f"{progress['evaluations']:,} points",
        f"{progress['points_per_second']:,.{0 if progress['points_per_second'] >= 10 else 2}f}/s",
        str(timedelta(seconds=round(progress["seconds"]))),
    ]
    if estimates := progress["estimates"]:
        parts += f"p_F {estimates['p_f']:.3f}", f"p_H {estimates['p_h']:.3f}"
    return "  ".join(parts)


def _found(progress: Progress) -> str:
    if "front" not in progress:
        return f"best {_value(progress)}"
    if progress["front"]:
        return f"front of {progress['front']:,}"
    return _value(progress) if progress["violation"] else "no front yet"


def _islands(progress: Progress) -> Table:
    table = Table(box=None, header_style="dim")
    for heading in ("island", "algorithm", "generation", "points", "best", ""):
        table.add_column(heading, justify="left" if heading in ("algorithm", "") else "right")
    for number, each in enumerate(progress["islands"][:_MOST_ROWS]):
        counts = f"{each['generation']:,}", f"{each['evaluations']:,}"
        cells = number, each["algorithm"], *counts, _value(each), "done" if each["ending"] else ""
        table.add_row(*(Text(printable(cell)) for cell in cells))
    if progress["island_count"] > _MOST_ROWS:
        table.caption = f"and {progress['island_count'] - _MOST_ROWS:,} more islands"
    return table


def _value(figures: Progress) -> str:
    if figures["best"] is not None:
        return f"{figures['best'] + 0.0:.10g}"
    if (missed := figures.get("missed")) and missed["name"] and missed["by"]:
        return f"misses {missed['name']!r:.60} by {missed['by']:.4g}"
    return f"infeasible by {figures['violation']:.4g}" if figures["violation"] else "none yet"


def _plain_lines(progress: Callable[[], Progress]) -> Callable[[bool], None]:
    """Lines come ever more rarely, so that a long run leaves a short log."""
    pause, due, said = _FIRST_PAUSE, monotonic(), ""

    def show(last: bool) -> None:
        nonlocal pause, due, said
        now = progress()
        notice = now["notice"] or ("" if now["started"] or last else _starting(now))
        if notice not in ("", said):
            print(printable(said := notice), file=sys.stderr, flush=True)
        if now["started"] and (last or monotonic() >= due):
            print(headline(now), file=sys.stderr, flush=True)
            due, pause = monotonic() + pause, min(1.25 * pause, _LONGEST_PAUSE)

    return show


def _notebook_cell(progress: Callable[[], Progress]) -> Callable[[bool], None]:
    """Rich's own live display would need ipywidgets."""
    handle = sys.modules["IPython.display"].display(panel(progress()), display_id=True)
    return lambda last: handle.update(panel(progress()))
