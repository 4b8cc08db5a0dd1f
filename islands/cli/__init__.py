"""The `islands` command. Each subcommand is a file in `commands`."""

import io
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from islands.cli import commands
from islands.cli.output import BAD_INPUT, FAILURE, complain
from islands_core.errors import ProblemError, RunError


def main() -> None:
    """Errors become messages and exit codes here, and nowhere else."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        application()(prog_name="islands")
    except ProblemError as error:
        complain(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except (RunError, OSError, MemoryError) as error:
        complain(f"Error: {str(error) or 'Out of memory.'}")
        sys.exit(FAILURE)


def application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"islands {version('islands')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Optimize a black-box objective under hard constraints, on a laptop or a Ray cluster."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain(f"Warning: {message}")
