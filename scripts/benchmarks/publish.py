"""Puts a benchmark's table on the screen and into the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ([str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows))
    head, *body = (f"| {' | '.join(cells)} |" for cells in lines)
    return "\n".join([head, "|---" * len(header) + "|", *body])


def verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def publish(name: str, markdown: str, write: bool, manual: Path = DOCS) -> None:
    """Print `markdown`; with `write`, also put it between `<!-- name -->` and `<!-- /name -->`."""
    print(markdown.strip(), end="\n\n", flush=True)
    if not write:
        return
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    for page in manual.rglob("*.md"):
        before, _, rest = page.read_text(encoding="utf-8").partition(opening)
        _, found, after = rest.partition(closing)
        if found:
            page.write_text(f"{before}{opening}\n{markdown.strip()}\n{closing}{after}", "utf-8")
            return
    raise SystemExit(f"{manual} has no block from {opening} to {closing}. Add the two marks.")
