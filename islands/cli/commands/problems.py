"""`islands problems`."""

from islands.cli.flags import AsJson
from islands.cli.output import say, say_json


def command(as_json: AsJson = False) -> None:
    """List the built-in problems."""
    from islands.problems.builtin import BUILTIN

    if as_json:
        listed = BUILTIN.items()
        say_json([{"name": n, "summary": e.summary, "best_known": e.best_known} for n, e in listed])
        return
    width = max(map(len, BUILTIN))
    say(f"{'name':<{width}}  {'best known':>12}  problem")
    for name, entry in BUILTIN.items():
        best = "" if entry.best_known is None else f"{entry.best_known:.8g}"
        say(f"{name:<{width}}  {best:>12}  {entry.summary}")
