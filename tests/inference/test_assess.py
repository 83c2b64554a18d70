import arviz as az
import numpy as np
import pytest

import bayescrab
from bayescrab.inference.sampling.convergence import diagnose
from bayescrab.run.record import QUANTITIES, points_of, target_of

# By quadrature over the process SD, and two million smoothed paths.
PIBKC_QUANTILES = {
    "random_walk.process_sd": (0.339, 0.453, 0.616),
    "bmsy": (3521, 4235, 5152),
    "status": (0.0143, 0.0413, 0.113),
}


@pytest.mark.parametrize("name", PIBKC_QUANTILES)
def test_pibkc_has_the_exact_posterior(name, pibkc_run):
    draws = pibkc_run.trace["posterior"][name].to_numpy()
    for level, value in zip((0.05, 0.5, 0.95), PIBKC_QUANTILES[name], strict=True):
        error = np.sqrt(level * (1 - level) / az.ess(draws, method="quantile", prob=level))
        assert np.mean(draws < value) == pytest.approx(level, abs=4 * error)


def test_converged_by_arviz_too(smbkc_run):
    names = list(target_of(smbkc_run).variables)
    assert smbkc_run.converged
    assert max(x.max() for x in az.rhat(smbkc_run.trace, var_names=names).values()) <= 1.01
    assert min(x.min() for x in az.ess(smbkc_run.trace, var_names=names).values()) >= 400
    assert abs(smbkc_run.summary["priors"]["shift"]) < 0.02


@pytest.mark.parametrize("name", ["smbkc_run", "pibkc_run"])
def test_saved_draws_give_the_samplers_density_and_no_nan(name, request):
    run = request.getfixturevalue(name)
    density = -target_of(run).objective(points_of(run))[..., 0]
    assert density == pytest.approx(run.trace["sample_stats"]["lp"].to_numpy(), abs=1e-6)
    assert all(np.isfinite(x).all() for key, x in run.trace["posterior"].items() if key in QUANTITIES)


def test_status_carries_the_uncertainty_of_mmb(smbkc_run):
    draws = smbkc_run.trace["posterior"]
    assert draws["status"].to_numpy() == pytest.approx((draws["mmb"] / draws["bmsy"]).to_numpy())
    assert draws["status"].std() > 1.2 * (draws["mmb"].median() / draws["bmsy"]).std()


def test_the_draws_asked_for_are_returned_and_depend_on_the_seed_alone(pibkc, monkeypatch):
    def draws(seed):
        return points_of(bayescrab.assess(pibkc, seed=seed, chains=3, draws=137, progress=False))

    first = draws(5)
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    assert first.shape[:2] == (3, 137)
    assert np.array_equal(first, draws(5))
    assert not np.array_equal(first, draws(6))


@pytest.mark.parametrize(
    ("chains", "length", "offset", "divergent", "fault"),
    [
        (4, 1000, 0, 0.001, None),
        (3, 1000, 0, 0, "3 chain"),
        (4, 1000, 0.5, 0, "R-hat"),
        (4, 60, 0, 0, "below 400"),
        (4, 180, 0, 0, "below 1000"),
        (4, 1000, 0, 0.0011, "diverged"),
    ],
)
def test_each_condition_of_convergence_can_fail(chains, length, offset, divergent, fault):
    draws = np.random.default_rng(0).normal(size=(chains, length, 2))
    draws[0, :, 0] += offset
    faults = diagnose(draws, ["a", "b"], {"ofl": draws[..., 1]}, divergent).faults
    assert any(fault in own for own in faults) if fault else not faults


def test_a_tail_that_is_visited_seldom_fails_though_the_bulk_mixes():
    """Each chain has all its highest 5% of draws in two spells."""
    ofl = np.random.default_rng(0).uniform(size=(4, 4000))
    ofl[:, 900:1000] += 1
    ofl[:, 2900:3000] += 1
    diagnosis = diagnose(np.random.default_rng(1).normal(size=(4, 4000, 1)), ["a"], {"ofl": ofl}, 0)
    assert any("the tail ESS of ofl" in fault for fault in diagnosis.faults)
    assert diagnosis._replace(advice_ess={}).shortfall > 1


def test_the_verdict_gives_its_evidence(smbkc_run):
    summary, draws = smbkc_run.summary, smbkc_run.trace["posterior"]
    tails = [az.ess(draws[name].to_numpy(), method="tail", prob=0.05) for name in ("mmb", "ofl")]
    assert summary["diagnostics"]["min_ess_tail"] == pytest.approx(min(tails))
    assert summary["mode"]["objective"] < -smbkc_run.trace["sample_stats"]["lp"].max()
    assert f"{summary['search']['agreed']} of {summary['search']['searches']} independent searches" in str(smbkc_run)
    assert summary["search"]["agreed"] >= 3
