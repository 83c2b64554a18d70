"""Sampling one mode: a pilot, then as many draws as convergence takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayescrab.engine.program import Floats, Program
from bayescrab.engine.scalars import Number
from bayescrab.inference import preconditioning
from bayescrab.inference.convergence import MOST_DIVERGENT, Diagnosis
from bayescrab.inference.nuts import Chain, Draws, Whitening, advance, collect
from bayescrab.progress import Progress

MOST_DRAWS = 40_000  # per chain and mode, over all restarts
MOST_KEPT = 5_000  # per chain; a longer run is thinned
_ACCEPTANCE = (0.9, 0.97, 0.99, 0.997)  # the target is raised a step whenever too many draws diverge


@dataclass(frozen=True)
class Plan:
    """`draws` per chain are returned exactly, if given. `judge` diagnoses draws in the density's coordinates."""

    density: Program  # minus the log density
    objective: Callable[[Sequence[Number]], Number]  # the same, before compilation
    judge: Callable[[Draws], Diagnosis]
    rng: np.random.Generator
    progress: Progress
    chains: int = 4
    draws: int | None = None
    tune: int = 200

    @property
    def cheap(self) -> bool:
        """A small model can afford a longer pilot and more draws."""
        return len(self.density.memory) < 20_000


class Basin:
    """Chains in one mode. `anchor` is its best point, and the chains start around `starts`, each in turn."""

    def __init__(self, plan: Plan, anchor: Floats, starts: Sequence[Floats], whitening: Whitening) -> None:
        self.plan, self.anchor, self.whitening = plan, anchor, whitening
        self._starts = [starts[k % len(starts)] for k in range(plan.chains)]
        self.label = ""
        self.draws: Draws | None = None
        self.diagnosis: Diagnosis | None = None
        self.past_pilot = False
        self.gradient_evaluations = 0
        self._chains: list[Chain] = []
        self._level = self._length = self._spent = self._spent_gradients = 0

    @property
    def points(self) -> Floats:
        assert self.draws
        return self.draws.points

    def some_points(self) -> Floats:
        return self.points[:, :: max(1, self.points.shape[1] // 1000)]

    def disperse(self) -> None:
        """Move each start by a draw from the normal approximation, shortened until the density there is not absurd."""
        for k, start in enumerate(self._starts):
            step = self.whitening.factor @ self.plan.rng.normal(size=len(start))
            trials = start + np.outer(0.7 ** np.arange(30), step)
            values = self.plan.density(trials)[:, 0]
            self._starts[k] = trials[np.argmax(values < values[-1] + 2 * len(start) + 10)]

    def _restart(self, tune: int) -> None:
        self.close()
        if self.draws:
            self.whitening = preconditioning.from_draws(self.plan.density, self.points)
            self._starts = list(self.points[:, -1])
            if self.draws.divergent_share > MOST_DIVERGENT / 2:
                self._level = min(self._level + 1, len(_ACCEPTANCE) - 1)
        self._spent, self._spent_gradients, self._length = self._spent + self._length, self.gradient_evaluations, 0
        most = max(MOST_DRAWS, self.plan.draws or 0) + 1000
        self._chains = [
            Chain(
                self.plan.density,
                self.whitening,
                start,
                int(self.plan.rng.integers(2**62)),
                tune,
                most,
                _ACCEPTANCE[self._level],
            )
            for start in self._starts
        ]

    def _run_to(self, length: int, what: str, thin: bool = True) -> None:
        step = math.ceil(length / MOST_KEPT) if thin else 1
        self._length = length = length // step * step
        self.plan.progress.stage(f"{self.label}{what}: {self.plan.chains} chains of {length:,} draws")
        try:
            advance(self._chains, length, self.plan.progress)
        finally:  # after Ctrl-C too
            if min(chain.done - chain.tune for chain in self._chains) >= 8 * step or all(
                c.has(length) for c in self._chains
            ):
                self.draws, self.diagnosis = collect(self._chains, length, step), None
                self.gradient_evaluations = self._spent_gradients + self.draws.gradient_evaluations

    def pilot(self) -> None:
        self._restart(min(100, self.plan.tune))
        self._run_to(int(np.clip(self.plan.draws or 1000, 100, 1000 if self.plan.cheap else 150)), "Pilot")

    def sample(self, draws: int | None = None) -> None:
        self._restart(self.plan.tune)
        self._run_to(draws or self.plan.draws or (2500 if self.plan.cheap else 1000), "Sampling", thin=False)
        self.past_pilot = draws is None

    def diagnose(self) -> Diagnosis:
        assert self.draws
        self.diagnosis = self.diagnosis or self.plan.judge(self.draws)
        return self.diagnosis

    def converge(self) -> None:
        """Go on until converged or out of draws. Decisions fall at fixed lengths, so timing changes nothing."""
        relearnt = False
        while (
            self.plan.draws is None
            and self.diagnose().faults
            and (room := MOST_DRAWS - self._spent - self._length) >= 500
        ):
            diagnosis, length = self.diagnose(), self._length
            diverging = diagnosis.divergent_share > MOST_DIVERGENT
            if diagnosis.shortfall <= 1 and (not diverging or self._level == len(_ACCEPTANCE) - 1):
                return  # more draws cannot mend what is wrong
            if (diverging and self._level < len(_ACCEPTANCE) - 1 and room >= length) or (
                diagnosis.shortfall > 3 and not relearnt
            ):
                relearnt = True
                self._restart(self.plan.tune)
                self._run_to(
                    min(room, max(length, round(1000 * min(diagnosis.shortfall, 3)))), "Sampling again, better tuned"
                )
            else:
                self._run_to(
                    min(length + room, round(length * np.clip(1.1 * diagnosis.shortfall, 1.3, 2.0))), "Going on"
                )

    def close(self) -> None:
        for chain in self._chains:
            chain.close()
        self._chains = []
