"""Submits the manual's job script to a real SLURM, whose three nodes have addresses of their own.

Needs root, iproute2, and Debian's slurmctld, slurmd, slurm-client and munge.
"""

import argparse
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.publish import ROOT, publish, table, verdict
from drills.apart import (
    RUN,
    WORK,
    dawdle,
    epochs_of,
    equals_inline,
    events_of,
    go_apart,
    processes_with,
    shell,
    status_of,
    wait_for,
)
from drills.compare import table_in
from drills.hosts import NETWORK, connect_to_switch, make_switch

_NODES = ["node1", "node2", "node3"]
_SITE = {
    "ClusterName": "drill",
    "SlurmctldHost": "laptop",
    "SlurmUser": "root",
    "StateSaveLocation": "/run/slurm",
    "SlurmdSpoolDir": "/run/slurm/spool-%n",
    "SlurmdPidFile": "/run/slurm/pid-%n",
    "ProctrackType": "proctrack/linuxproc",  # it loses sight of whatever detaches itself
    "SelectType": "select/cons_tres",
    "SelectTypeParameters": "CR_Core_Memory",
    "DefMemPerCPU": 1000,
    "SlurmdParameters": "config_overrides",
    "SlurmdTimeout": 20,
    "AuthInfo": "cred_expire=10",  # a requeued job waits for so long
    "SchedulerParameters": "sched_interval=2",
    "MailProg": "/bin/true",
    "NodeName": f"{','.join(_NODES)} CPUs=2 RealMemory=4000",
    "PartitionName": "main Nodes=ALL Default=YES",
}
_BOOT = """
hostname {name}; mount -t tmpfs tmpfs /tmp; mount -t tmpfs tmpfs /dev/shm
until ip link set eth0 up 2>/dev/null; do sleep 0.1; done
ip link set lo up; ip address add {address}/24 dev eth0
slurmd -D & wait
"""
_KILL_WAIT = 30  # seconds, which SLURM by default gives a job to end
_FIXED = "--islands 4 --generations 350"  # more than three short jobs can dawdle through


class Site:
    def __init__(self) -> None:
        make_switch(WORK, _NODES)
        shell("mkdir /run/slurm /run/munge")
        os.environ["SLURM_CONF"] = str(settings := WORK / "slurm.conf")
        settings.write_text("".join(f"{name}={value}\n" for name, value in _SITE.items()))
        (key := Path("/run/munge/key")).write_bytes(secrets.token_bytes(64))
        key.chmod(0o600)
        shell(f"munged -f --key-file={key} --log-file=/run/munge/log --seed-file=/run/munge/seed")
        shell("slurmctld -c")
        self.power = {name: self._boot(name, number) for number, name in enumerate(_NODES, 2)}
        wait_for(lambda: shell("sinfo -h -t idle -o %D").strip() == "3", "the nodes")

    @staticmethod
    def _boot(name: str, number: int) -> subprocess.Popen[bytes]:
        apart = "unshare --net --uts --pid --mount-proc --kill-child bash -c"
        script, quiet = _BOOT.format(name=name, address=f"{NETWORK}.{number}"), subprocess.DEVNULL
        node = subprocess.Popen([*apart.split(), script], stdout=quiet, stderr=quiet)
        connect_to_switch(node.pid, f"port{number}")
        return node

    def is_clean(self) -> bool:
        """Once no job is left: of processes, and of folders on the nodes that are up."""
        wait_for(lambda: not shell("squeue -h -t PD,R"), "the jobs to end")
        wait_for(lambda: not processes_with("slurmstepd"), "their steps to end")
        end = time.monotonic() + _KILL_WAIT
        while (left := self._left()) and time.monotonic() < end:
            time.sleep(1)
        for each in left:
            print(each, file=sys.stderr)
        return not left

    def _left(self) -> list[object]:
        up = [each.pid for each in self.power.values() if each.poll() is None]
        folders = [path for pid in up for path in Path(f"/proc/{pid}/root/tmp").iterdir()]
        return [*processes_with("ray", "islands run", "node_runner"), *folders]


def _submit(run: str, flags: str, options: str) -> str:
    """The manual's #SBATCH lines, with those options in their place; returns the job's number."""
    manual = (ROOT / "docs" / "clusters.md").read_text()
    header = re.search(r"#!/bin/bash\n(#SBATCH.*\n)+", manual)[0]
    Path(f"{run}.sh").write_text(f"{header}{RUN} {flags} --address slurm --out {run}\n")
    return shell(f"sbatch --parsable --output={run}.out {options} {run}.sh").strip()


def _field(job: str, name: str) -> str:
    return re.search(rf"\b{name}=(\S+)", shell(f"scontrol show job {job}"))[1]


def _has_ended(job: str) -> bool:
    return _field(job, "JobState") not in ("PENDING", "RUNNING", "COMPLETING")


def _await_epochs(jobs: dict[str, str], count: int) -> None:
    wait_for(lambda: all(epochs_of(r) >= count or _has_ended(j) for r, j in jobs.items()), "epochs")


def _ends_well(site: Site, jobs: dict[str, str]) -> bool:
    dawdle(False)
    is_clean = site.is_clean()
    are_complete = all(_field(job, "JobState") == "COMPLETED" for job in jobs.values())
    return is_clean and are_complete and all(map(equals_inline, jobs))


def _nodes_of(run: str) -> set[str]:
    return set(table_in(Path(run), "epochs")["node"].to_pylist())


def requeue(site: Site) -> bool:
    """A run over three time limits"""
    job = _submit("long", _FIXED, "--nodes=2 --time=1")
    wait_for(lambda: int(_field(job, "Restarts")) >= 3 or _has_ended(job), "three requeues")
    return _ends_well(site, {"long": job}) and events_of("long").count("resume") >= 3


def cancel(site: Site) -> bool:
    """`scancel`, and a new job that resumes"""
    job = _submit("cancelled", _FIXED, "--nodes=2")
    _await_epochs({"cancelled": job}, 3)
    shell(f"scancel {job}")
    was_saved = site.is_clean() and status_of("cancelled")["state"] == "interrupted"
    again = _submit("cancelled", f"{_FIXED} --resume", "--nodes=1")
    return _ends_well(site, {"cancelled": again}) and was_saved


def share(site: Site) -> bool:
    """Two jobs on the same nodes, with a CPU of each"""
    place = "--nodelist=node1,node2 --nodes=2 --cpus-per-task=1"
    jobs = {run: _submit(run, "--islands auto --generations 500", place) for run in ("one", "two")}
    _await_epochs(jobs, 3)
    counts = [status_of(run)["progress"]["island_count"] for run in jobs]
    is_spread = _ends_well(site, jobs) and _nodes_of("one") == {"node1", "node2"}
    return is_spread and counts == [2, 2]


def broken(site: Site) -> bool:
    """A node that cannot start Ray ends the job, with its name"""
    shell(remount := f"nsenter -m -t {site.power['node2'].pid} mount -o remount,ro /tmp")
    job = _submit("broken", _FIXED, "--nodelist=node1,node2 --nodes=2")
    is_clean = site.is_clean()
    shell(remount.replace(",ro", ",rw"))
    is_named = "did not start on the node node2" in Path("broken.out").read_text()
    return is_clean and is_named and _field(job, "JobState") == "FAILED"


def power_cut(site: Site) -> bool:
    """A worker node is switched off"""
    job = _submit("cut", _FIXED, "--nodelist=node1,node3 --nodes=2")
    _await_epochs({"cut": job}, 3)
    site.power["node3"].kill()
    _await_epochs({"cut": job}, epochs_of("cut") + 6)
    wait_for(lambda: "node3" in shell("sinfo -h -t down -o %N"), "SLURM to notice")
    ends_well = _ends_well(site, {"cut": job}) and _field(job, "Restarts") == "0"
    return ends_well and "restart" in events_of("cut") and "node3" in _nodes_of("cut")


_CASES: list[Callable[[Site], bool]] = [share, cancel, broken, requeue, power_cut]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/test-slurm", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[each.__name__ for each in _CASES])
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    if missing := [
        each for each in ("slurmctld", "slurmd", "munged", "ip") if not shutil.which(each)
    ]:
        parser.error(f"this needs {', '.join(missing)}")
    if given.write and given.only:
        parser.error("--write needs all cases")
    go_apart("drills.slurm")
    site, rows = Site(), []
    for case in (each for each in _CASES if each.__name__ in (given.only or [each.__name__])):
        dawdle(True)
        rows.append((case.__doc__, holds := case(site)))
        print(case.__doc__, verdict(holds), file=sys.stderr)
        for log in () if holds else WORK.glob("*.out"):
            print(log.name, log.read_text(), file=sys.stderr)
    shown = table(["Case", "Holds"], [(what, verdict(holds)) for what, holds in rows])
    publish("test-slurm", shown, given.write)
    sys.exit(not all(holds for _, holds in rows))


if __name__ == "__main__":
    main()
