"""Priors that are added where an optimiser's start or a missing penalty would mislead a posterior."""

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab.model.target import Target
from tests.gmacs_folders import write


def added(folder, changes, name):
    target = Target(bayescrab.load(write(folder)).with_settings(changes), "regularised")
    return next((prior for prior in target.added if prior.name == name), None)


@pytest.mark.parametrize(("start", "centre"), [(0.0002, 0.1), (0.3, 0.3)])
def test_an_added_cv_is_not_held_at_a_tiny_start(start, centre, tmp_path):
    changes = {"indices": {"trawl_male": {"added_cv": {"value": start, "bounds": [1e-7, 0.5]}}}}
    prior = added(tmp_path, changes, "added CV")
    assert prior.nll({"indices.trawl_male.added_cv": np.log(centre) + 2}) == pytest.approx(2)


def test_only_the_mean_of_loose_f_deviations_is_held(tmp_path):
    assert added(tmp_path, {}, "mean of F deviations") is None
    prior = added(tmp_path, {"fleets": {"pot": {"fishing": {"mean_zero_weight": 0}}}}, "mean of F deviations")
    swings = {f"pot.fishing.deviation[{year}]": 3.0 * (-1) ** year for year in range(2001, 2009)}
    assert prior.nll(swings) == pytest.approx(0)
    assert prior.nll({name: value + 0.1 for name, value in swings.items()}) == pytest.approx(2)


def test_the_scale_of_recruit_sizes_is_lognormal_if_their_mean_is_estimated(tmp_path):
    scale, name = {"size_scale": {"bounds": [1e-8, 2]}}, "scale of recruit sizes"
    assert added(tmp_path, {"recruitment": scale}, name) is None
    prior = added(tmp_path, {"recruitment": scale | {"size_mean": {"bounds": [60, 100]}}}, name)
    low, high = (prior.nll({"recruitment.size_scale": x}) for x in (0.2, 1.5))
    assert low - high == pytest.approx(np.diff(stats.lognorm.logpdf([0.2, 1.5], 0.5))[0])
