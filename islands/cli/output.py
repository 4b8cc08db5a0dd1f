"""How commands speak: results on stdout, all else on stderr, and users' text only as text."""

import json
import sys
from typing import Any

FAILURE, BAD_INPUT, NOT_FEASIBLE, INTERRUPTED = 1, 2, 3, 130


def say(text: object) -> None:
    from islands.api.display import printable

    print(printable(text))


def complain(text: object) -> None:
    from islands.api.display import printable

    print(printable(text), file=sys.stderr, flush=True)


def say_json(content: Any) -> None:
    from islands.store.folder import plain

    print(json.dumps(plain(content)))
