"""Times to rebuild, their Monte Carlo errors, and the limits that National Standard 1 sets on them."""

from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.management.quantities import Equilibrium
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target

EVEN_CHANCE = 0.5
USUAL_LIMIT = 10  # years; 50 CFR 600.310
_BATCHES = 20  # of successive draws, so that an error allows for their autocorrelation


def _batch_chances(events: np.ndarray) -> Floats:
    return np.array([batch.mean(axis=0) for batch in np.array_split(events, min(_BATCHES, len(events)))])


def chance_error(events: np.ndarray) -> Floats:
    """For events (draw, year), the Monte Carlo standard error of each year's chance, by batch means."""
    chances = _batch_chances(events)
    return (
        chances.std(axis=0, ddof=1) / np.sqrt(len(chances)) if len(chances) > 1 else np.full(chances.shape[1], np.nan)
    )


def first_year(chances: Floats) -> int | None:
    """Of an even chance, where the first year projected is 1."""
    reached = np.flatnonzero(chances >= EVEN_CHANCE)
    return int(reached[0]) + 1 if len(reached) else None


def crossing(chances: Floats) -> float:
    """That time, on a line between whole years. It is NaN if there is none."""
    year = first_year(chances)
    if year is None or year == 1:
        return year or np.nan
    return float(np.interp(EVEN_CHANCE, chances[year - 2 : year], [year - 1, year]))


def rebuilding_time(rebuilt: np.ndarray) -> dict[str, Any]:
    """For (draw, year), whether MMB is at or above Bmsy. The error of the time is by a jackknife over batches.

    `earliest` and `latest` are the whole years at which the chance is even if it is two standard errors off.
    """
    chances, error, batches = rebuilt.mean(axis=0), chance_error(rebuilt), _batch_chances(rebuilt)
    left_out = [crossing(np.delete(batches, k, axis=0).mean(axis=0)) for k in range(len(batches)) if len(batches) > 1]
    time, time_error = crossing(chances), np.sqrt((len(batches) - 1) * np.var(left_out or [np.nan]))
    return {
        "years": first_year(chances),
        "time": None if np.isnan(time) else time,
        "time_se": None if np.isnan(time + time_error) else float(time_error),
        "earliest": first_year(chances + 2 * error),
        "latest": first_year(chances - 2 * error),
    }


def generation_time(target: Target, model: SizeEquations, points: Floats, lag: int) -> Floats:
    """By draw, the mean age of the MMB of an unfished year class, in years from its parents' mating.

    Recruits r enter `lag` years after that mating, and add b to that year's MMB. t years later they give a A^(t-1) r,
    where A is one year's survival and growth. So the sums over t of MMB and of t x MMB are a (I - A)^-1 r and
    a (I - A)^-2 r.
    """
    maps = Equilibrium(target, ReferenceYear(model)).at(points)(0.0, 0.0)
    survival, recruits, per_crab = maps["systems"][..., :-1], maps["systems"][..., -1:], maps["mmb"][..., :-1]
    loss = np.eye(survival.shape[-1]) - survival
    once = np.linalg.solve(loss, recruits)
    mmb, by_age = ((per_crab * x[..., 0]).sum(axis=(1, 2)) for x in (once, np.linalg.solve(loss, once)))
    return lag + by_age / (mmb + maps["mmb"][..., -1].sum(axis=1))


def longest_time(t_min: int, generation: float) -> float:
    """Tmax: ten years if the stock can rebuild in ten, and otherwise Tmin plus one generation."""
    return float(USUAL_LIMIT if t_min <= USUAL_LIMIT else t_min + generation)
