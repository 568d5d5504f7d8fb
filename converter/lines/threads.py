"""A few threads for calls that block, such as looking up a name.

The loop's own executor would hold up a shutdown, and grows with the machine's cores.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

MAX_THREADS = 8

_Result = TypeVar("_Result")

_jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
_idle = threading.Semaphore(0)
_unstarted = threading.Semaphore(MAX_THREADS)


def in_thread(job: Callable[[], _Result]) -> Future[_Result]:
    """A job whose future is cancelled before its turn is never run."""
    future: Future[_Result] = Future()
    _jobs.put((job, future))
    if not _idle.acquire(blocking=False) and _unstarted.acquire(blocking=False):
        threading.Thread(target=_work, name="lines", daemon=True).start()
    return future


def _work() -> None:
    while True:
        job, future = _jobs.get()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(job())
            except Exception as error:  # noqa: BLE001 (whoever waits for the future gets it)
                future.set_exception(error)
        _idle.release()
