"""Progress, on standard error."""

import sys
import time
from typing import Self


class Progress:
    """One line per stage. On a terminal its percentage is redrawn; elsewhere a line is added every 15 seconds."""

    def __init__(self, shown: bool = True) -> None:
        self.shown, self._terminal = shown, shown and sys.stderr.isatty()
        self._start = self._last = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def _clear(self) -> None:
        if self._terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def stage(self, text: str) -> None:
        self._last = time.monotonic()
        self._clear()
        if self.shown:
            print(f"[{self._last - self._start:4.0f} s] {text}", file=sys.stderr, flush=True)

    def __call__(self, share: float) -> None:
        now = time.monotonic()
        if self._terminal:
            filled = round(30 * share)
            bar = f"{'#' * filled}{'.' * (30 - filled)}"
            print(f"\r[{now - self._start:4.0f} s] {bar} {share:.0%}", end="", file=sys.stderr, flush=True)
        elif self.shown and now - self._last > 15:
            self._last = now
            print(f"[{now - self._start:4.0f} s]   {share:.0%}", file=sys.stderr, flush=True)
