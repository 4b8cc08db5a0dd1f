"""`islands resize`."""

from typing import Any

from islands.cli.flags import RunFolder, given_settings, with_settings
from islands.cli.output import say
from islands_core.errors import ProblemError


@with_settings(("islands", "population", "evaluators"))
def command(run: RunFolder, **flags: Any) -> None:
    """Have a running run go on at another size, from any machine that can write its folder.

    It first ends the epochs that are under way. The concurrency follows the evaluators.
    """
    from islands.settings import read_settings
    from islands.store import requests
    from islands.store.folder import Folder
    from islands.store.reader import read_description

    recorded = read_description(folder := Folder(run))["settings"]
    if not (wanted := {name: each for name, each in given_settings(flags, {}).items() if each}):
        raise ProblemError("Give the new size, by --islands, --population or --evaluators.")
    settings = read_settings({**wanted, "backend": recorded["backend"]})
    if requests.ask(folder, {name: getattr(settings, name) for name in wanted}):
        say(f"{folder.name} has the request. `islands status` shows what becomes of it.")
    else:
        say(f"{folder.name} has not answered yet. It changes once it has seen the request.")
