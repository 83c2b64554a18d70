"""The PyMC model is the one that `assess` samples, and plain PyMC works on it."""

import numpy as np
import pymc as pm
import pytest

import bayescrab
from bayescrab import checks
from bayescrab.model.target import Target

pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")
UNCOMPILED = {"mode": "FAST_COMPILE"}


@pytest.mark.parametrize(
    "likelihood", ["robust", "multinomial", "dirichlet", "dirichlet_multinomial", "logistic_normal"]
)
def test_log_density_and_gradient_equal_the_compiled_ones(likelihood, smbkc):
    stock = smbkc.with_settings({"compositions": {"nmfs_trawl": {"likelihood": likelihood}}})
    model, target = pm.model.transform.conditioning.remove_value_transforms(stock.model()), Target(stock, "regularised")
    x = target.given + 0.001 * np.sin(np.arange(len(target.given)))
    point = {name: x[positions] for name, (positions, _) in target.variables.items()}
    value, gradient = target.objective.with_gradient(x)
    assert model.compile_logp(**UNCOMPILED)(point) == pytest.approx(-value[0], abs=1e-6)
    if likelihood == "robust":
        order = np.concatenate([np.ravel(target.variables[v.name].positions) for v in model.value_vars])
        assert model.compile_dlogp(**UNCOMPILED)(point) == pytest.approx(-gradient[order], rel=1e-6, abs=1e-6)


def test_predictions_and_log_likelihood(smbkc_run):
    few = smbkc_run.trace.isel(draw=[0], missing_dims="ignore")
    with smbkc_run.stock.model() as model:
        options = {"progressbar": False, "compile_kwargs": UNCOMPILED}
        predicted = pm.sample_posterior_predictive(few, random_seed=1, **options)["posterior_predictive"]
        found = pm.compute_log_likelihood(few, extend_inferencedata=False, **options)
    assert set(predicted) == {x.name for x in model.observed_RVs} == set(smbkc_run.trace["observed_data"])
    assert predicted["composition.nmfs_trawl"].sum("composition.nmfs_trawl_bin").to_numpy() == pytest.approx(1)
    own = checks.log_likelihood(smbkc_run)["composition.nmfs_trawl"][:, :1]
    assert found["composition.nmfs_trawl"].to_numpy() == pytest.approx(own.to_numpy())


def test_plain_sampling_finds_the_same_posterior(pibkc_run):
    stock = pibkc_run.stock
    model = stock.model()
    options = bayescrab.sampler_options(stock, model, chains=2, seed=1)
    trace = pm.sample(600, tune=200, cores=1, model=model, random_seed=1, progressbar=False, **options)
    run = bayescrab.from_trace(stock, trace)
    plain, usual = (x.trace["posterior"] for x in (run, pibkc_run))
    assert float(plain["random_walk.process_sd"].median()) == pytest.approx(
        float(usual["random_walk.process_sd"].median()), abs=0.03
    )
    assert float(plain["bmsy"].median()) == pytest.approx(float(usual["bmsy"].median()), rel=0.03)
    assert "2 chain(s)" in run.summary["faults"][0]
