"""One chain of nutpie's NUTS on a pair of C callbacks, through nutpie's compiled core.

The package around that core imports ArviZ and all its plots, which takes as long as sampling a small stock does.
"""

import importlib.machinery
import importlib.util
import sys
import threading
from functools import cache
from typing import Any

import numpy as np

from bayescrab import interrupts
from bayescrab.engine.program import Floats

_CORE = "nutpie._lib"


class Stopped(Exception):
    """A run was given up because it was told to stop."""


@cache
def _core() -> Any:
    """It is loaded under its own name, so a later `import nutpie` finds and uses the same one."""
    package = importlib.util.find_spec("nutpie")
    spec = package and importlib.machinery.PathFinder.find_spec(_CORE, package.submodule_search_locations)
    if _CORE in sys.modules or not (spec and spec.loader):
        return importlib.import_module(_CORE)
    with interrupts.held():
        sys.modules[_CORE] = core = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(core)
    return core


class Sampler:
    """The callbacks give the log density with its gradient, and a copy of a draw. Both are passed `user_data`."""

    def __init__(self, log_density: Any, copy_draw: Any, user_data: np.ndarray, size: int) -> None:
        with interrupts.held(0):
            import pyarrow

        core, address, start = _core(), user_data.ctypes.data, np.empty(size)
        self._start, self._table = start, pyarrow.record_batch
        self._model = core.PyMcModel(
            core.LogpFunc(log_density.address, address, user_data),
            core.ExpandFunc(size, size, copy_draw.address, address, user_data),
            core.PyVariable.new_variables(["z"], ["float64"], [(size,)], {"place": size}, {"z": ["place"]}),
            size,
            {"place": size},
            {},
            lambda seed: start,
            None,
        )

    def run(self, start: Floats, seed: int, stop: threading.Event, **options: Any) -> tuple[Floats, Any]:
        """The draws (draw, coordinate), warm-up included, and their statistics as an Arrow table."""
        core, self._start[:] = _core(), start
        settings = core.PyNutsSettings.Diag(seed)
        settings.update(options | {"num_chains": 1})
        running = core.PySampler.from_pymc(
            settings, 1, self._model, core.ProgressType.none(), None, 100, core.PyStorage.arrow()
        )
        while True:
            try:
                running.wait(0.1)
                break
            except TimeoutError:
                if stop.is_set():
                    running.abort()
                    raise Stopped from None
        draws, statistics = (self._table(batch) for (batch,) in running.take_results().get_arrow_trace())
        return draws.column("z").flatten().to_numpy().reshape(draws.num_rows, -1), statistics
