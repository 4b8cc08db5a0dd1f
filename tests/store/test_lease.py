"""One writer at a time, also on file systems whose locks are missing or hold on one node only."""

import errno
import fcntl
import json
import os
import shutil
import socket
import time

import pytest

import islands
from drills.compare import differences, files_in
from drills.disk import watched
from islands.store import lease
from islands.store.folder import Folder
from islands.store.writer import claimed
from small_runs import inline, on_simplex

RUN = {"generations": 40, "migrate_every": 5}


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(descriptor, operation):
        raise OSError(request.param, os.strerror(request.param))

    inline(on_simplex(), generations=1)  # the kernel cache is on another file system
    monkeypatch.setattr(fcntl, "flock", flock)


def killed(tmp_path):
    """A copy of a live run's folder, as a kill would leave it."""

    def copy(so_far):
        if so_far.nit == 20:
            shutil.copytree(tmp_path / "calm", tmp_path / "killed")

    with watched(tmp_path / "calm", lambda operation: None):
        inline(on_simplex(), **RUN, out=tmp_path / "calm", callback=copy)
    return tmp_path / "killed"


@pytest.mark.sampled(3)
def test_without_flock_another_node_resumes_once_the_lease_lapses(tmp_path, monkeypatch, no_flock):
    folder = killed(tmp_path)
    written = json.loads((folder / "status.json").read_text())["time"]
    monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
    monkeypatch.setattr(time, "time", lambda: written + lease.LAPSE - 1)
    assert islands.open_run(folder).status["state"] == "running"
    with pytest.raises(islands.ProblemError, match=r"being written .* or wait 20 s"):
        islands.resume(folder, on_simplex())
    monkeypatch.setattr(time, "time", lambda: written + lease.LAPSE + 1)
    assert islands.open_run(folder).status["state"] == "dead"
    before = files_in(folder)
    with pytest.raises(islands.ProblemError, match="has changed"):
        islands.resume(folder, on_simplex(sense="max"))
    assert files_in(folder) == before
    islands.resume(folder, on_simplex())
    assert not differences(folder, tmp_path / "calm")


def test_a_node_with_locks_respects_the_lease_of_one_without(tmp_path, monkeypatch, no_flock):
    first = lease.Lease(folder := Folder(tmp_path))
    monkeypatch.undo()
    assert lease.read_status(folder)["state"] == "running"
    with pytest.raises(islands.ProblemError, match="being written"):
        lease.Lease(folder)
    first.release()
    assert files_in(tmp_path) == {}


def test_a_start_that_outlasts_its_lease_leaves_the_next_writer_alone(
    tmp_path, monkeypatch, no_flock
):
    with monkeypatch.context() as slow, claimed(Folder(tmp_path), fresh=True):
        slow.setattr(lease, "LAPSE", 0.0)
        second = lease.Lease(Folder(tmp_path))
    second.renew("running", {})
    assert lease.read_status(Folder(tmp_path))["state"] == "running"
    second.release()


def test_with_flock_a_killed_run_resumes_at_once(tmp_path):
    assert islands.open_run(folder := killed(tmp_path)).status["state"] == "dead"
    assert islands.resume(folder, on_simplex()).nit == 40


def test_a_writer_stops_if_its_lock_did_not_keep_out_another_node(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda descriptor, operation: None)
    first, second = (lease.Lease(Folder(tmp_path)) for _ in range(2))
    first.renew("running", {})
    second.renew("running", {})
    with pytest.raises(islands.RunError, match="taken over"):
        first.confirm()
    first.release()
    second.release()
