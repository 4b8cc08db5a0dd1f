"""Hosts made of Linux namespaces, each with its own address, processes, home and /tmp, and sshd.

The caller must be alone in a network namespace, which becomes their switch. It has no route out.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

NETWORK = "10.231.0"
HOME = "/tmp/home"

# Runs as process 1 of the host. Its /tmp hides everyone else's, and with it the driver's files.
_BOOT = """
set -e
hostname {name}
for file in passwd hosts resolv.conf; do mount --bind {disk}/$file /etc/$file; done
mount --bind {wheels} {disk}/wheels
mount -t tmpfs tmpfs /dev/shm
mount -t tmpfs tmpfs /run && mkdir /run/sshd
mount --rbind {disk} /tmp
until ip link show eth0 >/dev/null 2>&1; do sleep 0.1; done
ip link set lo up && ip address add {address}/24 dev eth0 && ip link set eth0 up
/usr/sbin/sshd -D -f /tmp/sshd_config -E /tmp/sshd.log &
wait
"""
_SSHD = """
HostKey /tmp/host_key
AuthorizedKeysFile /tmp/authorized_keys
PasswordAuthentication no
StrictModes no
UsePAM no
PidFile none
SetEnv PIP_NO_INDEX=1 PIP_FIND_LINKS=/tmp/wheels LANG=C.UTF-8 RAY_worker_niceness=0
"""


def make_switch(work: Path, names: list[str]) -> None:
    """Also gives this namespace an address, and names that resolve without any server."""
    lines = [f"{NETWORK}.{number} {name}" for number, name in enumerate(["laptop", *names], 1)]
    (work / "hosts").write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))
    (work / "resolv.conf").write_text("nameserver 127.0.0.1\n")
    _shell(
        f"hostname laptop && mount --bind {work}/hosts /etc/hosts"
        f" && mount --bind {work}/resolv.conf /etc/resolv.conf && ip link set lo up"
        f" && ip link add switch type bridge && ip address add {NETWORK}.1/24 dev switch"
        " && ip link set switch up"
    )


def connect_to_switch(pid: int, port: str) -> None:
    """Gives that process an `eth0`, once it has a network of its own."""
    while _network_of(pid) == _network_of(os.getpid()):
        time.sleep(0.05)
    _shell(f"ip link delete {port} 2>/dev/null || true")
    _shell(f"ip link add {port} type veth peer name eth0 netns {pid}")
    _shell(f"ip link set {port} master switch up")


def make_key(path: Path) -> None:
    if not path.exists():
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)


class Host:
    def __init__(self, work: Path, name: str, number: int) -> None:
        self.name, self.address, self.disk = name, f"{NETWORK}.{number}", work / name
        self._work, self._port = work, f"port{number}"
        self._furnish()

    def boot(self) -> None:
        places = {"disk": self.disk, "wheels": self._work / "wheels"}
        script = _BOOT.format(name=self.name, address=self.address, **places)
        apart = ["--net", "--uts", "--ipc", "--mount", "--pid", "--mount-proc", "--kill-child"]
        self._process = subprocess.Popen(["unshare", *apart, "bash", "-c", script], cwd="/")
        connect_to_switch(self._process.pid, self._port)
        for _ in range(100):
            if self.ssh("true", capture=True).wait() == 0:
                return
            time.sleep(0.2)
        raise RuntimeError(f"sshd did not start; see {self.disk}/sshd.log.")

    def kill(self) -> None:
        """As a power cut would."""
        self._process.kill()
        self._process.wait()

    def plug(self, connected: bool) -> None:
        _shell(f"ip link set {self._port} {'master switch' if connected else 'nomaster'}")

    def ssh(self, command: str, capture: bool = False) -> subprocess.Popen[str]:
        options = "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "LogLevel=ERROR"
        login = ["ssh", "-n", "-i", self._work / "key", *(f"-o{each}" for each in options)]
        output = subprocess.PIPE if capture else None
        return subprocess.Popen(
            [*login, f"root@{self.address}", command], stdout=output, stderr=output, text=True
        )

    def _furnish(self) -> None:
        for folder in ("home", "wheels"):
            (self.disk / folder).mkdir(parents=True, exist_ok=True)
        self.disk.chmod(0o1777)
        make_key(self._work / "key")
        make_key(self.disk / "host_key")
        python = Path(sys.base_prefix, "bin")
        files = {
            "passwd": f"root:x:0:0::{HOME}:/bin/bash\nsshd:x:100:65534::/run/sshd:/bin/false\n",
            "hosts": (self._work / "hosts").read_text(),
            "resolv.conf": (self._work / "resolv.conf").read_text(),
            "authorized_keys": (self._work / "key.pub").read_text(),
            "sshd_config": _SSHD,
            "home/.bash_profile": f"export PATH={python}:$PATH\n. ~/.bashrc\n",
        }
        for name, text in files.items():
            (self.disk / name).write_text(text)
        (self.disk / "home/.bashrc").touch()


def _network_of(pid: int) -> Path:
    return Path(f"/proc/{pid}/ns/net").readlink()


def _shell(command: str) -> None:
    subprocess.run(command, shell=True, check=True)
