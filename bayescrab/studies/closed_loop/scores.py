"""How a procedure did. Years of one replicate are not independent, so every error comes from the replicates' means."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescrab.engine.program import Floats

LIMITS = ("closed", "abc", "rate", "cap", "stock")  # what set a year's catch; the last, a stock too small to yield it

_ROUNDING = 1 + 1e-6  # a catch that is solved to equal a limit does not exceed it
_Z_90 = float(ndtri(0.95))
_RESAMPLES = 200
_QUANTILES = 200

type Paths = Mapping[str, Floats]  # each (replicate, year)
type Score = dict[str, float | None]


def _mean(by_replicate: Floats) -> Score:
    error = by_replicate.std(ddof=1) / np.sqrt(len(by_replicate)) if len(by_replicate) > 1 else None
    return {"value": float(by_replicate.mean()), "se": error}


def _ratio(above: Floats, below: Floats) -> Score:
    """sum(above) / sum(below) over replicates, with the delta method's error."""
    if not below.sum():
        return {"value": None, "se": None}
    value = above.sum() / below.sum()
    return _mean((above - value * below) / below.mean()) | {"value": float(value)}


def _of_estimates(paths: Paths, name: str, counted: np.ndarray) -> dict[str, Score]:
    """The bias is exp(mean log(estimate / truth)) - 1, and the coverage that of the 90% interval."""
    with np.errstate(all="ignore"):
        errors = np.log(paths[f"estimated_{name}"] / paths[f"true_{name}"])
    counted = counted & np.isfinite(errors)
    errors, years = np.where(counted, errors, 0.0), counted.sum(axis=1)
    held = counted & (np.abs(errors) <= _Z_90 * paths[f"{name}_log_sd"] + _ROUNDING - 1)
    bias = _ratio(errors.sum(axis=1), years)
    if (log_ratio := bias["value"]) is not None:
        bias = {"value": float(np.expm1(log_ratio)), "se": bias["se"] and bias["se"] * float(np.exp(log_ratio))}
    return {f"{name}_bias": bias, f"{name}_coverage": _ratio(held.sum(axis=1), years)}


def scores_of(paths: Paths) -> dict[str, Score]:
    """docs/closed-loop.md defines them."""
    status, catch, years = paths["mmb"] / paths["true_bmsy"], paths["catch"], paths["catch"].shape[1]
    rebuilt = np.asarray((status >= 1).any(axis=1))
    by_year: dict[str, Any] = {
        "abc_above_true_ofl": paths["abc"] > _ROUNDING * paths["true_ofl"],
        "catch_above_true_ofl": catch > _ROUNDING * paths["true_ofl"],
        "overfished": status < 0.5,
        "closed": paths["f"] == 0,
        "mean_catch": catch,
        "mean_retained": paths["retained"],
        "mean_status": status,
        **{f"limited_by_{name}": paths["limited_by"] == k for k, name in enumerate(LIMITS) if name != "closed"},
    }
    fitted = paths["failed"] == 0
    both_open = fitted & (paths["estimated_closed"] == 0) & (paths["true_closed"] == 0)
    return {
        **{name: _mean(values.mean(axis=1)) for name, values in by_year.items()},
        "catch_change": _ratio(np.abs(np.diff(catch)).sum(axis=1), catch[:, 1:].sum(axis=1)),
        "rebuilt": _mean(rebuilt.astype(float)),
        "years_to_rebuild": _mean(np.where(rebuilt, 1.0 + (status >= 1).argmax(axis=1), years)),
        **_of_estimates(paths, "mmb", fitted),
        **_of_estimates(paths, "ofl", both_open),
    }


def _true_over_estimated(paths: Paths) -> Floats:
    """An estimate of zero cannot exceed the truth, whatever the buffer."""
    estimated = paths["estimated_ofl"]
    return np.divide(paths["true_ofl"], estimated, out=np.full(estimated.shape, 1e6), where=estimated > 0)


def ofl_ratios(paths: Paths) -> list[float]:
    """Evenly spaced quantiles of the true OFL over its estimate."""
    return np.quantile(_true_over_estimated(paths), (np.arange(_QUANTILES) + 0.5) / _QUANTILES).tolist()


def delivered(paths: Paths, buffer: float, p_star: float, seed: int) -> dict[str, Score]:
    """On these paths, the chance that (1 - buffer) x the estimated OFL exceeds the true one, and the buffer at which
    that chance is `p_star`: 1 - the P* quantile of true / estimated. Its error is by resampling replicates."""
    ratios, rng = _true_over_estimated(paths), np.random.default_rng([seed, 5])
    resampled = [np.quantile(rng.choice(ratios, len(ratios)), p_star) for _ in range(_RESAMPLES)]
    needed: dict[str, Any] = {
        "value": 1 - float(np.quantile(ratios, p_star)),
        "se": float(np.std(resampled)) if len(ratios) > 1 else None,
    }
    return {"p_star_delivered": _mean((1 - buffer > _ROUNDING * ratios).mean(axis=1)), "buffer_needed": needed}
