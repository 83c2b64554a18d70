"""NUTS, through nutpie, on a compiled program. Chains can be paused, read and resumed."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescrab.engine.program import Floats, Program
from bayescrab.processors import cores

_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "energy": "energy",
    "mean_tree_accept": "acceptance_rate",
}


class Whitening(NamedTuple):
    """x = centre + factor @ z, with `factor` lower triangular."""

    centre: Floats
    factor: Floats

    def whiten(self, x: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor, (x - self.centre).T, lower=True).T


class Draws(NamedTuple):
    points: Floats  # (chain, draw, coordinate)
    statistics: dict[str, Any]  # each (chain, draw)
    gradient_evaluations: int  # warm-up included
    divergent_share: float  # of all transitions after warm-up, whether or not thinning kept them


class Chain:
    """Each chain has a sampler of its own, so that it can own its memory, its start and its seed."""

    def __init__(
        self,
        density: Program,
        whitening: Whitening,
        start: Floats,
        seed: int,
        tune: int,
        most_draws: int,
        target_accept: float,
        depth: int = 10,
    ) -> None:
        import nutpie  # noqa: F401  (slow to load, so it is done before any progress in sampling is announced)

        self.whitening, self.tune = whitening, tune
        self.done = 0
        self._arguments = (
            density,
            start,
            {"seed": seed, "tune": tune, "draws": most_draws, "target_accept": target_accept, "maxdepth": depth},
        )
        self._sampler: Any = None
        self._running = False

    def _launch(self) -> Any:
        import nutpie
        from nutpie.compile_pymc import CompiledPyMCModel

        from bayescrab.engine.kernels.sampler import callbacks, whitening_buffer

        density, start, settings = self._arguments
        buffers: dict[str, np.ndarray] = {
            "code": density.code,
            "memory": density.workspace(),
            "whitening": whitening_buffer(*self.whitening),
        }
        n, z = len(start), self.whitening.whiten(start)
        model = CompiledPyMCModel(
            compiled_logp_func=callbacks()[0],
            compiled_expand_func=callbacks()[1],
            initial_point_func=lambda seed: np.ascontiguousarray(z),
            shared_data=buffers,  # keeps them alive
            shared_var_keys={},
            user_data=np.array([buffer.ctypes.data for buffer in buffers.values()], dtype=np.uint64),
            n_expanded=n,
            shape_info=(["z"], [slice(0, n)], [(n,)]),
            logp_func=None,
            expand_func=None,
            dims={},
            _n_dim=n,
            _shapes={"z": (n,)},
            _coords={},
            reparameterized_names=[],
        )
        return nutpie.sample(
            model, chains=1, cores=1, blocking=False, return_raw_trace=True, progress_bar=False,
            progress_callback=self._note_progress, progress_rate=20, **settings
        )  # fmt: skip

    def _note_progress(self, chains: Sequence[Any]) -> None:
        self.done = max(self.done, chains[0].finished_draws)

    def run(self, go: bool) -> None:
        if go and self._sampler is None:
            self._sampler = self._launch()
        elif go != self._running and not self.stopped:
            self._sampler.resume() if go else self._sampler.pause()
        self._running = go

    @property
    def stopped(self) -> bool:
        """Whether the chain has all the draws it may make. Raises the sampler's error, if it has had one."""
        try:
            return self._sampler is not None and self._sampler.is_finished
        except TimeoutError:  # nutpie's way of saying no
            return False

    def has(self, draws: int) -> bool:
        if self.stopped:
            self.done = self.tune + int(self._arguments[2]["draws"])
        return self.done >= self.tune + draws

    def read(self, count: int) -> tuple[Floats, dict[str, Any]]:
        """All draws so far, warm-up included: at least `count`, which the chain must have reported."""
        import pyarrow

        while True:
            positions, statistics = (pyarrow.record_batch(one) for (one,) in self._sampler.inspect().get_arrow_trace())
            if min(positions.num_rows, statistics.num_rows) >= count:
                break
            time.sleep(0.01)  # a draw is reported just before it is stored
        z = positions.column("z").flatten().to_numpy().reshape(positions.num_rows, -1)
        return z, {new: statistics.column(old).to_numpy(zero_copy_only=False) for old, new in _STATISTICS.items()}

    def close(self) -> None:
        if self._sampler is not None:
            self._sampler.cancel()
            self._sampler = None


def advance(chains: Sequence[Chain], draws: int, progress: Callable[[float], None] = lambda share: None) -> None:
    """Run every chain to `draws` draws after warm-up. They take turns on the cores, so all are about equally far on."""
    active: list[Chain] = []
    turn = 0.0
    try:
        while behind := [chain for chain in chains if not chain.has(draws)]:
            if time.monotonic() > turn or any(chain not in behind for chain in active):
                active, turn = sorted(behind, key=lambda chain: chain.done)[: cores()], time.monotonic() + 0.25
                for chain in sorted(chains, key=lambda chain: chain in active):
                    chain.run(chain in active)
                progress(sum(min(c.done, c.tune + draws) for c in chains) / sum(c.tune + draws for c in chains))
            time.sleep(0.01)
    finally:
        for chain in chains:
            chain.run(False)


def collect(chains: Sequence[Chain], draws: int, thin: int = 1) -> Draws:
    """The first `draws` draws after warm-up, or as many as every chain has, whenever the chains were paused."""
    draws = max(0, min(draws, *(chain.done - chain.tune for chain in chains)))
    points, statistics, gradients, divergent = [], [], 0, 0
    for chain in chains:
        z, own = chain.read(chain.tune + draws)
        kept = slice(chain.tune + thin - 1, chain.tune + draws, thin)
        points.append(chain.whitening.centre + z[kept] @ chain.whitening.factor.T)
        statistics.append({name: values[kept] for name, values in own.items()})
        gradients += int(own["n_steps"][: chain.tune + draws].sum())
        divergent += int(own["diverging"][chain.tune : chain.tune + draws].sum())
    stacked = {name: np.array([own[name] for own in statistics]) for name in statistics[0]}
    return Draws(np.array(points), stacked, gradients, divergent / max(1, draws * len(chains)))
