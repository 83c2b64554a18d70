"""Checks of a run against its data and its priors. Each takes a Run; docs/checks.md explains how to read them."""

from bayescrab.checks.fit_statistics import fit_statistics, residuals
from bayescrab.checks.loo import log_likelihood, loo_by_series
from bayescrab.checks.predictive import posterior_predictive, predictive_checks, prior_predictive
from bayescrab.checks.prior import prior_and_posterior

__all__ = [
    "fit_statistics",
    "log_likelihood",
    "loo_by_series",
    "posterior_predictive",
    "predictive_checks",
    "prior_and_posterior",
    "prior_predictive",
    "residuals",
]
