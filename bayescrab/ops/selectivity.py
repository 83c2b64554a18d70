"""Selectivity and retention: shares by size class. Sizes x are the midpoints of the classes, in mm."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayescrab.engine.rows import AnyRow, pack, scaled, stored
from bayescrab.engine.scalars import Number, exp, logistic, reciprocal, total
from bayescrab.stock.settings.fleets import PLAIN_CURVE_FIELDS

TINY = 1e-8  # GMACS's distance from 0 and 1
ZERO = math.exp(-100)  # a flat curve of "zero" that a composition can still be normalised by


def _half_normal(sizes: np.ndarray, peak: Number, width: Number, rising: bool) -> np.ndarray:
    """exp(-((x - peak) / width)^2 / 2) on one side of the peak and 1 on the other, shaped as `sizes`.

    A logistic of slope 5 per mm joins the two.
    """
    z = (sizes - peak) * reciprocal(width)
    return 1 + logistic((peak - sizes) * (5.0 if rising else -5.0)) * (exp(-0.5 * z * z) - 1)


def spline_basis(knots: Sequence[float], points: np.ndarray) -> np.ndarray:
    """The (point, knot) weights B for which B y is the cubic spline through y, with zero slope at both ends."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(points)


def log_curve(form: str, sizes: np.ndarray, logs: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """log s at each of `sizes`, from `logs`.

    by_size: logs[class], the last value holding onwards
    spline: the cubic spline through (knots, logs); spline_flat_ends holds it level beyond the knots
    """
    if form == "by_size":
        return logs[np.minimum(np.arange(len(sizes)), len(logs) - 1)]
    points = np.clip(sizes, knots[0], knots[-1]) if form == "spline_flat_ends" else sizes
    return np.array([total(weights * logs) for weights in spline_basis(knots, points)], dtype=object)


def _shape(form: str, sizes: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
    """A parametric curve, shaped as `sizes`. With L(z) = 1 / (1 + exp(-z)), and slopes per mm:

    logistic: L((x - size50) / spread)
    logistic95: L(log(19) (x - size50) / (size95 - size50))
    logistic_slope: L(slope (x - the last size) + log 999)
    falling_logistic: L(slope (size50 - x)), after any first classes given by size
    stacked_logistic: share times one logistic, plus 1 - share times a second
    rising_normal, double_normal, plateau: a half normal up to the peak, times one down from it or from peak_end
    plateau_share, plateau_log_share: the plateau, with peak_end = peak + its share of (size_limit - peak)
    """
    match form:
        case "logistic":
            return logistic((sizes - p["size50"]) * reciprocal(p["spread"]))
        case "logistic95":
            return logistic((sizes - p["size50"]) * (math.log(19) * reciprocal(p["size95"] - p["size50"])))
        case "logistic_slope":  # 0.999 in the last class
            return logistic((sizes - sizes[-1]) * p["slope"] + math.log(999))
        case "falling_logistic":
            first = p.get("by_size", ())
            return np.concatenate([first, logistic((p["size50"] - sizes[len(first) :]) * p["slope"])])
        case "stacked_logistic":
            second = _shape("logistic", sizes, {"size50": p["second_size50"], "spread": p["second_spread"]})
            return second + p["share"] * (_shape("logistic", sizes, p) - second)
        case "rising_normal":
            return _half_normal(sizes, p["peak"], p["rising_width"], True)
        case "plateau_share" | "plateau_log_share":
            share = p["flat_share"] if form == "plateau_share" else p["share"]
            return _shape("plateau", sizes, {**p, "peak_end": p["peak"] + share * (p["size_limit"] - p["peak"])})
    falling = _half_normal(sizes, p.get("peak_end", p["peak"]), p["falling_width"], False)
    return _half_normal(sizes, p["peak"], p["rising_width"], True) * falling


def curve(
    form: str, sizes: np.ndarray, logs: Mapping[str, Any], knots: Sequence[float], one_at: int | None
) -> tuple[AnyRow, np.ndarray]:
    """The curve at the classes' midpoints, from the logs of its parameters; scaled to 1 in class `one_at`, if given.

    Also returns the steps in its log between classes, for the forms whose smoothness is penalised.
    """
    steps = np.zeros(0)
    if form in ("by_size", "spline", "spline_flat_ends"):
        log_values = log_curve(form, sizes, logs["by_size"], knots)
        values, steps = exp(log_values), np.diff(log_values)
    else:
        values = _shape(form, sizes, {name: x if name in PLAIN_CURVE_FIELDS else exp(x) for name, x in logs.items()})
    factor = reciprocal(values[one_at - 1]) if one_at else exp(logs.get("maximum", 0.0))
    return stored(scaled(factor, pack(values))), steps
