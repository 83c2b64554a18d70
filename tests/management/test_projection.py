import itertools

import numpy as np
import pytest

import bayescrab
from bayescrab.management.quantities import Quantities
from bayescrab.management.rebuilding import generation_time, longest_time, rebuilding_time
from bayescrab.management.recruitment import StockRecruit
from bayescrab.model.target import Target
from bayescrab.run.record import Run, target_of
from tests.helpers import DATA
from tests.toy import size_toy


@pytest.fixture(scope="module")
def run():
    return bayescrab.open_run(DATA / "format_1" / "smbkc_run")


def test_the_first_year_under_the_rule_is_the_assessment(run):
    stock = run.stock.with_settings({"management": {"catch_equation": "baranov"}})
    baranov = Run(stock, run.trace, run.summary)
    target = target_of(baranov)
    expected = Quantities(target)(np.array([run.summary["mode"]["parameters"][name] for name in target.names]))
    result = baranov.project("ofl", years=1, from_mode=True)
    for name, key in (("mmb", "mmb"), ("f", "fofl"), ("catch", "ofl")):
        assert result[name]["median"][0] == pytest.approx(expected[key])


def test_f35_leaves_35_percent_of_the_unfished_mmb(run):
    def last_mmb(strategy):
        return run.project(strategy, years=150, recruitment_years=(2000, 2000))["mmb"]["median"][-1]

    assert last_mmb("f35") / last_mmb("none") == pytest.approx(0.35, rel=0.002)


def test_more_fishing_leaves_less(run):
    strategies = [("none", {}), ("bycatch", {}), ("abc", {"share": 0.4}), ("abc", {}), ("ofl", {}), ("fixed", {"f": 1})]
    result = [run.project(name, years=10, **options) for name, options in strategies]
    assert all(a["mmb"]["median"][-1] > b["mmb"]["median"][-1] for a, b in itertools.pairwise(result))
    assert result[3]["catch"]["median"][0] == pytest.approx(0.8 * result[4]["catch"]["median"][0])
    first = result[0]["years"].index(result[0]["rebuilding_year"])
    assert max(result[0]["p_rebuilt"][:first]) < 0.5 <= result[0]["p_rebuilt"][first]


def test_the_abc_follows_the_buffer_of_the_run(run):
    ofl, abc = (run.with_advice(buffer=0.5).project(name, years=1)["catch"]["median"][0] for name in ("ofl", "abc"))
    assert abc == pytest.approx(ofl / 2)


def test_resampled_mortality_and_curves_take_effect(run):
    def median(**options):
        return run.project("none", years=12, **options)["mmb"]["median"][-1]

    assert median(mortality_years=(1998, 1998)) < 0.5 * median()
    assert len({median(), median(recruitment="ricker"), median(recruitment="beverton-holt")}) == 3


@pytest.mark.parametrize(
    ("form", "curve"),
    [("ricker", lambda s: 3 * s * np.exp(-0.2 * s)), ("beverton-holt", lambda s: 3 * s / (1 + s / 5))],
)
def test_a_stock_recruit_curve_is_recovered(form, curve):
    mmb = np.linspace(1, 9, 20)[None]
    result = StockRecruit(form, mmb, curve(mmb)).recruits(np.array([12.0]), np.array([3]))
    assert result == pytest.approx(curve(12.0))


@pytest.mark.parametrize("options", [{"strategy": "f50"}, {"strategy": "fixed"}, {"f": 0.1}, {"strategy": "state"}])
def test_options_that_cannot_apply_are_refused(options, run):
    with pytest.raises(bayescrab.InputError):
        run.project(**options)


def test_alternatives_meet_the_same_futures(run):
    options = {"years": 6, "mortality_years": (1990, 2005)}
    together = run.project(["bycatch", "fixed", "abc"], f=[0, 0.2], share=[0.5, 1], **options)
    bycatch, no_f, some_f, half, _ = together["alternatives"]
    assert [x["name"] for x in together["alternatives"]] == [
        "Bycatch only",
        "F = 0",
        "F = 0.2",
        "50% of the ABC",
        "ABC",
    ]
    assert bycatch["mmb"] == no_f["mmb"]
    assert some_f["mmb"] == run.project("fixed", f=0.2, **options)["mmb"]
    assert half["catch"] == run.project("abc", share=0.5, **options)["catch"]


def test_the_first_year_under_the_state_is_its_tac(run):
    rule = {"based_on": "smbkc", "reference_mean": 2.4e6, "closed_below": 0.1, "rates": [0.02]}
    ruled = Run(run.stock.with_settings({"state_strategy": rule}), run.trace, run.summary)
    result = ruled.project("state", years=2)
    assert result["retained"]["median"][0] == pytest.approx(result["coming_year"]["likely_catch"], rel=0.005)
    assert result["retained"]["median"][1] != pytest.approx(result["retained"]["median"][0], rel=0.005)


def test_the_likely_catch_is_taken_in_the_first_year(run):
    result = run.project("bycatch", years=2, catch=100)
    assert result["retained"]["q05"] == pytest.approx([100, 0]) == result["retained"]["q95"]
    assert result["mmb"]["median"][0] == pytest.approx(result["coming_year"]["at"]["likely"]["mmb"]["median"])


def test_heavy_fishing_approaches_overfished(run):
    light, heavy = run.project("fixed", f=[0, 2], years=2)["alternatives"]
    assert (light["approaching_overfished"], heavy["approaching_overfished"]) == (False, True)
    assert run.project("fixed", f=2, years=1)["approaching_overfished"] is None


def test_the_generation_time_is_the_mean_age_of_mmb(tmp_path):
    target = Target(bayescrab.load(size_toy(tmp_path)))
    growth, crab, mmb = np.array([[0.2, 0.7, 0.1], [0, 0.4, 0.6], [0, 0, 1]]), np.array([1.0, 0, 0]), []
    for _ in range(300):
        mmb.append(crab @ [0, 0.0012, 0.0019])
        crab = np.exp(-0.18) * crab @ growth
    expected = np.average(np.arange(300) + 7 + 1, weights=mmb)  # recruits first mate the year after they enter
    assert generation_time(target, target.equations, target.given[None], 7) == pytest.approx(expected)


def test_the_error_of_a_rebuilding_time_is_its_spread_over_seeds():
    rng, years = np.random.default_rng(1), np.arange(1, 16)
    found = [rebuilding_time(rng.normal(7.4, 3, (2000, 1)) <= years) for _ in range(200)]
    times = [x["time"] for x in found]
    assert np.mean(times) == pytest.approx(7.4, abs=0.03)
    assert np.sqrt(np.mean([x["time_se"] ** 2 for x in found])) == pytest.approx(np.std(times), rel=0.2)
    assert {x["years"] for x in found} == {8}
    assert rebuilding_time(np.zeros((100, 5), bool))["time"] is None


def test_the_limit_is_ten_years_or_a_generation_more(run):
    quick = run.project("bycatch", rebuilding=True, years=12, recruitment_years=(1990, 1990))
    assert quick["rebuilding"]["t_min"] == quick["alternatives"][0]["rebuilding_year"] - 2015 <= 10
    assert quick["rebuilding"]["t_max"] == 10
    assert longest_time(11, 14.5) == 25.5


def test_the_abc_follows_p_star_where_that_asks_for_more_than_the_buffer(run):
    cautious = run.with_advice(p_star=0.2, sigma_b=0.6, buffer=0.1)
    ofl, abc = (cautious.project(name, years=1)["catch"]["median"][0] for name in ("ofl", "abc"))
    assert abc / ofl == pytest.approx(cautious.abc().max_abc / run.summary["quantities"]["ofl"]["median"])
    in_use = cautious.table("p_star").set_index("case").loc["sigma_b in use"]
    assert in_use["implied_p_star"] == pytest.approx(0.2)
