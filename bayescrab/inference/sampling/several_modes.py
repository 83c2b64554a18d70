"""A posterior's modes: each is sampled, those that chains cross between are merged, and the rest are weighted."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayescrab import interrupts
from bayescrab.engine.program import Floats
from bayescrab.inference.geometry.whitening import whitening_at_point
from bayescrab.inference.sampling.mode_weights import log_mass_ratio, log_mass_ratio_in_stages, log_ratio_if_below
from bayescrab.inference.sampling.nuts import Draws
from bayescrab.inference.sampling.one_mode import SETBACKS, Basin, Plan
from bayescrab.processors import in_threads

INTERRUPTED = "sampling was interrupted"
NEGLIGIBLE = 1e-3  # a mode matters unless its weight is shown to be below this, to three standard errors
_RELIABLE_ERROR = 0.1  # of a log ratio from one bridge: a larger one means little overlap, and is itself too small
LARGEST_WEIGHT_ERROR = 0.05  # the standard error that a converged run's weights may have


class Mode(NamedTuple):
    basin: Basin
    weight: float
    weight_error: float
    log_ratio_error: float
    matters: bool


def _are_apart(first: Floats, second: Floats) -> bool:
    """Whether two sets of draws (draw, coordinate) have a gap in some coordinate, wider than the first's SD."""
    gaps = np.maximum(second.min(axis=0) - first.max(axis=0), first.min(axis=0) - second.max(axis=0))
    return bool((gaps > first.std(axis=0)).any())


class Posterior:
    """`starts` holds, for each mode that the search found, its distinct minima in the density's coordinates."""

    def __init__(self, plan: Plan, starts: Sequence[Sequence[Floats]], descend: bool = True) -> None:
        self.plan = plan
        shapes = in_threads(lambda minima: whitening_at_point(plan.density, minima[0], descend), starts)
        self.basins = [Basin(plan, minima[0], minima, shape) for minima, shape in zip(starts, shapes, strict=True)]
        self.modes: list[Mode] = []
        self.complete = False
        self._retired_gradients = 0
        self._retired_setbacks: Counter[str] = Counter()
        self._may_split = True
        self._refined: dict[tuple[Basin, Basin], tuple[float, float]] = {}
        self._bounded: dict[Basin, tuple[float, float] | None] = {}  # the log ratio, if shown to be negligible

    @property
    def gradient_evaluations(self) -> int:
        return self._retired_gradients + sum(basin.gradient_evaluations for basin in self.basins)

    @property
    def setbacks(self) -> dict[str, int]:
        counts = sum((basin.setbacks for basin in self.basins), self._retired_setbacks)
        return {name: counts[name] for name in SETBACKS}

    def _last_draws(self) -> Floats:
        return np.concatenate([basin.points[:, -1] for basin in self.basins])

    def sample(self, inspect: Callable[[Floats], None] = lambda points: None) -> None:
        """After Ctrl-C the draws so far stay, if there are any, and `complete` is false.

        `inspect` is shown each chain's last draw after the pilots, and again at the end. It may raise an exception.
        """
        try:
            for basin in self.basins:
                basin.disperse()
            self._pilot()
            inspect(self._last_draws())
            self._settle()
            inspect(self._last_draws())
            self.complete = True
        except KeyboardInterrupt:
            self.basins = [basin for basin in self.basins if basin.draws]
            if not self.basins:
                raise
            with interrupts.held():
                self._weigh()

    def _pilot(self) -> None:
        for k, basin in enumerate(self.basins):
            basin.label = f"Mode {k + 1} of {len(self.basins)}. " if len(self.basins) > 1 else ""
            if not basin.draws:
                basin.pilot()

    def _settle(self) -> None:
        while True:
            self._pilot()
            if self._merge():
                continue
            for basin in self.basins[1:]:
                if basin not in self._bounded:
                    self._bounded[basin] = log_ratio_if_below(self.plan, self.basins[0], basin, np.log(NEGLIGIBLE))
            for k, basin in enumerate(self.basins):  # enough draws to weigh a mode by
                if not basin.past_pilot and not self._bounded.get(basin):
                    basin.sample(None if k == 0 else min(400, self.plan.draws or 400))
            if self._merge() or self._split():
                continue
            self._weigh()
            self._refine_weights()
            for mode in self.modes:
                if mode.matters and not mode.basin.past_pilot:
                    mode.basin.sample()
                if mode.matters:
                    mode.basin.converge()
            if not self._merge():
                return self._weigh(keep_choice=True)

    def _replace(self, old: Sequence[Basin], new: Sequence[Basin]) -> None:
        self._retired_gradients += sum(basin.gradient_evaluations for basin in old)
        self._retired_setbacks = sum((basin.setbacks for basin in old), self._retired_setbacks)
        at = self.basins.index(old[0])
        self.basins = [basin for basin in (*self.basins[:at], *new, *self.basins[at:]) if basin not in old]

    def _merge(self) -> bool:
        """Join two modes whose draws overlap along the line between their best points, and in every coordinate."""
        for first, second in itertools.combinations(self.basins, 2):
            if _are_apart(np.concatenate(first.points), np.concatenate(second.points)):
                continue
            factor = first.whitening.factor
            direction = np.linalg.solve(factor.T, np.linalg.solve(factor, second.anchor - first.anchor))
            if (first.points @ direction).max() >= (second.points @ direction).min():
                self._replace([first, second], [first.joined(second)])
                self._may_split &= not (first.past_pilot and second.past_pilot)
                return True
        return False

    def _split(self) -> bool:
        """Chains that share no ground in some coordinate are in different modes, though these give similar advice."""
        for basin in self.basins if self._may_split else ():
            points = basin.points
            apart = np.array([_are_apart(points[0], chain) for chain in points])
            if basin.past_pilot and points.shape[1] >= 500 and apart.any():
                self._replace([basin], [basin.part(~apart), basin.part(apart)])
                self._may_split = False
                return True
        return False

    def _weigh(self, keep_choice: bool = False) -> None:
        """With `keep_choice`, the modes that matter stay those that were sampled in full."""
        first, *others = self.basins
        ratios = [
            self._bounded.get(other)
            or self._refined.get((first, other))
            or log_mass_ratio(
                self.plan.density, first.some_points(), first.whitening, other.some_points(), other.whitening
            )
            for other in others
        ]
        logs, errors = np.array([(0.0, 0.0), *ratios]).T
        weights = softmax(logs)
        errors = np.minimum(errors, 100)
        spreads = np.sqrt(((np.diag(weights) - np.outer(weights, weights)) ** 2) @ errors**2)
        errors[0] = errors[np.argmax(weights)]  # the others are measured against the first
        upper = logs + 3 * errors - logs.max()
        measured = [True] + [
            (first, other) in self._refined or error < _RELIABLE_ERROR
            for other, (_, error) in zip(others, ratios, strict=True)
        ]
        matters = [
            not self._bounded.get(basin) and bool(highest > np.log(NEGLIGIBLE) or not known)
            for basin, highest, known in zip(self.basins, upper, measured, strict=True)
        ]
        if keep_choice:
            chosen = [mode.basin for mode in self.modes if mode.matters]
            matters = [
                basin in chosen or bool(weight > NEGLIGIBLE) for basin, weight in zip(self.basins, weights, strict=True)
            ]
        columns = zip(self.basins, weights.tolist(), spreads.tolist(), errors.tolist(), matters, strict=True)
        self.modes = sorted(itertools.starmap(Mode, columns), key=lambda mode: -mode.weight)

    def _refine_weights(self) -> None:
        """A short pass first, which is often enough to show that a mode does not matter."""
        first = self.basins[0]
        for draws in (100, 500):
            if sum(mode.matters for mode in self.modes) < 2 or (self.plan.draws or 400) < 400:
                return  # nothing to weigh, or a run so short that it is only a trial
            for mode in self.modes:
                if mode.basin is not first and mode.matters and mode.log_ratio_error > _RELIABLE_ERROR:
                    self._refined[first, mode.basin] = log_mass_ratio_in_stages(self.plan, first, mode.basin, draws)
            self._weigh()

    def faults(self) -> list[str]:
        """Convergence is judged within each mode that matters, and on the precision of their weights."""
        faults = [] if self.complete else [INTERRUPTED]
        several = len(self.modes) > 1
        for k, mode in enumerate(self.modes, 1):
            if mode.matters:
                faults += [(f"in mode {k}, " if several else "") + fault for fault in mode.basin.diagnose().faults]
                if mode.weight_error > LARGEST_WEIGHT_ERROR or (mode.log_ratio_error > 1 and k > 1):
                    faults.append(f"the weight of mode {k}, {mode.weight:.2g}, is too uncertain")
        return faults

    def pooled(self) -> Draws:
        """Every chain takes each mode's draws in proportion to its weight; `mode` says whose a draw is, from 1."""
        modes = [mode for mode in self.modes if mode.matters]
        weights = np.array([mode.weight for mode in modes]) / sum(mode.weight for mode in modes)
        lengths = np.array([mode.basin.points.shape[1] for mode in modes])
        length = (
            self.plan.draws
            if self.plan.draws and self.complete
            else min(lengths.max(), int((lengths / np.maximum(weights, 1e-9)).min()))
        )
        counts = np.diff(np.round(np.cumsum([0, *weights]) * length)).astype(int)
        picks = [
            np.linspace(0, size - 1, count).round().astype(int) for size, count in zip(lengths, counts, strict=True)
        ]
        order = np.argsort(
            np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts]), kind="stable"
        )
        draws = [mode.basin.draws for mode in modes if mode.basin.draws]

        def pool(arrays: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate([array[:, pick] for array, pick in zip(arrays, picks, strict=True)], axis=1)[:, order]

        statistics = {name: pool([part.statistics[name] for part in draws]) for name in draws[0].statistics}
        statistics["mode"] = pool([np.full(mode.basin.points.shape[:2], self.modes.index(mode) + 1) for mode in modes])
        return Draws(
            pool([part.points for part in draws]),
            statistics,
            self.gradient_evaluations,
            max(part.divergent_share for part in draws),
        )
