"""`islands stop`."""

from islands.cli.flags import RunFolder
from islands.cli.output import say


def command(run: RunFolder) -> None:
    """Have a running run save and stop, from any machine that can write its folder."""
    from islands.store import requests
    from islands.store.folder import Folder
    from islands.store.reader import read_description

    read_description(folder := Folder(run))
    if requests.ask(folder, {"stop": True}):
        say(f"{folder.name} is stopping. `islands status` shows when it has.")
    else:
        say(f"{folder.name} has not answered yet. It stops when it sees the request.")
