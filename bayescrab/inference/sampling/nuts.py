"""NUTS, through nutpie, on a compiled program.

A chain is made of legs. Each is a short run of nutpie from the end of the last, with the step size and mass matrix
fixed, so the legs are one Markov chain. Between legs it can jump (`jumps.py`), be read or be dropped; nothing runs on.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescrab import interrupts
from bayescrab.engine.program import Floats, Program
from bayescrab.inference.geometry.whitening import Whitening
from bayescrab.inference.sampling.jumps import OFTEN_ACCEPTED, Jump, jumped
from bayescrab.inference.sampling.nutpie_core import STATISTICS, Sampler, Stopped, check_nutpie
from bayescrab.processors import cores

# Lengths in draws, times the size of the program. A turn on a core takes a few tenths of a second. Starting a leg takes
# a few milliseconds, and an accepted jump ends one, so jumps that are often accepted are tried only once a short leg.
_TURN, _SHORT_LEG = 20_000_000, 750_000


class Draws(NamedTuple):
    points: Floats  # (chain, draw, coordinate)
    statistics: dict[str, Any]  # each (chain, draw)
    gradient_evaluations: int  # warm-up included
    divergent_share: float  # of all transitions after warm-up, whether or not thinning kept them


class Chain:
    """In `tune` draws of warm-up, nutpie adapts the step size and the whitening's scales. Without, they stay."""

    def __init__(
        self,
        density: Program,
        whitening: Whitening,
        start: Floats,
        seed: int,
        *,
        tune: int = 0,
        target_accept: float = 0.8,
        depth: int = 10,
        step_size: float = 0.2,
        jumps: Sequence[Jump] = (),
    ) -> None:
        check_nutpie()
        self.density, self.position, self.step_size, self.jumps = density, start, step_size, jumps
        self.done = self.gradient_evaluations = 0
        self.stop = threading.Event()
        self._legs: list[dict[str, Any]] = []  # each has the statistics by name, and the "points"
        self._tune, self._target_accept, self._depth = tune, target_accept, depth
        self._rng, self._memory = np.random.default_rng(seed), density.workspace()
        self._short_leg = int(np.clip(_SHORT_LEG // len(self._memory), 4, 50))
        self._use(whitening)

    def _use(self, whitening: Whitening) -> None:
        from bayescrab.engine.kernels.sampler import Whitener, callbacks

        self._whitener = Whitener(self.density.code, self._memory, *whitening)
        self.whitening = Whitening(whitening.centre, self._whitener.factor)
        self._sampler = Sampler(*callbacks(), self._whitener.addresses, len(self.position))

    def _run(self, **settings: Any) -> tuple[Floats, Any]:
        """One run of nutpie from `position`, which it moves: the points (draw, coordinate), and their statistics."""
        self._whitener.begin_with_unit_mass()
        start, seed = self.whitening.whiten(self.position), int(self._rng.integers(2**62))
        z, statistics = self._sampler.run(start, seed, self.stop, maxdepth=self._depth, **settings)
        points = self.whitening.centre + z @ self.whitening.factor.T
        self.position = points[-1]
        self.gradient_evaluations += int(statistics.column("n_steps").to_numpy().sum())
        return points, statistics

    def _warm_up(self) -> None:
        _, statistics = self._run(
            num_tune=self._tune, num_draws=1, target_accept=self._target_accept, store_mass_matrix=True
        )
        self.step_size = statistics.column("step_size_bar")[-1].as_py()
        scales = np.array(statistics.column("mass_matrix_inv").drop_null()[-1].as_py())  # SDs, despite the name
        self._use(Whitening(self.whitening.centre, self.whitening.factor * scales))
        self._tune = 0

    def _leg(self, draws: int) -> None:
        # nutpie wants a draw of warm-up. One is too few for it to change anything, so that is a draw like the others.
        fixed_step = repr(float(self.step_size))
        points, statistics = self._run(num_tune=1, num_draws=draws - 1, step_size_adapt_method=fixed_step)
        named = {new: np.array(statistics.column(old)) for old, new in STATISTICS.items()}
        kept = self._jump(points, -named["lp"]) if self.jumps else draws
        self._legs.append({name: values[:kept] for name, values in (named | {"points": points}).items()})
        self.done += kept

    def _jump(self, points: Floats, values: Floats) -> int:
        """Try the jumps after each of a leg's draws, and give the number of draws up to the first that is accepted.

        Dropping the rest unseen leaves just the chain that would have stopped to try after every draw.
        """
        rare = [jump for jump in self.jumps if jump.acceptance < OFTEN_ACCEPTED]
        for count, (point, value) in enumerate(zip(points, values, strict=True), 1):
            due = rare if (self.done + count) % self._short_leg else self.jumps
            self.position = jumped(self.density, point, value, due, self._rng, self._memory)
            if self.position is not point:
                return count
        return len(points)

    def take_turn(self, draws: int) -> None:
        """Go some way towards `draws` draws in all."""
        goal = min(draws, self.done + int(np.clip(_TURN // len(self._memory), 20, 1000)))
        try:
            if self._tune:
                return self._warm_up()
            while self.done < goal and not self.stop.is_set():
                to_next_jump = self._short_leg - self.done % self._short_leg
                self._leg(min(goal - self.done, to_next_jump if self.jumps else goal))
        except Stopped:
            return

    def read(self) -> dict[str, Any]:
        """All draws since warm-up: the statistics by name, and the "points"."""
        self._legs = [{name: np.concatenate([leg[name] for leg in self._legs]) for name in self._legs[0]}]
        return self._legs[0]

    def inherit(self, record: dict[str, Any]) -> None:
        """Take an earlier chain's draws, as `read` gives them, for this one's first."""
        self._legs, self.done = [record], len(record["points"])

    def forget(self) -> None:
        """Count the draws so far as warm-up."""
        self._legs, self.done = [], 0


def advance(chains: Sequence[Chain], draws: int, progress: Callable[[float], None] = lambda share: None) -> None:
    """Run every chain to `draws` draws after warm-up. They take turns on the cores, so all are about equally far on."""
    running: dict[Future[None], Chain] = {}
    pool = ThreadPoolExecutor(cores())
    try:
        while behind := [chain for chain in chains if chain.done < draws]:
            idle = sorted((chain for chain in behind if chain not in running.values()), key=lambda chain: chain.done)
            for chain in idle[: cores() - len(running)]:
                running[pool.submit(chain.take_turn, draws)] = chain
            for turn in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                del running[turn]
                turn.result()
            progress(sum(min(chain.done, draws) for chain in chains) / (draws * len(chains)))
        for turn in running:
            turn.result()
    finally:
        with interrupts.held():
            for chain in chains:
                chain.stop.set()
            pool.shutdown()
            for chain in chains:
                chain.stop.clear()


def tune_step_size(chains: Sequence[Chain], draws: int, target_accept: float) -> None:
    """Warm up for `draws` draws, in three rounds that set one step size e for all the chains.

    The leapfrog's mean acceptance is close to 2 Phi(-c e^2) for some c, which each round measures afresh.
    """
    for share in (0.15, 0.25, 0.6):
        advance(chains, max(2, round(share * draws)))
        accepted = np.mean([chain.read()["acceptance_rate"] for chain in chains])
        factor = np.sqrt(ndtri(target_accept / 2) / ndtri(np.clip(accepted, 1e-30, 0.9999) / 2))
        for chain in chains:
            chain.step_size *= min(factor, 2.0)
            chain.forget()


def collect(chains: Sequence[Chain], draws: int, thin: int = 1) -> Draws:
    """The first `draws` draws after warm-up, or as many as every chain has."""
    draws = min(draws, *(chain.done for chain in chains))
    records = [chain.read() for chain in chains]
    kept = {name: np.array([record[name][thin - 1 : draws : thin] for record in records]) for name in records[0]}
    divergent = float(np.mean([record["diverging"][:draws] for record in records]))
    return Draws(kept.pop("points"), kept, sum(chain.gradient_evaluations for chain in chains), divergent)
