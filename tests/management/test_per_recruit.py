"""Yield and MMB per recruit, against closed forms and the reference points."""

import json

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.management.per_recruit import PerRecruit
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target

M, WEIGHT = 0.18, 0.002
YEARS = range(2010, 2020)
# Every crab is mature, weighs the same and is fully selected, and all deaths come before mating.
FILES = {
    "stock.toml": f"""
format = 1
model = "size_structured"
name = "toy"
units = "t"
population = {{ years = [2010, 2019], size_edges = [90, 105, 120, 135] }}
seasons = {{ count = 2, growth = 2, recruitment = 2, mating = 2 }}
management = {{ tier = 3, directed = ["pot"], reference_years = [2010, 0] }}
initial.form = "equilibrium"
growth.male.form = "table"
natural_mortality.male.rate = {M}
fleets.pot.handling_mortality = 0.2
fleets.pot.selectivity.male.form = "one"
fleets.pot.retention.male.form = "one"
fleets.survey.selectivity.male.form = "one"
catch.landings = {{}}
indices.trawl.catchability = 1

[recruitment]
log_mean = {{ value = 13, bounds = [5, 20] }}
log_sd = -0.5
classes.male = 1
size_mean = 80
size_scale = 0.25
""",
    "growth_matrix.csv": "from_size,90,105,120\n90,0.2,0.7,0.1\n105,0,0.4,0.6\n120,0,0,1\n",
    "season_mortality.csv": "season_1,season_2\n1,0\n",
    "weight_at_size.csv": f"sex,90,105,120\nmale,{WEIGHT},{WEIGHT},{WEIGHT}\n",
    "maturity_at_size.csv": "sex,90,105,120\nmale,1,1,1\n",
    "catch.csv": "series,year,season,fleet,sex,type,value,cv,units\n"
    + "".join(f"landings,{year},1,pot,male,retained,200,0.05,biomass\n" for year in YEARS),
    "indices.csv": "series,year,season,fleet,sex,value,cv,units\n"
    + "".join(f"trawl,{year},1,survey,male,3000,0.25,biomass\n" for year in YEARS),
}


@pytest.fixture
def toy(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def test_a_stock_without_size_effects_has_beverton_and_holts_curves(cli, toy):
    """With Z = M + F, yield is w F / Z and MMB is w / (exp(Z) - 1). So F0.1 is M (sqrt(10) - 1)."""
    result = json.loads(cli("per-recruit", toy, "--percent", "50", "--json")[1])
    z = M + np.array(result["f"])
    assert result["yield"]["median"] == pytest.approx(WEIGHT * (z - M) / z, rel=1e-6)
    assert result["mmb"]["median"] == pytest.approx(WEIGHT / np.expm1(z), rel=1e-6)
    expected = {f"F{x}%": np.log1p(np.expm1(M) * 100 / x) - M for x in (35, 50)} | {"F0.1": M * (10**0.5 - 1)}
    assert {name: f["median"] for name, f in result["references"].items()} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("small", "words"), [(1, None), (0.004, "F35% is barely reachable"), (1e-9, "F35% cannot be reached")]
)
def test_it_says_when_f35_is_out_of_reach(toy, small, words):
    """The two small classes hold 37% of unfished MMB."""
    curve = {"form": "by_size", "by_size": [small, small, 1]}
    study = studies.per_recruit(
        bayescrab.load(toy).with_settings({"fleets": {"pot": {"selectivity": {"male": curve}}}})
    )
    assert words in str(study) if words else "reach" not in str(study)
    assert study.plot().axes


def test_each_draws_f35_is_its_fmsy(toy):
    rate = {"value": M, "bounds": [0.05, 0.5], "prior": "lognormal(0.18, 0.2)"}
    stock = bayescrab.load(toy).with_settings({"natural_mortality": {"male": {"rate": rate}}})
    run = bayescrab.assess(stock, seed=1, chains=2, draws=50, progress=False)
    by_draw = studies.per_recruit(run, draws=40).table("per_recruit_draws")
    assert len(by_draw) == by_draw["F35%"].nunique() == 40
    assert by_draw["F35%"].to_numpy() == pytest.approx(
        run.trace["posterior"]["fmsy"].values[by_draw.chain, by_draw.draw]
    )


@pytest.mark.parametrize("name", ["bbrkc", "snow"])
def test_f35_read_from_the_curve_is_the_reference_point(name):
    target, f = Target(bayescrab.load(name)), np.geomspace(0.001, 1000, 1500)
    spr = PerRecruit(target, target.equations, target.given[None]).curves(f)["spr"][0]
    assert np.interp(-0.35, -spr, f) == pytest.approx(Quantities(target)(target.given)["fmsy"], rel=1e-4)


def test_what_has_no_curve_is_refused(pibkc, smbkc):
    with pytest.raises(bayescrab.InputError, match="random walk"):
        studies.per_recruit(pibkc)
    with pytest.raises(bayescrab.InputError, match="such as 35"):
        studies.per_recruit(smbkc, [0.35])
