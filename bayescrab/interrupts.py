"""Ctrl-C at awkward moments."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def held(presses: int = 1) -> Iterator[None]:
    """The first `presses` of Ctrl-C wait for the end of the block, and later ones act at once.

    Either way KeyboardInterrupt leaves the block. So `held(0)` serves around libraries that would swallow it, or turn
    it into another error, as Numba's compiler and the import of an extension can.
    """
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    count = 0

    def note(*_: object) -> None:
        nonlocal count
        count += 1
        if count > presses:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if count:
            signal.raise_signal(signal.SIGINT)  # for the handler outside, which may be another hold
