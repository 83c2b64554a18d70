"""Sampling one mode: a pilot, then as many draws as convergence takes."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescrab import interrupts
from bayescrab.engine.program import Floats, Program, compile_program
from bayescrab.engine.scalars import Number, inputs
from bayescrab.inference.geometry.warps import NO_WARP, learn_warp
from bayescrab.inference.geometry.whitening import Whitening, spaced, whitening_from_draws
from bayescrab.inference.sampling.convergence import MOST_DIVERGENT, Diagnosis
from bayescrab.inference.sampling.jumps import learn_jumps, slow_coordinates
from bayescrab.inference.sampling.nuts import Chain, Draws, advance, collect, tune_step_size
from bayescrab.progress import Progress, duration

MOST_DRAWS = 40_000  # per chain and mode, over all restarts
MOST_KEPT = 5_000  # per chain; a longer run is thinned
SETBACKS = ("step_size_cuts", "dropped_draws", "dropped_divergences")
ACCEPTANCE = 0.8  # the mean that the step size is tuned to, before any cuts
_CUT, _MOST_CUTS = 0.7, 7  # the step size is cut by this factor whenever too many draws diverge
_MOST_LESSONS = 4  # times that a slow run is tuned again, with what its draws have taught
_FEWEST_MORE = 500  # draws a chain; with room for fewer, going on is not worth it
_FAR_TOO_DIVERGENT = 2  # times the share allowed: the draws are dropped
_WILDLY_DIVERGENT = 20  # times the share allowed: the step size is cut twice over
_HARDLY_MIXED = 10  # times too few draws: they are dropped, and the chains tuned again
_SLOW = 2.5  # times too few draws: tuning again costs less than going on as before
_ROOM_FOR_A_LESSON = 3  # times the draws so far
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.7  # of the draws between two verdicts, as the shortfall is a rough guess
_MOST_GROWTH_AFRESH = 1.5
_LONG_ENOUGH_TO_PEEK, _CHANCE_DIVERGENCES = 400, 2  # draws; and the divergences that an early look forgives
_WORTH_A_FORECAST = 20  # seconds that sampling is expected to take
_SMALL_PROGRAM, _TINY_PROGRAM = 20_000, 2000  # numbers in memory


@dataclass(frozen=True)
class Plan:
    """`draws` per chain are returned exactly, if given. `judge` diagnoses draws in the density's coordinates.

    Of the `tune` draws of warm-up, 30% come before the pilot, 50% are the pilot, and 20% set the step size after it.
    """

    density: Program  # minus the log density
    objective: Callable[[Sequence[Number]], Number]  # the same, before compilation
    judge: Callable[[Draws], Diagnosis]
    rng: np.random.Generator
    progress: Progress
    chains: int = 4
    draws: int | None = None
    tune: int = 200
    acceptance: float = ACCEPTANCE

    @property
    def cheap(self) -> bool:
        """A small model can afford three times the warm-up."""
        return len(self.density.memory) < _SMALL_PROGRAM

    @property
    def first_draws(self) -> int:
        """Per chain, before convergence is first judged. Those of a random walk cost next to nothing."""
        return 2500 if len(self.density.memory) < _TINY_PROGRAM else 1000


class Basin:
    """Chains in one mode. `anchor` is its best point, and the chains start around `starts`, each in turn.

    `draws`, `whitening` and every point are in the plan's coordinates, though the chains move in warped ones.
    """

    def __init__(self, plan: Plan, anchor: Floats, starts: Sequence[Floats], whitening: Whitening) -> None:
        self.plan, self.anchor, self.whitening = plan, anchor, whitening
        self._starts = [starts[k % len(starts)] for k in range(plan.chains)]
        self.label = ""
        self.draws: Draws | None = None
        self.diagnosis: Diagnosis | None = None
        self.past_pilot = False
        self._chains: list[Chain] = []
        self._warp = NO_WARP
        self._earlier = np.zeros((0, len(anchor)))  # some draws from before each restart
        self._slow: list[int] = []  # the coordinates that have been slow
        self._cuts = self._length = self._spent = self._spent_gradients = 0
        self._seconds_a_draw = 0.0  # of all the chains. It serves messages alone
        self.setbacks: Counter[str] = Counter()  # by the names in SETBACKS

    @property
    def points(self) -> Floats:
        assert self.draws
        return self.draws.points

    @property
    def gradient_evaluations(self) -> int:
        return self._spent_gradients + sum(chain.gradient_evaluations for chain in self._chains)

    def some_points(self) -> Floats:
        return self.points[:, :: max(1, self.points.shape[1] // 1000)]

    def disperse(self) -> None:
        """Move each start by a draw from the normal approximation, shortened until the density there is not absurd."""
        for k, start in enumerate(self._starts):
            step = self.whitening.factor @ self.plan.rng.normal(size=len(start))
            trials = start + np.outer(0.7 ** np.arange(30), step)
            values = self.plan.density(trials)[:, 0]
            self._starts[k] = trials[np.argmax(values < values[-1] + 2 * len(start) + 10)]

    def _successor(self, picks: Sequence[tuple["Basin", int]]) -> "Basin":
        """A new basin, whose pilot is the latest draws of some chains, each given by its basin and number."""
        length = min(basin.points.shape[1] for basin, _ in picks)
        sources = [(basin.draws, k) for basin, k in picks if basin.draws]
        points = np.array([draws.points[k, -length:] for draws, k in sources])
        statistics = {
            name: np.array([draws.statistics[name][k, -length:] for draws, k in sources])
            for name in sources[0][0].statistics
        }
        successor = Basin(self.plan, self.anchor, [self.anchor], self.whitening)
        successor.draws = Draws(points, statistics, 0, float(statistics["diverging"].mean()))
        return successor

    def part(self, chains: NDArray[np.bool]) -> "Basin":
        """A new basin, from the chains marked true."""
        part = self._successor([(self, int(k)) for k in np.resize(np.flatnonzero(chains), self.plan.chains)])
        part.whitening = whitening_from_draws(self.plan.density, part.points)
        part.anchor = part.whitening.centre
        return part

    def joined(self, other: "Basin") -> "Basin":
        """A new basin, from chains of this one and of the other by turns."""
        both = self._successor([(other if k % 2 else self, k) for k in range(self.plan.chains)])
        both._earlier = np.concatenate([spaced(np.concatenate(basin.points), 500) for basin in (self, other)])
        return both

    def _start_chains(self, density: Program, whitening: Whitening, starts: Sequence[Floats], **settings: Any) -> None:
        self._spent, self._spent_gradients, self._length = self._spent + self._length, self.gradient_evaluations, 0
        seeds = self.plan.rng.integers(2**62, size=len(starts)).tolist()
        self._chains = [
            Chain(density, whitening, start, seed, **settings) for start, seed in zip(starts, seeds, strict=True)
        ]

    def _learn(self) -> None:
        """New chains from the ends of the last, with a warp, a whitening, jumps and a step size from their draws."""
        assert self.draws
        self.plan.progress.stage(f"{self.label}Tuning")
        latest = spaced(np.concatenate(self.points), 1000 + len(self._earlier))
        self._earlier = np.concatenate([self._earlier, latest])
        warp, density = learn_warp(self.plan.density, self._earlier), self.plan.density
        if len(warp.at):
            symbols = inputs(len(self.anchor))
            bent, log_jacobian = warp.bend_symbols(symbols)
            density = compile_program(symbols, [self.plan.objective(bent) - log_jacobian])
        lessons = warp.straighten(self._earlier)
        recent = warp.straighten(self.points[:, -1500:])
        whitening = whitening_from_draws(density, lessons)
        self._slow = list(dict.fromkeys([*slow_coordinates(recent), *self._slow]))
        jumps = learn_jumps(density, lessons, whitening.factor, self._slow)
        self._warp, last_cut = warp, self._chains[0].step_size if self._cuts else 0.0
        self._start_chains(density, whitening, list(warp.straighten(self.points[:, -1])), jumps=jumps)
        tune_step_size(self._chains, self.plan.tune * (3 if self.plan.cheap else 1) // 5, self.plan.acceptance)
        for chain in self._chains:  # tuning may itself have made some of the cuts
            chain.step_size = float(np.clip(last_cut, _CUT**self._cuts * chain.step_size, chain.step_size))
        slopes = lessons.std(axis=0) / self._earlier.std(axis=0)
        self.whitening = Whitening(self._earlier.mean(axis=0), whitening.factor / slopes[:, None])

    def _learn_and_go_on(self) -> None:
        """The same, but the draws so far stay: they are as valid as those to come."""
        records, warp, spent, length = [chain.read() for chain in self._chains], self._warp, self._spent, self._length
        self._learn()
        for chain, record in zip(self._chains, records, strict=True):
            points, old_log_jacobian = warp.bend(record["points"])
            points = self._warp.straighten(points)
            log_jacobian = self._warp.bend(points)[1]
            chain.inherit(record | {"points": points, "lp": record["lp"] - old_log_jacobian + log_jacobian})
        self._spent, self._length = spent, length

    def _cut_step_size(self, divergent_share: float) -> None:
        cuts = min(2 if divergent_share > _WILDLY_DIVERGENT * MOST_DIVERGENT else 1, _MOST_CUTS - self._cuts)
        self._cuts += cuts
        self.setbacks["step_size_cuts"] += cuts
        self.plan.progress.stage(
            f"{self.label}{divergent_share:.2%} of the draws diverged, so the step size is cut by {1 - _CUT**cuts:.0%}"
        )
        for chain in self._chains:
            chain.step_size *= _CUT**cuts

    def _count_as_dropped(self, why: str) -> None:
        divergent = np.concatenate([chain.read()["diverging"] for chain in self._chains])
        self.setbacks.update(dropped_draws=len(divergent), dropped_divergences=int(divergent.sum()))
        self.plan.progress.stage(f"{self.label}Beginning again without the {len(divergent):,} draws so far: {why}")

    def _forget(self) -> None:
        """The chains go on from where they are, and their draws so far count as warm-up."""
        self._count_as_dropped("too many diverged")
        self._spent, self._length = self._spent + self._chains[0].done, 0
        for chain in self._chains:
            chain.forget()

    def _collected(self, length: int, thin: int) -> Draws:
        made = collect(self._chains, length, thin)
        points, log_jacobian = self._warp.bend(made.points)
        statistics = made.statistics | {"lp": made.statistics["lp"] - log_jacobian}
        return made._replace(points=points, statistics=statistics)

    def _keep(self, length: int, thin: int) -> None:
        self.draws, self.diagnosis = self._collected(length, thin), None

    def _forecast(self, diagnosis: Diagnosis, at_least: int) -> None:
        """Says which parameters are slow and how long they will take, if that is long. It changes no decision."""
        done = self._chains[0].done
        needed = self.plan.draws or min(max(done * diagnosis.shortfall, at_least), MOST_DRAWS - self._spent)
        if (seconds := (needed - done) * self._seconds_a_draw) > _WORTH_A_FORECAST:
            slow = ", ".join(f"{name} (ESS {ess:.0f})" for name, ess in diagnosis.slow.items())
            self.plan.progress.stage(
                f"{self.label}Slowest so far: {slow}. At this pace, {needed:,.0f} draws a chain will take "
                f"about {duration(seconds)} more"
            )

    def _advance(self, length: int, goal: int, thin: int = 1) -> None:
        """To `length` draws, on the way to `goal`. After Ctrl-C the new draws are kept if they outnumber the old."""
        began, new = time.monotonic(), length - self._chains[0].done
        try:
            advance(self._chains, length, lambda share: self.plan.progress(share * length / goal))
            self._seconds_a_draw = (time.monotonic() - began) / max(new, 1)
        except KeyboardInterrupt:
            with interrupts.held():
                if min(chain.done for chain in self._chains) >= thin * (self.points.shape[1] if self.draws else 8):
                    self._keep(length, thin)
            raise

    def _run_to(self, length: int, what: str, thin: bool = True) -> None:
        step = math.ceil(length / MOST_KEPT) if thin else 1
        length = length // step * step
        self.plan.progress.stage(f"{self.label}{what}: {self.plan.chains} chains of {length:,} draws")
        # New chains are looked at early, since divergences would waste the whole run.
        while not self._length and self.draws and length >= _LONG_ENOUGH_TO_PEEK and self._cuts < _MOST_CUTS:
            self._advance(min(length, 1000) // (2 if self.plan.cheap else 5), length, step)
            divergent = np.array([chain.read()["diverging"] for chain in self._chains])
            if divergent.sum() <= _CHANCE_DIVERGENCES + MOST_DIVERGENT * divergent.size:
                if self.plan.progress.shown and length * self._seconds_a_draw > _WORTH_A_FORECAST:
                    self._forecast(self.plan.judge(self._collected(length, 1)), length)
                break
            self._cut_step_size(divergent.mean())
            self._forget()
        self._advance(length, length, step)
        with interrupts.held():
            self._length = length
            self._keep(length, step)

    def explore(self, tune: int, draws: int, what: str) -> None:
        """Draws with the whitening as it is, after nutpie's own warm-up."""
        self._start_chains(self.plan.density, self.whitening, self._starts, tune=tune, target_accept=ACCEPTANCE)
        self._run_to(draws, what)

    def pilot(self) -> None:
        scale = 3 if self.plan.cheap else 1
        self.explore(max(10, scale * self.plan.tune * 3 // 10), scale * max(50, self.plan.tune // 2), "Pilot")

    def sample(self, draws: int | None = None) -> None:
        self._learn()
        self._run_to(draws or self.plan.draws or self.plan.first_draws, "Sampling", thin=False)
        self.past_pilot = draws is None

    def diagnose(self) -> Diagnosis:
        assert self.draws
        self.diagnosis = self.diagnosis or self.plan.judge(self.draws)
        return self.diagnosis

    def converge(self) -> None:
        """Go on until converged or out of draws. Decisions fall at fixed lengths, so timing changes nothing."""
        lessons = 0
        while (
            self.plan.draws is None
            and self.diagnose().faults
            and (room := MOST_DRAWS - self._spent - self._length) >= _FEWEST_MORE
        ):
            diagnosis, length = self.diagnose(), self._length
            excess = diagnosis.divergent_share / MOST_DIVERGENT if self._cuts < _MOST_CUTS else 0.0
            if diagnosis.shortfall <= 1 and excess <= 1:
                return  # more draws cannot mend what is wrong
            self._forecast(diagnosis, length)
            if excess > 1:
                self._cut_step_size(diagnosis.divergent_share)
            may_learn = lessons < _MOST_LESSONS and room >= _ROOM_FOR_A_LESSON * length
            if (excess > _FAR_TOO_DIVERGENT and room >= length) or (diagnosis.shortfall > _HARDLY_MIXED and may_learn):
                lessons += 1  # and draws that diverged, or that have hardly mixed, are better dropped
                is_divergent = excess > _FAR_TOO_DIVERGENT
                self._count_as_dropped("too many diverged" if is_divergent else f"{diagnosis.slowest} has hardly mixed")
                self._learn()
                growth = np.clip(diagnosis.shortfall, 1, _MOST_GROWTH_AFRESH)
                self._run_to(min(room, round(length * growth)), "Sampling again, better tuned")
                continue
            if diagnosis.shortfall > _SLOW and may_learn:
                lessons += 1
                self._learn_and_go_on()
            growth = np.clip(max(diagnosis.shortfall, _LEAST_GROWTH * excess), _LEAST_GROWTH, _MOST_GROWTH)
            self._run_to(min(length + room, round(length * growth)), "Going on")
