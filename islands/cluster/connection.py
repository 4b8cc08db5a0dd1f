"""Finds the Ray to run on: the caller's, one at an address, a SLURM job's, or an embedded one."""

import os
import re
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from urllib.parse import urlsplit

import ray

from islands.cluster import internals
from islands.cluster.embedded import Groundwork, embedded_ray, environment, quiet_session
from islands.cluster.shared_session import Session, SharedSession
from islands.cluster.slurm.session import slurm_ray
from islands.settings import SLURM
from islands_core.errors import ProblemError, RunError

_CONNECT_SECONDS = 3.0
_REFUSED = getattr(ray.exceptions, "AuthenticationError", ())  # an older Ray has no tokens
_outer_cleanup: ContextVar[ExitStack | None] = ContextVar("outer_cleanup", default=None)
_shared = SharedSession()


def begin_early(address: str | None, cleanup: ExitStack) -> Groundwork | None:
    """If an embedded Ray is going to be needed, let its workers' imports overlap other work."""
    if ray.is_initialized() or _resolved(address) != "local":
        return None
    early = Groundwork()
    cleanup.callback(early.cleanup.close)
    return early


def connect(address: str | None, cleanup: ExitStack, early: Groundwork | None = None) -> None:
    """A Ray that is already up is used. One that we start lasts until its last run has ended."""
    address = _resolved(address)
    ours: dict[str, Callable[[], Session]] = {"local": partial(_started, early), SLURM: slurm_ray}
    session = ours.get(address, partial(_joined, address))
    (_outer_cleanup.get() or cleanup).enter_context(_shared.use(session))


@contextmanager
def kept_open() -> Iterator[None]:
    """Let the runs in this block share the Ray that the first of them starts."""
    with ExitStack() as cleanup:
        cleanup.callback(_outer_cleanup.reset, _outer_cleanup.set(cleanup))
        yield


def warn_if_overruled(address: str | None) -> None:
    with _shared.lock:
        if address in (None, "auto", SLURM) or not ray.is_initialized() or _outer_cleanup.get():
            return
        if "://" not in str(address) and address != ray.get_runtime_context().gcs_address:
            warnings.warn(f"Ray is already up, and is used in place of {address}.", stacklevel=2)


def is_local(address: str | None) -> bool:
    """Whether Ray is, or will be, one that this process started on this machine alone."""
    with _shared.lock:
        return internals.started_head() if ray.is_initialized() else _resolved(address) == "local"


def _resolved(address: str | None) -> str:
    return address or os.environ.get("RAY_ADDRESS") or "local"


@contextmanager
def _started(early: Groundwork | None) -> Iterator[None]:
    with ExitStack() as cleanup:
        for attempts_left in (1, 0):
            try:
                cleanup.enter_context(embedded_ray(early))
                break
            except internals.UnsupportedRay:
                raise
            except Exception as error:  # Ray raises no narrower kind when it times out
                if not attempts_left:
                    raise RunError(
                        f"Ray did not start: {str(error).strip()} The machine may be too busy; "
                        'backend="inline" gives the same result without Ray.'
                    ) from None
        yield


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if address != "auto":
        _check_reachable(address)
    if "://" not in address and not internals.may_be_node():
        raise ProblemError(
            f"This machine is not a node of the Ray cluster at {address}. Run the command on one "
            "of its nodes, send it there with `ray job submit`, or use the address ray://HOST:10001."
        )
    with ExitStack() as cleanup:
        with _explained(address):
            cleanup.enter_context(quiet_session(address))
        yield


def _check_reachable(address: str) -> None:
    """Ray itself would go on trying for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"gcs://{address}")
        if parts.scheme not in ("gcs", "ray") or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise ProblemError(
            f"The address {address!r} must be HOST:PORT of a Ray head (usually port 6379), "
            "ray://HOST:PORT, auto or slurm."
        ) from None
    try:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise ProblemError(
            f"No Ray cluster answers at {address}: {error.strerror or error}. Check that its head "
            "is up, and that this machine can reach that port."
        ) from None


@contextmanager
def _explained(address: str) -> Iterator[None]:
    where = "of this machine" if address == "auto" else f"at {address}"
    try:
        yield
    except _REFUSED:
        if _is_open(address):
            raise ProblemError(
                f"The Ray cluster {where} has authentication off. If that is intended, set "
                "RAY_AUTH_MODE=disabled here too."
            ) from None
        raise ProblemError(
            f"The Ray cluster {where} needs its token. Set RAY_AUTH_MODE=token, and put the "
            "cluster's token in RAY_AUTH_TOKEN or ~/.ray/auth_token."
        ) from None
    except (ConnectionError, RuntimeError, ValueError, ImportError) as error:
        reason = re.sub(r"\s+", " ", str(error.__cause__ or error)).strip()
        hint = " Use the same Python and Ray on both." if "mismatch" in reason.lower() else ""
        raise ProblemError(f"Cannot join the Ray cluster {where}: {reason}{hint}") from None


def _is_open(address: str) -> bool:
    """Ray gives one error for a missing token and an unwanted one, so try without any."""
    try:
        with environment({"RAY_AUTH_MODE": "disabled"}), quiet_session(address):
            return True
    except (ConnectionError, RuntimeError, ValueError, RunError):
        return False
