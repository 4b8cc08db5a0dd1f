"""A place of a drill's own, with no route out, and a run that lasts until the drill is done."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import islands
from drills.compare import differences, table_in

WORK = Path("/run/work")
_APART = "unshare --net --uts --ipc --pid --mount-proc --kill-child"
_LONGEST_WAIT = 600.0
# While `.slow` exists the objective dawdles. It is hidden, or it would travel with the problem.
_PROBLEM = """
import os, time
import islands

def cost(x):
    if os.path.exists("{work}/.slow"):
        time.sleep(0.02)
    return float(x @ x)

problem = islands.Problem(cost, [(-1, 1)] * 4)
"""
RUN = "islands run plant.py --algorithm genocop --seed 1 --population 20 --migrate-every 5 --quiet"


def go_apart(module: str) -> None:
    """Starts the drill again in namespaces that end with it. Nothing of it is left afterwards."""
    if os.getppid() != 1 or not os.environ.get("ISLANDS_DRILL"):
        cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
        own = {"ISLANDS_DRILL": "1", "XDG_CACHE_HOME": cache, "HOME": str(WORK)}
        own["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        own |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/"}
        reaping = ["bash", "-c", '"$@" & wait $!', "drill", sys.executable, "-m", module]
        os.execvpe("unshare", [*_APART.split(), *reaping, *sys.argv[1:]], os.environ | own)
    shell("mount -t tmpfs tmpfs /run && mount -t tmpfs tmpfs /dev/shm && ip link set lo up")
    WORK.mkdir()
    os.chdir(WORK)
    # Without this file, Ray's head asks the cloud's metadata addresses who hosts it.
    (WORK / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    (WORK / "plant.py").write_text(_PROBLEM.format(work=WORK))
    (WORK / "resolver").write_text("nameserver 127.0.0.1\n")
    shell("mount --bind resolver /etc/resolv.conf")


def dawdle(wanted: bool) -> None:
    (WORK / ".slow").touch() if wanted else (WORK / ".slow").unlink()


def shell(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def wait_for(condition: Callable[[], object], what: str) -> None:
    end = time.monotonic() + _LONGEST_WAIT
    while not condition():
        if time.monotonic() > end:
            logs = (f"{each.name}:\n{each.read_text()}" for each in WORK.glob("*.out"))
            raise SystemExit("\n".join([f"Waited in vain for {what}.", *logs]))
        time.sleep(0.5)


def status_of(run: str) -> dict:
    with suppress(islands.ProblemError):
        return islands.open_run(run).status
    return {}


def epochs_of(run: str) -> int:
    return status_of(run).get("progress", {}).get("epochs", 0)


def events_of(run: str) -> list[str]:
    return table_in(Path(run), "events")["kind"].to_pylist()


def equals_inline(run: str) -> bool:
    """Its settings and its recorded sizes, in one process."""
    (calm := Path(f"{run}-inline")).mkdir()
    shutil.copy(Path(run, "run.json"), calm)
    shell(f"islands resume {calm} --backend inline --quiet 2>/dev/null")
    return status_of(run)["state"] == "finished" and not differences(Path(run), calm)


def processes_with(*words: str) -> list[str]:
    commands = shell("ps -e -ww -o stat=,args=").splitlines()
    return [c for c in commands if not c.startswith("Z") and any(word in c for word in words)]
