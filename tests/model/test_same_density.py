"""A user's model is rewritten only where that cannot change its density."""

import numpy as np
import pymc as pm
import pytest

import bayescrab
from bayescrab import InputError
from bayescrab.model.pymc.same_density import verified_target
from bayescrab.model.pymc.user_graph import UserGraph
from tests.toy import size_toy


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return bayescrab.load(size_toy(tmp_path_factory.mktemp("toy")))


def with_factor(toy, factor):
    """M follows a factor times a latent temperature."""
    with pm.Model() as model:
        temperature = pm.Normal("temperature", np.sin(np.arange(10) / 3), 1)
        toy.model(parameters={"natural_mortality.male.rate": 0.18 * pm.math.exp(factor() * temperature)})
    return model


@pytest.mark.parametrize(
    ("factor", "is_a_scale"),
    [
        (lambda: pm.Normal("x", 0.1, 0.5), False),
        (lambda: pm.Uniform("x", -0.1, 2), False),
        (lambda: pm.Uniform("x", pm.Normal("lowest", 0.1, 1), 5), False),
        (lambda: pm.Uniform("x", 0, 2), True),
        (lambda: pm.math.exp(pm.Normal("x", -1, 1)), True),
    ],
)
def test_only_a_factor_that_is_always_positive_is_divided_out(factor, is_a_scale, toy):
    graph = UserGraph(with_factor(toy, factor))
    graph.divide_out_scales()
    assert bool(graph.multipliers) == is_a_scale


def test_a_rewrite_that_forbids_a_negative_slope_is_caught_and_undone(toy, monkeypatch):
    monkeypatch.setattr("bayescrab.model.pymc.user_graph._is_positive", lambda *_: True)
    target = verified_target(with_factor(toy, lambda: pm.Normal("slope", 0.1, 0.5)))
    negative = np.where(np.array(target.names) == "model.slope", -0.3, target.given)
    assert not target.graph.multipliers
    assert np.isfinite(target.objective(negative)).all()


def test_a_model_whose_stock_was_tampered_with_is_refused(toy):
    with pm.Model() as model:
        toy.model(parameters={"natural_mortality.male.rate": pm.LogNormal("m", -1.7, 0.2)})
    model.potentials.remove(model["recruitment.deviations"])
    with pytest.raises(InputError, match="differs from PyMC's own"):
        verified_target(model)
