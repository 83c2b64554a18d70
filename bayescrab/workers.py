"""Local worker processes that leave Ctrl-C to their parent, and never outlive it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from loky import ProcessPoolExecutor

_ONE_CORE = {"BAYESCRAB_CORES": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _begin(parent: int, prepare: Callable[[], object] | None) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # there, a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
    if prepare:
        prepare()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits this, and so is deaf to Ctrl-C while Python starts in it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its first start would let them through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Workers(ProcessPoolExecutor):
    """They start with the first job. Each has one core, and calls `prepare` first."""

    def __init__(self, count: int, prepare: Callable[[], object] | None = None) -> None:
        super().__init__(count, env=_ONE_CORE, initializer=_begin, initargs=(os.getpid(), prepare))

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        with _interrupts_held():
            return super().submit(function, *arguments)
