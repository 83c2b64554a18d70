"""What a comparison may rank, what it says of the inputs, and the Tier 4 fallback."""

import json

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.run.record import Run
from bayescrab.stock.edit import peel
from bayescrab.studies.advice.tier4 import random_walk_of
from bayescrab.studies.comparison.differences import differences
from tests.helpers import copy_of, edit

INDICES = ["index.adfg_pot", "index.nmfs_trawl"]


def changed(run, changes):
    """The same draws under other settings: what can be compared does not depend on the draws."""
    return Run(run.stock.with_settings(changes), run.trace, run.summary)


def test_loo_is_only_of_proper_likelihoods_with_the_same_weights(smbkc_run):
    def multinomial(**settings):
        return {
            "compositions": {
                name: {"likelihood": "multinomial"} | settings.get(name, {}) for name in ("adfg_pot", "nmfs_trawl")
            }
        }

    runs = {
        "base": changed(smbkc_run, multinomial()),
        "lighter": changed(smbkc_run, multinomial(adfg_pot={"sample_size_weight": 0.5})),
        "forced": changed(smbkc_run, multinomial() | {"indices": {"adfg_pot": {"precision_weight": 4}}}),
    }
    study = studies.compare(runs)
    assert [run["loo"]["series"] for run in study.summary["runs"]] == [["composition.nmfs_trawl", INDICES[1]]] * 3
    assert [run["loo"]["difference"] for run in study.summary["runs"]] == [0, 0, 0]
    left_out = {x["series"]: (x["runs"], x["reason"]) for x in study.summary["loo_left_out"]}
    assert left_out["composition.adfg_pot"] == (["lighter"], "its weights differ")
    assert left_out["index.adfg_pot"] == (["forced"], "its weights differ")
    assert "Left out, as the robust likelihood is not a proper score: composition.pot_observer." in str(study)


def test_the_bridge_names_settings_and_rows(smbkc, tmp_path):
    folder = copy_of("smbkc", tmp_path)
    edit(folder / "indices.csv", "6029.1,0.449", "6100,0.449")
    edit(folder / "stock.toml", "buffer = 0.2", "buffer = 0.25")
    edit(folder / "stock.toml", "rate = { value = 0.18", "rate = { value = 0.2")
    changes = differences(smbkc, bayescrab.load(folder))
    assert [tuple(x.values()) for x in changes["settings"]] == [
        ("management.buffer", 0.2, 0.25),
        ("natural_mortality.male.rate", 0.18, 0.2),
    ]
    assert [tuple(x.values()) for x in changes["rows"]] == [("indices", "nmfs_trawl", "changed", 1, [2014], ["value"])]
    added = {(x["table"], x["series"]): (x["change"], x["years"]) for x in differences(peel(smbkc, 2), smbkc)["rows"]}
    assert added["indices", "nmfs_trawl"] == ("added", [2015, 2016])
    assert differences(smbkc, smbkc) == {"settings": [], "rows": []}


def test_stocks_are_compared_by_their_modes(cli, pibkc, tmp_path):
    with (copy_of("pibkc", tmp_path) / "stock.toml").open("a") as file:
        file.write("[scenarios.fast]\nmanagement.natural_mortality = 0.3\n")
    status, output, _ = cli("compare", "pibkc", "my_pibkc:fast", "my_pibkc", "--stepwise", "--json")
    runs = json.loads(output)["runs"]
    assert status == 0
    assert runs[1]["quantities"] == pytest.approx(bayescrab.fit(bayescrab.load("my_pibkc", "fast")).quantities)
    assert runs[2]["differences"]["from"] == "my_pibkc:fast"
    assert runs[2]["differences"]["settings"] == [
        {"setting": "management.natural_mortality", "before": 0.3, "after": 0.18}
    ]
    with pytest.raises(bayescrab.InputError, match="no distributions to pool"):
        studies.compare([pibkc, pibkc], [1, 1])


def test_snow_crabs_fallback_walks_through_the_survey_of_its_report():
    walk, basis = random_walk_of(bayescrab.load("snow"))
    report = bayescrab.load("snow", "tier4")
    assert basis == {"indices": ["nmfs_1982_male", "nmfs_1989_male"], "mature_part": False}
    assert [row.year for row in walk.tables.survey] == [row.year for row in report.tables.survey]
    assert walk.management.natural_mortality == pytest.approx(report.management.natural_mortality, abs=0.005)
    ours, theirs = (bayescrab.fit(stock).quantities["status"] for stock in (walk, report))
    assert ours == pytest.approx(theirs, rel=0.1)


def test_the_fallback_is_the_tier_4_rule_on_the_mature_part_of_the_survey(smbkc_run, smbkc):
    result = studies.tier4(smbkc_run.with_advice(buffer=0.4), progress=False).summary
    [sample] = [row for row in smbkc.tables.compositions if (row.series, row.year) == ("nmfs_trawl", 2016)]
    biomass = np.array(sample.values) * smbkc.schedule("weight_at_size", 2016)[0].values
    assert result["survey"][-1]["value"] == pytest.approx(3485.9 * biomass[1:].sum() / biomass.sum())
    medians = {name: x["median"] for name, x in result["quantities"].items()}
    at_fishery = result["survey_biomass"][2][-1] * np.exp(-0.18 * 0.44)
    assert medians["fofl"] == pytest.approx(0.18 * (medians["status"] - 0.1) / 0.9, rel=1e-3)
    assert medians["ofl"] == pytest.approx(at_fishery * (1 - np.exp(-medians["fofl"])), rel=0.03)
    assert result["abc"]["abc"] == pytest.approx(0.6 * medians["ofl"])
    assert result["model"]["quantities"]["ofl"] == smbkc_run.summary["quantities"]["ofl"]["median"]
    with pytest.raises(bayescrab.InputError, match="unknown absolute survey of males 'adfg_pot'"):
        studies.tier4(smbkc, indices="adfg_pot")
