"""What a run and a fit say about how far to trust them."""

import json

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab import checks
from bayescrab.checks.trust import with_trust
from bayescrab.inference.plausibility import fit_warnings, out_of_proportion, piled_against_bounds
from bayescrab.model.target import Target
from bayescrab.run.record import points_of, target_of
from bayescrab.stock.rows.specifications import Specification


def with_tables(stock, **tables):
    """Past the checks of input, which would refuse some of these."""
    return stock.model_copy(update={"tables": stock.tables.model_copy(update=tables)})


def judged_anew(run, stock=None, trace=None):
    summary = {name: entry for name, entry in run.summary.items() if name != "trust"}
    return with_trust(bayescrab.Run(stock or run.stock, run.trace if trace is None else trace, summary))


def test_failed_series_stand_beside_converged(smbkc_run, tmp_path):
    assert {"index.adfg_pot", "index.nmfs_trawl"} <= set(smbkc_run.summary["trust"]["failed_series"])
    lines = str(smbkc_run).splitlines()
    assert "index.adfg_pot" in lines[[line.startswith("Converged") for line in lines].index(True) + 1]
    assert all("given the model" in line.lower() for line in lines if "chance" in line)
    bare = {name: entry for name, entry in smbkc_run.summary.items() if name != "trust"}
    bayescrab.Run(smbkc_run.stock, smbkc_run.trace, bare).save(tmp_path, report=False)
    assert json.loads((tmp_path / "summary.json").read_text())["trust"] == smbkc_run.summary["trust"]


def test_overfished_leads_with_the_completed_year(smbkc_run):
    posterior = smbkc_run.trace["posterior"]
    completed = float((posterior["mmb_by_year"].sel(year=2015) < posterior["bmsy"] / 2).mean())
    coming = float((posterior["mmb"] < posterior["bmsy"] / 2).mean())
    [line] = [line for line in str(smbkc_run).splitlines() if "overfished" in line]
    assert line.index("2015/16") < line.index(f"{completed:.1%}") < line.index("2016/17") < line.rindex(f"{coming:.1%}")


@pytest.mark.parametrize(
    ("row", "catch", "words"),
    [
        ({"ofl": 1.16, "total_catch": 1.18}, 1.18, "Overfishing OCCURRED in 2018/19"),
        ({"ofl": 1.16}, 0.41, "Overfishing did not occur in 2018/19"),  # the report's Table 1
        ({"ofl": 0.4}, 0.41, "Overfishing OCCURRED"),
        ({"total_catch": 1.18}, None, "Overfishing in 2018/19 is not judged"),
    ],
)
def test_last_years_catch_against_its_ofl(pibkc_run, row, catch, words):
    run = judged_anew(pibkc_run, with_tables(pibkc_run.stock, specifications=(Specification(year=2018, **row),)))
    assert (run.summary["overfishing"] or {}).get("catch") == pytest.approx(catch, abs=0.005)
    assert words in str(run)


def test_fishing_at_a_status_under_beta_is_flagged(smbkc_run):
    assert "under beta" not in str(smbkc_run)
    trace = smbkc_run.trace.copy(deep=True)
    trace["posterior"]["status"].values[0] = 0.24
    assert "In 25.0% of draws F_OFL is above zero at a status under beta" in str(judged_anew(smbkc_run, trace=trace))
    quantities = {"status": 0.24, "fofl": 0.03, "bmsy": 3000.0, "ofl": 20.0, "ofl_retained": 18.0, "mmb": 720.0}
    point = points_of(smbkc_run)[0, 0]
    [warning] = fit_warnings(target_of(smbkc_run), point, quantities, np.full(38, 3000.0))
    assert "under beta" in warning


def test_a_fit_names_a_parameter_on_its_bound(smbkc):
    """The data put the mean of log recruitment above 13."""
    [warning] = bayescrab.fit(
        smbkc.with_settings({"recruitment": {"log_mean": {"value": 12, "bounds": [5, 13]}}})
    ).warnings
    assert "recruitment.log_mean (upper, 13)" in warning


@pytest.mark.parametrize(
    ("distribution", "is_piled"),
    [
        (stats.expon(0, 0.1), True),
        (stats.uniform(0, 10), False),
        (stats.lognorm(0.9, 0, 0.1), False),
        (stats.norm(1, 0.3), False),
    ],
)
def test_only_draws_that_fall_away_from_a_bound_are_piled(pibkc, distribution, is_piled):
    target = Target(pibkc)
    points = np.random.default_rng(1).normal(size=(4, 1000, len(target.names)))
    points[..., 0] = distribution.rvs((4, 1000), random_state=1)
    assert ["process_sd (lower, 0)" in line for line in piled_against_bounds(target, points)] == [True] * is_piled
    points[..., 0] = 10 - points[..., 0]
    assert ["process_sd (upper, 10)" in line for line in piled_against_bounds(target, points)] == [True] * is_piled


@pytest.mark.parametrize(
    ("changes", "scale", "words"),
    [
        ({}, 1, None),
        ({"bmsy": 8e9}, 1, "Bmsy is"),
        ({"ofl": 1e5}, 1, "the OFL is"),
        ({"bmsy": 3e7}, 1e4, "no survey or catch"),
    ],
)
def test_results_out_of_proportion(smbkc_run, changes, scale, words):
    medians = {name: spread["median"] for name, spread in smbkc_run.summary["quantities"].items()}
    mmb = scale * np.median(smbkc_run.trace["posterior"]["mmb_by_year"], axis=(0, 1))
    warnings = out_of_proportion(target_of(smbkc_run), points_of(smbkc_run, 40), medians | changes, mmb)
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_specifications_in_another_unit_are_warned_of(smbkc_run):
    stock = with_tables(smbkc_run.stock, specifications=(Specification(year=2014, msst=1.86, ofl=0.43),))
    assert "specifications for 2014 do not seem to be in t" in str(judged_anew(smbkc_run, stock))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_catches_beyond_the_biomass_get_words_and_no_traceback(pibkc):
    stock = with_tables(
        pibkc,
        catch=tuple(
            row.model_copy(update={"value": 1e6, "mature_male_share": 1.0, "year": year})
            for year, row in zip(pibkc.years, pibkc.tables.catch[:1] * 50, strict=False)
        ),
    )
    assert "the catch leaves no MMB in 1975" in bayescrab.fit(stock).warnings[0]
    with pytest.raises(bayescrab.InputError, match="the catch leaves no MMB in 1975"):
        bayescrab.assess(stock, seed=1, draws=20, progress=False)


def test_mixing_is_arvizs(smbkc_run):
    name, trace = "recruitment.log_mean", smbkc_run.trace
    row, draws = smbkc_run.table("parameters").set_index("parameter").loc[name], trace["posterior"][name].to_numpy()
    tail = az.summary(trace, var_names=[name], kind="diagnostics", round_to="none")["ess_tail"].item()
    expected = [az.rhat(draws), az.ess(draws, method="bulk"), tail]
    assert [row.r_hat, row.ess_bulk, row.ess_tail] == pytest.approx(np.array(expected), rel=1e-3)
    chains, bfmi = smbkc_run.table("chains"), az.bfmi(trace["sample_stats"]["energy"].to_numpy())
    assert chains.e_bfmi.to_numpy() == pytest.approx(bfmi, rel=1e-2)
    assert smbkc_run.summary["diagnostics"]["min_e_bfmi"] == pytest.approx(min(bfmi), rel=1e-2)
    assert smbkc_run.summary["diagnostics"]["max_tree_depth"] == chains.max_tree_depth.max()


def test_the_strongest_correlation_of_a_walk_is_between_neighbouring_years(pibkc_run):
    first, second, correlation = checks.correlations(pibkc_run).iloc[0]
    years = [int(name[-5:-1]) for name in (first, second)]
    states = pibkc_run.trace["posterior"]["log_survey_biomass"].to_numpy()[..., np.array(years) - 1975]
    assert years[1] - years[0] == 1
    assert correlation == pytest.approx(np.corrcoef(states.reshape(-1, 2).T)[0, 1], abs=0.05)


def test_arviz_gets_draws_that_line_up(pibkc_run):
    """The likelihood and the simulated surveys must follow the biomass of the draw that they are labelled with."""
    tree, rows = checks.to_arviz(pibkc_run, draws=1000), pibkc_run.stock.tables.survey
    sd = np.sqrt(np.log1p(rows[0].cv ** 2))
    state = pibkc_run.trace["posterior"]["log_survey_biomass"].sel(draw=tree["posterior"]["draw"])[..., 0].to_numpy()
    gap = tree["log_likelihood"]["index.survey"][..., 0] - stats.norm.logpdf(np.log(rows[0].value), state, sd)
    assert np.ptp(gap.to_numpy()) < 1e-9
    assert (np.log(tree["posterior_predictive"]["index.survey"][..., 0]) - state).std() == pytest.approx(sd, rel=0.1)


@pytest.mark.filterwarnings("ignore")
def test_arviz_takes_every_kind_of_series(smbkc_run):
    tree, joined = (checks.to_arviz(smbkc_run, series, draws=400) for series in (None, "all"))
    rows = checks.loo_by_series(smbkc_run).set_index("series")
    survey = az.loo(checks.to_arviz(smbkc_run), var_name="index.nmfs_trawl")
    assert survey.elpd == pytest.approx(rows.elpd_loo["index.nmfs_trawl"], rel=0.05)
    assert az.loo(joined).n_data_points == rows.rows.sum()
    assert all(((pit >= 0) & (pit <= 1 + 1e-12)).all() for pit in az.loo_pit(tree).values())
    one = checks.to_arviz(smbkc_run, "composition.nmfs_trawl", draws=400)
    for plot in (az.plot_ppc_dist, az.plot_loo_pit, az.plot_ppc_interval):
        assert plot(one, backend="none").viz
