"""Checks of a run against its data and its priors. Each takes a Run; docs/checks.md explains how to read them."""

from bayescrab.checks.arviz import to_arviz
from bayescrab.checks.effects import covariate_effects
from bayescrab.checks.fit_statistics import fit_statistics, residuals
from bayescrab.checks.loo import log_likelihood, loo_by_series
from bayescrab.checks.osa import osa_statistics
from bayescrab.checks.parameters import correlations, prior_and_posterior
from bayescrab.checks.predictive import posterior_predictive, predictive_checks, prior_predictive

__all__ = [
    "correlations",
    "covariate_effects",
    "fit_statistics",
    "log_likelihood",
    "loo_by_series",
    "osa_statistics",
    "posterior_predictive",
    "predictive_checks",
    "prior_and_posterior",
    "prior_predictive",
    "residuals",
    "to_arviz",
]
