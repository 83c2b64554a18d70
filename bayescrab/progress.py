"""Progress, on standard error."""

import sys
import time
from typing import Self

_LONG_ENOUGH_TO_JUDGE = 5  # seconds of a stage, before the time that it has left is shown


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


class Progress:
    """One line per stage. On a terminal its percentage is redrawn; elsewhere a line is added every 15 seconds."""

    def __init__(self, shown: bool = True) -> None:
        self.shown, self._terminal = shown, shown and sys.stderr.isatty()
        self._start = self._last = time.monotonic()
        self._first: tuple[float, float] | None = None  # the time and share when this stage first reported

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def _clear(self) -> None:
        if self._terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def stage(self, text: str) -> None:
        self._last, self._first = time.monotonic(), None
        self._clear()
        if self.shown:
            print(f"[{self._last - self._start:4.0f} s] {text}", file=sys.stderr, flush=True)

    def _done(self, share: float, now: float) -> str:
        since, first_share = self._first = self._first or (now, share)
        if now - since < _LONG_ENOUGH_TO_JUDGE or not first_share < share < 1:
            return f"{share:.0%}"
        return f"{share:.0%}, about {duration((now - since) * (1 - share) / (share - first_share))} left of this stage"

    def __call__(self, share: float) -> None:
        now = time.monotonic()
        done = self._done(share, now)
        if self._terminal:
            filled = round(30 * share)
            bar = f"{'#' * filled}{'.' * (30 - filled)}"
            print(f"\r[{now - self._start:4.0f} s] {bar} {done}\033[K", end="", file=sys.stderr, flush=True)
        elif self.shown and now - self._last > 15:
            self._last = now
            print(f"[{now - self._start:4.0f} s]   {done}", file=sys.stderr, flush=True)
