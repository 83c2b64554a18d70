"""Which M the advice takes where M varies, against closed forms and against stocks whose M is constant."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

import bayescrab
from bayescrab.inference.as_given import departures
from bayescrab.inference.plausibility import die_offs_in_fmsy, dropped_series
from bayescrab.inference.search.laplace_variances import settle_from
from bayescrab.inference.surveyed_crab import ofl_beyond_the_survey, surveyed_of_landed_size
from bayescrab.io.gmacs.par import read_par
from bayescrab.management.future import Future
from bayescrab.management.quantities import Quantities, coming_year
from bayescrab.management.reference_mortality import mortality_used
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.penalties import anchor_nll
from bayescrab.model.target import Target
from bayescrab.ops.autoregression import autoregressive_nll
from bayescrab.run.identity import stock_in_doubt
from bayescrab.run.record import points_of, target_of
from bayescrab.stock.changes import REMOVE
from bayescrab.stock.edit import peel, with_settings
from bayescrab.studies.known_truth.truth import Truth
from tests.helpers import DATA
from tests.toy import size_toy

M, RATE, YEARS = 0.18, "natural_mortality.male.rate", range(2010, 2020)
LOGS = np.array([0.0, -0.1, 0.1, 0.2, 0.1, 0.3, 0.5, 0.4, 0.7, 0.8])  # of M over 0.18
ESTIMATED = {"value": M, "bounds": [0.05, 1]}
DIE_OFF = {"blocks": [{"value": 1.5, "years": [2012, 2013], "effect": "log_multiplier"}]}
QUIET = np.array([year not in (2012, 2013) for year in YEARS])


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    folder = size_toy(tmp_path_factory.mktemp("toy"))
    (folder / "covariates.csv").write_text("year,x\n" + "".join(f"{2010 + k},{x}\n" for k, x in enumerate(LOGS)))
    return bayescrab.load(folder).with_settings({"management": {"tier": 3}})


def with_rate(stock, rate, **management):
    return stock.with_settings({"natural_mortality": {"male": {"rate": rate}}, "management": management})


def varying(toy, way, rate=None, **management):
    """A target at whose start M is 0.18 exp(LOGS), written in one of three ways."""
    link = {"covariate": "x", "standardise": False, "coefficients": [1.0]}
    ways = {
        "link": {"links": [link]},
        "deviations": {"deviations": {"years": [2010], "sd": 0.2, "autocorrelation": 0.6}},
    }
    stock = with_rate(toy, {"value": M, **(rate or {}), **ways.get(way, {})}, **management)
    values = {f"{RATE}.deviation[{year}]": x for year, x in zip(YEARS, LOGS, strict=True)}
    values |= {f"{RATE}.by_year[{year}]": M * np.exp(x) for year, x in zip(YEARS, LOGS, strict=True)}
    if way == "expression":
        return Target(stock, overrides=values | {RATE: M * np.exp(LOGS).mean()}, replaced={RATE: True})
    return Target(stock, overrides=values)


def advice(target):
    return {name: float(x) for name, x in Quantities(target)(target.given).items()}


def used(target):
    return mortality_used(target, target.given)


@pytest.mark.parametrize("way", ["deviations", "link", "expression"])
def test_fmsy_takes_the_assessments_m_and_bmsy_the_fitted_m_without_die_offs(toy, way):
    target, long_term = varying(toy, way, DIE_OFF), M * np.exp(LOGS[QUIET]).mean()
    assert (used(target)["fmsy"], used(target)["bmsy"]) == pytest.approx((M, long_term))
    assert advice(target)["fmsy"] == pytest.approx(advice(Target(toy))["fmsy"], rel=1e-6)
    assert advice(target)["bmsy"] == pytest.approx(advice(Target(with_rate(toy, long_term)))["bmsy"])
    assert advice(varying(toy, way, tier=4))["fmsy"] == pytest.approx(M)


@pytest.mark.parametrize("way", ["deviations", "link", "expression"])
def test_the_coming_year_and_a_projection_continue_the_process(toy, way):
    target, gaps = varying(toy, way), LOGS - LOGS.mean()
    rho = 0.6 if way == "deviations" else gaps[1:] @ gaps[:-1] / (gaps @ gaps)
    expected = LOGS.mean() + rho ** np.arange(1, 5) * gaps[-1]
    assert used(target)["coming_year"] == pytest.approx(M * np.exp(expected[0]))
    future = Future(target, ReferenceYear(target.equations))
    paths = future.paths(np.tile(target.given, (4000, 1)), 4, np.random.default_rng(0))
    assert paths.expected_mortality[:, 0] == pytest.approx(M * np.exp(expected[0]))
    for mortality in (paths.mortality, paths.expected_mortality):
        assert np.log(mortality[..., 0, 0] / M).mean(axis=0) == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize(("years", "log"), [([2010], LOGS.sum()), ([2010, 2019], LOGS.sum()), ([2010, 2018], 0.0)])
def test_a_walk_stays_where_it_is_if_it_reaches_the_last_year(toy, years, log):
    stock = with_rate(toy, {"value": M, "deviations": {"years": years, "sd": 0.2, "walk": True}})
    steps = {f"{RATE}.deviation[{year}]": x for year, x in zip(YEARS, LOGS, strict=True)}
    assert used(Target(stock, overrides=steps))["coming_year"] == pytest.approx(M * np.exp(log))


def test_the_ofl_is_that_of_the_coming_years_m(toy):
    """Without fishing, MMB at mating is in proportion to the survival of the season before, 0.6 of a year's M."""
    continued, own = (varying(toy, "deviations", coming_year_mortality=m) for m in ("continued", "own"))
    mmb = [coming_year(target).at(target.given[None])(0.0)["mmb"] for target in (continued, own)]
    assert mmb[0] / mmb[1] == pytest.approx(np.exp(-0.6 * (used(continued)["coming_year"] - M)))
    blocks = [{"value": float(M * np.exp(x)), "years": [year, year]} for year, x in zip(YEARS, LOGS, strict=True)]
    fitted = advice(varying(toy, "deviations", tier=4, coming_year_mortality="fitted"))
    assert fitted == pytest.approx(advice(Target(with_rate(toy, {"value": M, "blocks": blocks}, tier=4))))


@pytest.mark.parametrize("tier", [3, 4])
def test_an_estimated_m_keeps_its_level_however_the_covariate_is_centred(toy, tier):
    level = M * np.exp(LOGS.mean())
    link = {"covariate": "x", "coefficients": [LOGS.std()]}
    centred = advice(Target(with_rate(toy, ESTIMATED | {"value": level, "links": [link]}, tier=tier)))
    for way in ("link", "expression"):
        target = varying(toy, way, ESTIMATED, tier=tier)
        assert used(target)["fmsy"] == pytest.approx(level)
        assert advice(target) == pytest.approx(centred, rel=1e-6)


def test_the_user_can_state_another_m_and_the_convention_averages_as_gmacs_does(toy):
    years, mean = {"mortality_years": [2015, 0]}, M * np.exp(LOGS[5:]).mean()
    stated = varying(toy, "link", **years, fmsy_mortality="fitted", bmsy_mortality="own")
    assert advice(stated)["fmsy"] == pytest.approx(advice(Target(with_rate(toy, mean)))["fmsy"], rel=1e-6)
    assert advice(stated)["bmsy"] == pytest.approx(advice(Target(toy))["bmsy"])
    averaged = toy.with_settings({"conventions": ["varying_mortality_averaged"]})
    assert [used(varying(averaged, "link", **years))[use] for use in ("fmsy", "bmsy", "coming_year")] == pytest.approx(
        [mean] * 3
    )
    assert not averaged.state_space().conventions


def test_a_die_off_in_the_years_of_m_is_named(toy):
    assert not die_offs_in_fmsy(varying(toy, "link", DIE_OFF))
    [warning] = die_offs_in_fmsy(varying(toy, "link", DIE_OFF, mortality_years=[2010, 0]))
    assert "(2012, 2013), which raises Fmsy" in warning
    later = {"blocks": [DIE_OFF["blocks"][0] | {"years": [2017, 2018]}]}
    peeled = Target(peel(varying(toy, "deviations", later).stock, 1))
    assert [used(peeled)[use] for use in ("fmsy", "bmsy", "coming_year")] == pytest.approx([M] * 3)
    assert "taken from 2016" in die_offs_in_fmsy(peeled)[0]


@pytest.mark.parametrize(("sd", "rho"), [(0.3, 0.9), (0.05, 0.0)])
def test_anchored_deviations_are_the_process_given_an_observation_of_their_mean(sd, rho):
    count, level_sd = 8, 0.05
    free = sd**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(range(count), range(count)))
    with_mean = free.mean(axis=1)
    anchored = free - np.outer(with_mean, with_mean) / (free.mean() + level_sd**2)
    x = np.random.default_rng(0).normal(0, sd, count).tolist()
    expected = -stats.multivariate_normal(cov=anchored).logpdf(x)
    assert autoregressive_nll(x, sd, rho) + anchor_nll(x, sd, rho, level_sd) == pytest.approx(expected)


def test_the_level_of_m_is_anchored_unless_a_survey_counts_the_crab(toy):
    def level_sd(catchability):
        stock = toy.with_settings({"indices": {"trawl": {"catchability": catchability}}}).state_space()
        assert stock.management == toy.management
        return stock.natural_mortality["male"].rate.deviations.level_sd

    free = {"value": 1, "bounds": [0.1, 2]}
    assert [level_sd(q) for q in (1, free | {"prior": "normal(1, 0.03)"}, free)] == [None, None, 0.05]


def test_a_state_space_fit_gives_the_as_given_figures_and_splits_the_change(cli, tmp_path):
    folder = size_toy(tmp_path / "toy")
    given = json.loads(cli("fit", folder, "--json")[1])
    result = json.loads(cli("fit", folder, "--state-space", "--json")[1])
    assert "as_given" not in given and result["as_given"]["quantities"] == pytest.approx(given["quantities"])
    assert "sensitivity analysis" in cli("fit", folder, "--state-space")[1]
    change = result["quantities"]["ofl"] - given["quantities"]["ofl"]
    assert sum(result["ofl_change"].values()) == pytest.approx(change)
    f_change = result["quantities"]["fofl"] / given["quantities"]["fofl"] - 1
    assert result["ofl_change"]["f"] == pytest.approx(f_change * given["quantities"]["ofl"], rel=0.3, abs=1e-6)


@pytest.mark.parametrize(
    ("ours", "m", "words"),
    [
        ({"ofl": 140, "status": 0.9}, 0.29, []),
        ({"ofl": 60, "status": 0.9}, 0.2, ["The OFL differs"]),
        ({"ofl": 100, "status": 0.4}, 0.31, ["0.31 against 0.2 for Bmsy", "crosses 0.5"]),
        ({"ofl": 151, "status": 1.1}, 0.2, ["The OFL differs", "crosses 1"]),
    ],
)
def test_departures_from_the_stock_as_given_are_warned_of(ours, m, words):
    given = {"ofl": 100, "status": 0.6, "mortality": {"fmsy": 0.2, "bmsy": 0.2}, "converged": True, "other_ofls": []}
    found = list(departures(ours, {"fmsy": 0.2, "bmsy": m}, given, "t"))
    assert all(part in warning for part, warning in zip(words, found, strict=True))
    with_modes = " ".join(departures(ours, {"fmsy": 0.2}, given | {"other_ofls": [55.0]}, "t"))
    assert ("with OFLs of 55" in with_modes) == ("The OFL differs" in words)


def test_a_series_that_an_added_cv_drops_is_named(toy):
    low, high = (Target(toy.state_space(), overrides={"indices.trawl.added_cv": np.log(cv)}) for cv in (0.4, 1.07))
    assert not dropped_series(low, low.given)
    assert "indices.trawl (1.07)" in dropped_series(high, high.given)[0]


def test_an_ofl_that_lands_more_than_the_survey_saw_is_warned_of(toy):
    """In 2020 the survey saw 3,200 t, as 26, 25 and 50 crab of 0.75, 1.2 and 1.9 kg. The largest are landed."""
    target, large = Target(toy), 3200 * 50 * 1.9 / (26 * 0.75 + 25 * 1.2 + 50 * 1.9)
    biomass, *source = surveyed_of_landed_size(target, target.given)
    assert biomass == pytest.approx(large, rel=1e-3) and source == ["trawl", 2020]
    as_discards = [row.model_copy(update={"type": "discard"}) for row in toy.tables.compositions]
    retyped = Target(with_settings(toy, {}, compositions=as_discards))
    assert surveyed_of_landed_size(retyped, retyped.given)[0] == pytest.approx(biomass)
    assert not ofl_beyond_the_survey(target, target.given, {"ofl_retained": 0.9 * large})
    assert "3.6 times" in ofl_beyond_the_survey(target, target.given, {"ofl_retained": 3.6 * large})[0]


def test_snow_crabs_survey_of_2022_saw_about_the_reports_biomass_of_large_males():
    """The 2022 report gives 13.36 kt of males over 101 mm, and the fishery lands a few that are smaller."""
    target = Target(bayescrab.load("snow"))
    assert surveyed_of_landed_size(target, target.given)[0] == pytest.approx(13_360, rel=0.4)


@pytest.mark.parametrize("name", ["state_space_run", "run"])
def test_an_older_run_keeps_its_rule_and_says_so(name, tmp_path):
    run = bayescrab.open_run(shutil.copytree(DATA / "format_1_studies" / name, tmp_path / "old"))
    posterior = run.trace["posterior"]
    assert not stock_in_doubt(run) and "used the earlier rule" in str(run)
    assert Quantities(target_of(run))(points_of(run))["ofl"] == pytest.approx(posterior["ofl"].to_numpy())
    assert "used the earlier rule" in run.project(years=1)["assumptions"][-1]
    years = list(run.stock.period(run.stock.management.mortality_years))
    mean_m = float(posterior["m_by_year"].sel(year=years).mean("year").median())
    assert run.table("ofl_basis")["M in the coming year"].iloc[-1] == pytest.approx(mean_m)
    run.save(tmp_path / "again", report=False)
    assert "used the earlier rule" in str(bayescrab.open_run(tmp_path / "again"))


def test_the_state_space_form_finds_the_m_of_a_history_without_deviations():
    """Bristol Bay's die-off and female M lie six and nine SDs from their priors, and must not pass for a higher M."""
    stock = bayescrab.load(DATA / "bbrkc_2020")
    at_mode = Target(stock, overrides=read_par(DATA / "bbrkc_2020" / "gmacs.par", stock))
    history = Truth(stock).history(dict(zip(at_mode.names, at_mode.given, strict=True)), np.random.default_rng(3))
    target = Target(history.data.state_space())
    found = settle_from(target, target.carry_over(dict(zip(at_mode.names, at_mode.given, strict=True))), 0.5).mode.x
    assert Quantities(target)(found)["bmsy"] == pytest.approx(history.quantities["bmsy"], rel=0.1)


def test_the_state_space_form_keeps_retention_within_the_size_classes(smbkc):
    size50 = {"value": 120, "bounds": [50, 300], "blocks": [{"value": 125, "bounds": [50, 300], "years": [2010]}]}
    fleet = smbkc.management.directed[0]
    curve = {"form": "logistic", "size50": size50, "spread": 2, "by_size": REMOVE}
    stock = smbkc.with_settings({"fleets": {fleet: {"retention": {"male": curve}}}})
    bounded = stock.state_space().fleets[fleet].retention["male"].size50
    assert bounded.bounds == bounded.blocks[0].bounds == (50, stock.population.size_edges[-1])
