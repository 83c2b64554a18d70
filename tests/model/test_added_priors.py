"""Priors that are added where an optimiser's start or a missing penalty would mislead a posterior."""

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab.model.target import Target
from bayescrab.run.earlier_priors import with_priors_of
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


@pytest.fixture(scope="module")
def unpinned(tmp_path_factory):
    changes = {
        "indices": {"trawl_male": {"added_cv": {"value": 0.2, "bounds": [1e-7, 5]}}},
        "recruitment": {"size_scale": {"bounds": [1e-8, 5]}, "size_mean": {"bounds": [60, 100]}},
    }
    return bayescrab.load(write(tmp_path_factory.mktemp("folder"))).with_settings(changes)


def with_pins(stock, seed):
    target = Target(stock)
    pins = target.given + np.random.default_rng(seed).uniform(0.05, 0.3, len(target.given))
    return stock.with_settings({"pinned": dict(zip(target.names, pins.tolist(), strict=True))})


@pytest.mark.parametrize("form", ["as given", "state-space"])
def test_the_pins_of_estimated_parameters_move_the_start_and_not_the_density(form, unpinned):
    stocks = [unpinned, with_pins(unpinned, 1)]
    plain, pinned = (Target(x if form == "as given" else x.state_space(), "regularised") for x in stocks)
    assert {"selectivity size", "scale of recruit sizes"} <= {prior.name for prior in plain.added}
    assert not np.allclose(plain.given, pinned.given)
    points = np.clip(plain.given + 0.01 * np.random.default_rng(0).random((3, len(plain.given))), None, plain.upper)
    assert pinned.objective(points) == pytest.approx(plain.objective(points), abs=1e-9)


def test_a_run_of_an_earlier_release_keeps_the_priors_around_its_pins(unpinned):
    stock, earlier = with_pins(unpinned, 1), {"added": [{"name": "selectivity size"}]}
    assert with_priors_of(stock, {"priors": earlier | {"around": "written"}}) is stock
    target = Target(with_priors_of(stock, {"priors": earlier}), "regularised")
    [sizes] = [prior for prior in target.added if prior.name == "selectivity size"]
    assert sizes.nll(stock.pinned) == 0
