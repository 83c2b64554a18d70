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
from bayescrab.engine.program import Floats, compile_program
from bayescrab.engine.scalars import inputs, sum_of_squares
from bayescrab.errors import InputError

_CORE = "nutpie._lib"
TESTED_VERSION = "0.16.11"
# The statistics of a draw: nutpie's names, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "energy": "energy",
    "mean_tree_accept": "acceptance_rate",
}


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


def _departure() -> str | None:
    """How a short run on a known normal differs from what a leg of our chains relies on, if it does.

    nutpie must take its mass matrix from its first call alone, to which we answer with a gradient of ones; must use
    that call for nothing else; and must change neither the matrix nor a fixed step size in one draw of warm-up.
    """
    from bayescrab.engine.kernels.sampler import Whitener, callbacks  # Numba is slow to load

    x, start, step = inputs(2), np.array([1.5, -0.7]), 0.125
    density = compile_program(x, [0.5 * sum_of_squares([3 * x[0], 2 * x[1]]) + 100])
    whitener = Whitener(density.code, density.workspace(), np.zeros(2), np.eye(2))
    sampler = Sampler(*callbacks(), whitener.addresses, 2)
    whitener.begin_with_unit_mass()
    options = {"num_tune": 1, "num_draws": 5, "step_size_adapt_method": repr(step), "store_mass_matrix": True}
    draws, statistics = sampler.run(start, 1, threading.Event(), maxdepth=5, target_accept=0.8, **options)
    columns = {name: np.array(statistics.column(name)) for name in (*STATISTICS, "step_size_bar")}
    masses = statistics.column("mass_matrix_inv").drop_null().to_pylist()
    if not masses or not np.allclose(masses, 1):
        return "its mass matrix is not the unit matrix"
    if len(draws) != 6 or columns["diverging"].any() or not np.allclose(columns["logp"], -density(draws)[:, 0]):
        return "its draws do not have the density that it was given"
    return None if np.allclose(columns["step_size"], step, rtol=0.2) else "it does not keep a fixed step size"


@cache
def check_nutpie() -> None:
    """nutpie promises nothing of its core, so once in a process we see that it still behaves as we assume."""
    try:
        with interrupts.held(0):
            departure = _departure()
    except (ImportError, AttributeError, TypeError, ValueError, LookupError, RuntimeError) as error:
        departure = f"{type(error).__name__}: {str(error).partition('\n')[0]}"
    if departure:
        raise InputError(
            f"the installed nutpie does not work as bayescrab expects ({departure}); "
            f"install the version that does: pip install nutpie=={TESTED_VERSION}"
        )
