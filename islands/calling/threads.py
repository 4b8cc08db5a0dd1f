"""Work beside the caller's."""

from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")


def in_thread(name: str, function: Callable[..., T], *arguments: Any) -> Future[T]:
    """One that does not keep the process alive, as an executor's would."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    Thread(target=copy_context().run, args=[work], name=name, daemon=True).start()
    return future
