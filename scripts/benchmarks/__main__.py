"""Finds the benchmarks: every module here that defines `main`."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path

from benchmarks.publish import ROOT

_PEERS = (
    "PyNomad",
    "boltons",
    "cma",
    "cmaes",
    "cocoex",
    "dfols",
    "fcmaes",
    "moocore",
    "mrg32k3a",
    "nevergrad",
    "optimagic",
    "optiprofiler",
    "optuna",
    "pybobyqa",
    "pygmo",
    "pymoo",
    "pyscipopt",
)
# Only a part of each is wanted, so they come without their dependencies.
_BARE = {"simopt": "simoptlib==1.2.4", "wntr": "wntr"}


def summaries() -> dict[str, str]:
    """Read, not imported, so that listing them needs no peer."""
    trees = {path.stem: ast.parse(path.read_bytes()) for path in Path(__file__).parent.glob("*.py")}
    return {
        name: (ast.get_docstring(tree) or "").partition("\n")[0]
        for name, tree in sorted(trees.items())
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in tree.body)
    }


def launch(name: str = "--help", *arguments: str) -> int | None:
    known = summaries()
    if name in known:
        sys.argv = [f"scripts/benchmark {name}", *arguments]
        return _run(name)
    listing = "\n".join(f"  {each:<13} {summary}" for each, summary in known.items())
    if name in ("-h", "--help"):
        print(f"usage: scripts/benchmark NAME [--help] [options]\n\n{listing}")
        return 0
    print(f"Unknown benchmark {name!r}. Choose from:\n{listing}", file=sys.stderr)
    return 2


def _run(name: str) -> int | None:
    try:
        return import_module(f"benchmarks.{name}").main()
    except ModuleNotFoundError as missing:
        if missing.name not in (*_PEERS, *_BARE):
            raise
        _install_peers(missing.name)
        os.execv(sys.executable, sys.orig_argv)


def _install_peers(wanted: str) -> None:
    print(f"This benchmark needs {wanted}. Installing the peers.", file=sys.stderr)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    install = [sys.executable, "-m", "pip", "install", "-q", "-c", ROOT / "requirements.lock"]
    peers = project["optional-dependencies"]["peers"]
    peers = ["--no-deps", _BARE[wanted]] if wanted in _BARE else peers
    subprocess.run([*install, *peers], check=False)
    invalidate_caches()
    if not find_spec(wanted):
        raise SystemExit(f"{wanted} could not be installed here, so this benchmark cannot run.")


if __name__ == "__main__":
    sys.exit(launch(*sys.argv[1:]))
