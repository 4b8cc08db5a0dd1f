"""Launches cluster.yaml with `ray up` on three hosts in namespaces, and runs a problem there.

The problem's files exist on the head alone. Every run must equal an inline one, also when a host
is cut off or killed. Needs root, iproute2, rsync, and OpenSSH's client and server.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from benchmarks.publish import ROOT, publish, table, verdict
from drills.compare import differences, table_in
from drills.hosts import Host, make_switch
from drills.project import FILES, MARKS

_NAMES = ["head", "worker1", "worker2"]
_ISLANDS = sys.executable, "-m", "islands.cli"
_TOOLS = "unshare", "ip", "ssh", "sshd", "rsync"
_RUN = "run plant.py --algorithm genocop,fi2pop,genocop --islands 3 --seed 7 --quiet"
_RUN += " --population 20 --max-evaluations 30000 --migrate-every 10"
_SIMULATE = "run run.toml --islands 3 --seed 7 --max-evaluations 240 --quiet"


class Drill:
    def __init__(self, work: Path) -> None:
        make_switch(work, _NAMES)
        self._work = work
        self.hosts = [Host(work, name, number) for number, name in enumerate(_NAMES, 2)]
        self._head, self._project = self.hosts[0], self.hosts[0].disk / "project"
        self._address = f"--address {self._head.address}:6379"

    def launch(self) -> None:
        for host in self.hosts:
            shutil.rmtree(host.disk / "ray", ignore_errors=True)
            host.boot()
        shutil.rmtree(laptop := self._work / "laptop", ignore_errors=True)
        laptop.mkdir()
        config = (ROOT / "cluster.yaml").read_text().replace("YOUR_LOGIN", "root")
        config = config.replace("~/.ssh/islands_cluster", str(self._work / "key"))
        for mark, host in zip(("HEAD_ADDRESS", "WORKER_ADDRESS_1", "WORKER_ADDRESS_2"), self.hosts):
            config = config.replace(mark, host.address)
        (laptop / "cluster.yaml").write_text(config)
        own = {"HOME": str(laptop), "RAY_TMPDIR": str(laptop), "RAY_USAGE_STATS_ENABLED": "0"}
        ray, env = Path(sys.executable).with_name("ray"), {**os.environ, **own}
        with (self._work / "launch.log").open("w") as log:
            for words in ("get-auth-token", "--generate"), ("up", "-y", laptop / "cluster.yaml"):
                quiet = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                subprocess.run([ray, *words], cwd=ROOT, env=env, check=True, **quiet)
                env["RAY_AUTH_MODE"] = "token"
        _wait(lambda: self._live_nodes() == len(self.hosts), "the workers to join", pause=20)

    def checks(self) -> Iterator[tuple[str, bool]]:
        self._prepare()
        yield "Without the token: exit 2, and a message that says so", self._refused()
        yield "From a machine that is no node: likewise", self._stranger_refused()
        yield "`--address`", self._same("plain", self._start("plain", self._address))
        yield "The objective ran on all three hosts", self._everywhere("evaluated-here")
        yield "An external program from `run.toml`, on all three", self._simulates()
        submit = "ray job submit --working-dir . -- islands"
        yield "`ray job submit`", self._same("job", self._start("job", "", submit))
        yield "`--address ray://`, with evaluators", self._pools_as_client()
        yield "A worker is cut off", self._survives("cut", lambda: self.hosts[1].plug(False))
        yield "A worker is killed", self._survives("killed", self.hosts[2].kill)
        yield "A host joins mid-run, and its evaluators work", self._takes_on(self.hosts[2])
        yield "The head is killed; resumed inline elsewhere", self._resumes()

    def _prepare(self) -> None:
        shutil.rmtree(self._project, ignore_errors=True)
        self._project.mkdir()
        for name, text in FILES.items():
            (self._project / name).write_text(text)
        for host, mark in product(self.hosts, MARKS):
            (host.disk / mark).unlink(missing_ok=True)
        self._dawdle(False)
        self._on_laptop(f"{_RUN} --backend inline --out calm")

    def _refused(self) -> bool:
        run = self._start("refused", self._address, "RAY_AUTH_TOKEN=wrong islands")
        return "token" in run.communicate()[1] and run.returncode == 2

    def _stranger_refused(self) -> bool:
        elsewhere = "unshare", "--pid", "--fork", "--mount-proc"
        command = [*elsewhere, *_ISLANDS, *f"{_RUN} {self._address} --out refused".split()]
        run = subprocess.run(command, cwd=self._project, capture_output=True, text=True)
        return "not a node" in run.stderr and run.returncode == 2

    def _everywhere(self, mark: str) -> bool:
        return all((host.disk / mark).exists() for host in self.hosts)

    def _simulates(self) -> bool:
        self._on_laptop(f"{_SIMULATE} --backend inline --out calm-program")
        run = self._start("program", self._address, run=_SIMULATE)
        return self._same("program", run, "calm-program") and self._everywhere("simulated-here")

    def _pools_as_client(self, evaluators: int = 3) -> bool:
        calm = self._calm_like_pool(evaluators)
        flags = f"--address ray://{self._head.address}:10001 --evaluators {evaluators}"
        return self._same("pool", self._start("pool", flags), calm)

    def _calm_like_pool(self, evaluators: int) -> str:
        """The folder of an inline run with the defaults that so many evaluators bring."""
        out, defaults = f"calm-pool-{evaluators}", f"--concurrency {evaluators} --log-evaluations"
        self._on_laptop(f"{_RUN} {defaults} --backend inline --out {out}")
        return out

    def _takes_on(self, host: Host) -> bool:
        """The host is down, and the run asks for more evaluators than the rest have cores."""

        def join() -> None:
            host.boot()
            host.ssh(f". ~/islands/activate && ray start {self._address}", True).communicate()
            _wait(mark.exists, "an evaluator on the new host")

        (mark := host.disk / "evaluated-here").unlink()
        evaluators = 2 * (os.cpu_count() or 1)
        calm = self._calm_like_pool(evaluators)
        run = self._disturbed("joined", join, f"--evaluators {evaluators}")
        return self._same("joined", run, calm)

    def _survives(self, out: str, blow: Callable[[], None]) -> bool:
        """Islands must have been replaced, but not the coordinator, whose place is the head."""
        same = self._same(out, self._disturbed(out, blow))
        events = table_in(self._project / out, "events").to_pylist()
        replaced = [event["island"] for event in events if event["kind"] == "restart"]
        return same and bool(replaced) and None not in replaced

    def _resumes(self) -> bool:
        self._disturbed("orphan", self._head.kill).kill()
        self._on_laptop("resume orphan --problem plant.py --backend inline --quiet")
        return not differences(self._project / "orphan", self._project / "calm")

    def _disturbed(
        self, out: str, blow: Callable[[], None], flags: str = ""
    ) -> subprocess.Popen[str]:
        self._dawdle(True)
        run = self._start(out, f"{self._address} {flags}")
        _wait(lambda: run.poll() is not None or self._epochs(out) >= 2, "the run to get going")
        blow()
        self._dawdle(False)
        return run

    def _start(
        self, out: str, flags: str, islands: str = "islands", run: str = _RUN
    ) -> subprocess.Popen[str]:
        command = f"{islands} {run} --out /tmp/project/{out} {flags}"
        return self._head.ssh(f". ~/islands/activate && cd /tmp/project && {command}", capture=True)

    def _same(self, out: str, run: subprocess.Popen[str], calm: str = "calm") -> bool:
        said = run.communicate(timeout=900)
        faults = said if run.returncode else differences(self._project / out, self._project / calm)
        if faults:
            print(*faults, sep="\n", file=sys.stderr)
        return not faults

    def _on_laptop(self, arguments: str) -> None:
        command = [*_ISLANDS, *arguments.split()]
        subprocess.run(command, cwd=self._project, check=True, stdout=subprocess.DEVNULL)

    def _dawdle(self, slow: bool) -> None:
        for flag in (host.disk / "slow" for host in self.hosts):
            flag.touch() if slow else flag.unlink(missing_ok=True)

    def _epochs(self, out: str) -> int:
        with suppress(FileNotFoundError):
            status = json.loads((self._project / out / "status.json").read_text())
            return int(status["progress"]["epochs"])
        return 0

    def _live_nodes(self) -> int:
        code = "import ray; ray.init('auto'); print(sum(node['Alive'] for node in ray.nodes()))"
        said, _ = self._head.ssh(f'. ~/islands/activate && python -c "{code}"', True).communicate()
        return next((int(line) for line in said.splitlines() if line.isdigit()), 0)


def _wait(condition: Callable[[], bool], what: str, pause: float = 0.2) -> None:
    deadline = time.monotonic() + 1200
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(pause)


def _go_apart(work: Path) -> int:
    """Fetch what the hosts will install, then start again in namespaces with no route out."""
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        sys.exit(f"Install these first: {', '.join(missing)}.")
    wanted = ["-c", ROOT / "requirements.lock", ROOT, "ray[default]", "hatchling"]
    fetch = [sys.executable, "-m", "pip", "download", "-qq", "--disable-pip-version-check"]
    subprocess.run([*fetch, "-d", work / "wheels", *wanted], check=True)
    apart = ["--net", "--uts", "--mount", "--pid", "--mount-proc", "--kill-child"]
    return subprocess.run(["unshare", *apart, *sys.orig_argv], check=False).returncode


def main() -> None:
    parser = argparse.ArgumentParser("scripts/test-cluster", description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    work = Path("/tmp/islands-test-cluster")  # kept, so that a second launch installs less
    work.mkdir(mode=0o700, exist_ok=True)
    if work.lstat().st_uid != 0 or os.geteuid() != 0:
        sys.exit(f"This needs root, who must also own {work}.")
    if os.getpid() != 1:
        sys.exit(_go_apart(work))
    drill, rows = Drill(work), []
    drill.launch()
    for what, passed in drill.checks():
        print(what, verdict(passed), file=sys.stderr)
        rows.append((what, passed))
    report = table(("Case", "Holds"), [(what, verdict(passed)) for what, passed in rows])
    publish("test-cluster", report, given.write)
    sys.exit(not all(passed for _, passed in rows))


if __name__ == "__main__":
    main()
