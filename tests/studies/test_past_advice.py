"""The OFL that a peel's year should have had, by the full fit."""

import json

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.run.record import points_of, target_of
from bayescrab.stock.edit import peel, with_settings
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.studies.hindsight.past_advice import advice_in_hindsight
from bayescrab.studies.hindsight.retro import _advice_against_hindsight
from tests.toy import size_toy, walk_toy

TIER_3 = {"management": {"tier": 3, "reference_years": [2010, -1]}}


def linked(stock, **link):
    rows = [Covariate(name="heat", year=year, value=np.sin(year) + 0.3 * (year - 2010)) for year in range(2010, 2021)]
    rate = {"value": 0.18, "links": [{"covariate": "heat", **link}]}
    return with_settings(stock, TIER_3 | {"natural_mortality": {"male": {"rate": rate}}}, covariates=rows)


def scattered(target, seed=1):
    return np.clip(
        target.given + np.random.default_rng(seed).normal(0, 0.1, len(target.names)), target.lower, target.upper
    )


def by_the_peels_own_model(target, point, cut):
    own = Target(cut)
    return float(Quantities(own)(own.carry_over(dict(zip(target.names, point, strict=True))))["ofl"])


@pytest.mark.parametrize("form", ["tier 4", "tier 3", "state-space", "random walk", "smbkc"])
def test_where_nothing_is_centred_it_is_the_peels_own_ofl_at_the_later_parameters(form, tmp_path):
    stock = bayescrab.load({"random walk": walk_toy, "smbkc": lambda _: "smbkc"}.get(form, size_toy)(tmp_path))
    stock = stock.with_settings(TIER_3) if form in ("tier 3", "state-space") else stock
    target = Target(stock.state_space() if form == "state-space" else stock)
    point = scattered(target)
    for years in (1, 4):
        cut = peel(target.stock, years)
        assert advice_in_hindsight(target, point, cut)["ofl"] == pytest.approx(
            by_the_peels_own_model(target, point, cut)
        )


def test_a_covariate_keeps_the_scale_that_it_was_fitted_on(tmp_path):
    toy = bayescrab.load(size_toy(tmp_path))
    target = Target(linked(toy))
    point, cut = scattered(target), peel(target.stock, 3)
    point[target.names.index("natural_mortality.male.rate.heat_effect")] = 0.3
    on_that_scale = cut.model_copy(
        update={"natural_mortality": linked(toy, standard_years=[2010, 2019]).natural_mortality}
    )
    on_that_scale = on_that_scale.model_copy(
        update={"tables": cut.tables.model_copy(update={"covariates": target.stock.tables.covariates})}
    )
    found = advice_in_hindsight(target, point, cut)["ofl"]
    assert found == pytest.approx(by_the_peels_own_model(target, point, on_that_scale))
    assert found != pytest.approx(by_the_peels_own_model(target, point, cut), rel=0.01)


def test_later_sex_ratios_do_not_change_an_earlier_history():
    target = Target(bayescrab.load("bbrkc"))
    cut, point = peel(target.stock, 2), target.given.copy()
    expected = by_the_peels_own_model(target, point, cut)  # every logit is at their mean
    logits = np.array(["male_logit" in name for name in target.names])
    point[logits] += 0.5
    point[np.flatnonzero(logits)[-2:]] += [1.0, -1.0]
    assert advice_in_hindsight(target, point, cut)["ofl"] == pytest.approx(expected)


def test_a_retrospective_judges_the_ofl_and_gives_the_abc_its_sigma_b(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    surveys = dict.fromkeys(range(2008, 2019), 900) | {2019: 300, 2020: 300}  # a fall that no peel foresaw
    stock = bayescrab.load(walk_toy(tmp_path, surveys=surveys)).with_settings({"random_walk": {"process_sd": 0.1}})
    settings = {"seed": 3, "chains": 2, "draws": 100, "tune": 50}
    run = bayescrab.assess(stock, progress=False, **settings).save(tmp_path / "run", report=False)
    result = json.loads(cli("retro", "run", "--peels", 2, "--json")[1])
    last = result["peels"][-1]
    own = Target(peel(stock, 2), "regularised")
    columns = [target_of(run).names.index(name) for name in own.names]
    assert last["ofl"]["later"] == pytest.approx(np.median(Quantities(own)(points_of(run)[..., columns])["ofl"]))
    assert [last["ofl"]["q05"], last["ofl"]["q95"]] == last["intervals"]["ofl"]
    assert last["ofl"]["later"] < last["ofl"]["q05"]
    assert result["ofl"]["coverage"]["held"] < 2 * 0.9 <= result["ofl"]["expected_held"]
    assert 0 < result["ofl"]["sigma_b"] != result["sigma_b"]
    assert bayescrab.open_run(tmp_path / "run").abc(sigma_b="retro").sigma_b == result["ofl"]["sigma_b"]
    of_the_stock = studies.retro(stock, 2, progress=False, **settings)
    assert of_the_stock.summary["ofl"]["mohns_rho"] == pytest.approx(result["ofl"]["mohns_rho"])
    assert "under a right model about" in str(of_the_stock)


def test_modes_have_the_ofl_in_hindsight_without_intervals(tmp_path):
    stock = bayescrab.load(walk_toy(tmp_path))
    study = studies.retro(stock, 2, mode_only=True, progress=False)
    target, cut = Target(stock), peel(stock, 2)
    later = by_the_peels_own_model(target, target.carry_over(bayescrab.fit(stock).parameters), cut)
    assert study.table("retrospective_ofl").iloc[1, :3].tolist() == pytest.approx(
        [2018, bayescrab.fit(cut).quantities["ofl"], later], rel=1e-4
    )
    assert study.summary["ofl"]["sigma_b"] is None


def test_a_closure_in_hindsight_counts_in_coverage_but_does_not_swamp_rho_and_sigma_b():
    peels = [{"quantities": {"ofl": 120.0, "fofl": 0.2}, "intervals": {"ofl": (119.9, 120.1)}} for _ in range(2)]
    later = [{"ofl": np.full(9, ofl), "fofl": np.full(9, f)} for ofl, f in ((100.0, 0.2), (0.1, 0.0))]
    found = _advice_against_hindsight(peels, later)
    assert [found["mohns_rho"], found["sigma_b"]] == pytest.approx([0.2, np.log(1.2)], rel=1e-3)
    assert (found["coverage"], found["closures"]) == ({"held": 0, "peels": 2}, 1)
