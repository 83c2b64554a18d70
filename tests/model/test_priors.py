"""Priors and bounds mean what they say."""

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab.model.target import Target
from bayescrab.stock.edit import with_settings
from tests.toy import size_toy

ADDED_CV = "indices.trawl.added_cv"


def quartiles(stock, priors):
    """Of an added CV that no data inform, by quadrature along its coordinate."""
    target = Target(stock, priors)
    k = target.names.index(ADDED_CV)
    points = np.tile(target.given, (20_001, 1))
    points[:, k] = np.linspace(target.lower[k] + 1e-9, target.upper[k] - 1e-9, len(points))
    objective = target.objective(points)[:, 0]
    mass = np.cumsum(np.exp(objective.min() - objective))
    return np.exp(np.interp([0.25, 0.5, 0.75], mass / mass[-1], points[:, k]))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("lognormal(0.25, 1)", stats.lognorm(1, scale=0.25)),
        ("normal(0.5, 0.1)", stats.norm(0.5, 0.1)),
        ("gamma(3, 10)", stats.gamma(3, scale=0.1)),
        ("beta(1, 1)", stats.uniform(1e-4, 100)),
        ("uniform", stats.loguniform(1e-4, 100)),
    ],
)
def test_a_stated_prior_is_that_of_the_value_as_written(prior, expected, tmp_path):
    index = {"weight": 0, "added_cv": {"value": 0.3, "bounds": [1e-4, 100], "prior": prior}}
    stock = bayescrab.load(size_toy(tmp_path)).with_settings({"indices": {"trawl": index}})
    assert quartiles(stock, "as-given") == pytest.approx(expected.ppf([0.25, 0.5, 0.75]), rel=0.003)
    if prior.startswith("lognormal"):
        assert quartiles(stock, "regularised")[1] == pytest.approx(0.25, rel=0.003)
        as_gmacs = stock.with_settings({"conventions": ["log_priors_without_jacobian"]})
        assert [quartiles(as_gmacs, "as-given")[1], quartiles(stock, None)[1]] == pytest.approx(
            [0.25 / np.e] * 2, 0.003
        )


@pytest.mark.parametrize("crab", [1, 1e-6])
def test_a_token_catch_in_a_closed_year_changes_nothing(crab, smbkc):
    row = next(row for row in smbkc.tables.catch if (row.series, row.year) == ("pot_retained", 2014))
    token = row.model_copy(update={"year": 2013, "value": crab})
    kept = [row for row in smbkc.tables.catch if (row.series, row.year) != ("pot_retained", 2013)]
    ofl = bayescrab.fit(with_settings(smbkc, {}, catch=[*kept, token])).quantities["ofl"]
    assert ofl == pytest.approx(152.5, rel=0.005)
