"""A second process that shares the work that follows sampling: encoding the draws, and making the report's parts.

That work is Python's own, which threads cannot share. The helper takes a few seconds to load its libraries, so it is
started while the main process loads its own. This module imports none of them.
"""

import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Lock
from typing import TYPE_CHECKING, Any

from bayescrab.processors import cores
from bayescrab.workers import Workers

if TYPE_CHECKING:
    from bayescrab.run.record import Run

_held: dict[int, "Run"] = {}  # in the helper: the runs that it has been sent, by number


def _load(modules: tuple[str, ...]) -> None:
    import xarray as xr

    from bayescrab.engine.kernels.compiler import is_cached
    from bayescrab.engine.program import load_interpreter

    for module in modules:
        importlib.import_module(module)
    xr.DataTree(xr.Dataset({"x": 0.0})).to_netcdf(engine="h5netcdf")
    if is_cached():  # or else the main process is compiling them
        load_interpreter()


def _call(
    number: int, run: "Run | None", summary: dict[str, Any], function: Callable[..., Any], *arguments: Any
) -> Any:
    from bayescrab.run.record import with_summary

    _held[number] = with_summary(run or _held[number], **summary)
    return function(_held[number], *arguments)


class Helper:
    """Whatever it fails at, or is not ready for, the caller does itself."""

    def __init__(self, pool: Workers, modules: tuple[str, ...]) -> None:
        self.loaded: Future[None] = pool.submit(_load, modules)
        self._pool, self._lock = pool, Lock()
        self._trace: object = None
        self._runs_sent = 0

    def call(self, function: Callable[..., Any], run: "Run", *arguments: Any) -> Future[Any]:
        """`function(run, *arguments)` in the helper. A run's draws are sent only once."""
        with self._lock:
            is_new, self._trace = self._trace is not run.trace, run.trace
            self._runs_sent += is_new
            try:
                sent = self._runs_sent, run if is_new else None, run.summary
                return self._pool.submit(_call, *sent, function, *arguments)
            except RuntimeError as error:  # the helper has died
                failed: Future[Any] = Future()
                failed.set_exception(error)
                return failed


@contextmanager
def started_helper(*modules: str) -> Iterator[Helper | None]:
    """It loads these modules ahead of its work. None on one core, and where the system allows no more processes."""
    try:
        pool = Workers(1) if cores() > 1 else None
        helper = Helper(pool, modules) if pool else None
    except (OSError, NotImplementedError, AssertionError):  # the last, in a daemon process
        pool = helper = None
    try:
        yield helper
    finally:
        if pool:
            pool.shutdown(kill_workers=True)
