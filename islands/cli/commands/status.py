"""`islands status`."""

import time
from datetime import timedelta

from islands.cli.flags import AsJson, RunFolder
from islands.cli.output import resume_hint, say, say_json


def command(run: RunFolder, as_json: AsJson = False) -> None:
    """Show whether a run is alive, and how far it has come; or list a folder of runs."""
    from rich.console import Console

    from islands.running.display import panel
    from islands.store.folder import Folder
    from islands.store.reader import Log, runs_within

    if names := runs_within(folder := Folder(run)):
        _list(folder.location, names, as_json)
        return
    log = Log(folder)
    status = log.status
    if as_json:
        say_json({key: value for key, value in status.items() if key != "writer"})
        return
    say(f"{folder.name}: {status['state']}")
    if "pid" in status:
        age = timedelta(seconds=max(round(time.time() - status["time"]), 0))
        say(f"Last written {age} ago, by process {status['pid']} on {status['host']}.")
    if status.get("progress"):
        Console().print(panel(status["progress"]))
    if status["state"] == "failed":
        events = log.table("events", ["kind", "message"]).to_pylist()
        say(next((each["message"] for each in events[::-1] if each["kind"] == "failure"), ""))
    if status["state"] not in ("running", "waiting", "finished"):
        say(resume_hint(folder.name))


def _list(location: str, names: list[str], as_json: bool) -> None:
    from islands.analysis.document import Section, grid
    from islands.analysis.terminal import as_text
    from islands.running.sweep import recorded_in
    from islands.store.folder import Folder, child_location
    from islands.store.reader import Log

    rows, columns = [], ("share", "best", "evaluations")
    for name in names:
        status = Log(Folder(child_location(location, name))).status
        figures = {key: (status.get("progress") or {}).get(key) for key in columns}
        rows.append({"run": name, "state": status["state"], **figures})
    if as_json:
        say_json(rows)
        return
    sweep = recorded_in(folder := Folder(location))
    caption = f"Runs that have begun: {len(rows):,}"
    caption += f" of {len(sweep.runs(location)):,}." if sweep else "."
    table = grid(caption, list(rows[0]), (list(each.values()) for each in rows))
    say(as_text([Section(folder.name, [table])]))
