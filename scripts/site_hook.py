"""Makes MkDocs read the pages as GitHub does."""

import re
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A table needs a blank line where a benchmark's mark stands."""
    return re.sub(r"(?m)^<!-- /?[\w-]+ -->$", "", markdown)
