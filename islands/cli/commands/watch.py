"""`islands watch`."""

import sys
from typing import Annotated

import typer

from islands.cli.output import complain, say


def command(
    path: Annotated[str, typer.Argument(help="A run, or a folder of runs: a path or a URI.")],
    port: Annotated[int, typer.Option(min=0, max=65_535, help="Default: any that is free.")] = 0,
) -> None:
    """Show a run, or a folder of runs, live in a browser."""
    from islands.watching.server import server_for

    server, address = server_for(path, port)
    say(address)
    sys.stdout.flush()
    complain("Open that address, and keep it to yourself. Ctrl-C ends this, and no run.")
    server.serve_forever()
