"""What SLURM has given this job."""

import os
import re
import subprocess
from math import inf
from typing import NamedTuple

from islands_core.errors import ProblemError, RunError

_PATIENCE = 120.0  # seconds for an answer; a busy controller is slow


class Node(NamedTuple):
    name: str
    cpus: int
    megabytes: int | None  # None: all that it has


def job_id() -> str:
    if not (job := os.environ.get("SLURM_JOB_ID")):
        raise ProblemError(
            "The address slurm needs a SLURM job, but SLURM_JOB_ID is not set. Put the command in "
            "a script for sbatch."
        )
    return job


def nodes() -> list[Node]:
    job_id()
    if int(os.environ.get("SLURM_STEP_NUM_TASKS", "1")) > 1:
        raise ProblemError(
            "srun has started this command several times. Leave srun out: with the address slurm, "
            "one command uses all the job's nodes."
        )
    names = ask("scontrol", "show", "hostnames", os.environ.get("SLURM_JOB_NODELIST", "")).split()
    counts = cpu_counts(os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    if not names or len(names) != len(counts):
        raise ProblemError("SLURM_JOB_NODELIST and SLURM_JOB_CPUS_PER_NODE do not name one job.")
    per_node, per_cpu = (
        int(os.environ.get(f"SLURM_MEM_PER_{each}", "0")) for each in ("NODE", "CPU")
    )
    return [
        Node(name, cpus, per_node or per_cpu * cpus or None) for name, cpus in zip(names, counts)
    ]


def cpu_counts(text: str) -> list[int]:
    """From SLURM's short form, such as 72(x2),36."""
    parts = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, times in parts for _ in range(int(times or 1))]


def seconds_left_and_limit() -> tuple[float, float]:
    answer = ask("squeue", "--noheader", f"--jobs={job_id()}", "--format=%A %L %l")
    for number, left, limit in map(str.split, answer.splitlines()):
        if number == job_id():  # an array's last task has the number of the whole array
            return seconds_in(left), seconds_in(limit)
    return inf, inf


def seconds_in(text: str) -> float:
    """Of [[days-]hours:]minutes:seconds. Any word, such as UNLIMITED, means no end."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){1,2}", text):
        return inf
    parts = reversed(re.split("[-:]", text))
    return float(sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400))))


def ask(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"SLURM's {command[0]} did not answer: {error}") from None
    if done.returncode:
        raise RunError(f"SLURM's {command[0]} failed: {done.stderr.strip()}")
    return done.stdout
