"""The State's strategies against the regulations' own figures, and their inputs against sums by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.io.folder import write_folder
from bayescrab.management.state_inputs import Crab, count, rule_inputs, yearly_counts
from bayescrab.management.state_strategy import state_tac, strategy_of
from bayescrab.model.equations import SizeEquations
from bayescrab.model.parameters.start_values import starting_values
from bayescrab.stock.edit import peel, with_settings
from bayescrab.stock.numbers_unit import crab_per_unit
from tests.helpers import edit
from tests.toy import size_toy

MILLION_LB = 453.59237  # t
ON_THE_TOY = {"based_on": "smbkc", "reference_years": [2010, 2015]}


@pytest.fixture(scope="module")
def king():
    return bayescrab.load("bbrkc")


@pytest.fixture(scope="module")
def snow():
    return bayescrab.load("snow")


def history_of(stock):
    return SizeEquations(stock, starting_values(stock)).history


def stepped(esb, females=9e6, males=1e7, legal=1e7, pounds=6.0):
    return {
        "effective_spawning_biomass": np.multiply(esb, MILLION_LB),
        "mature_females": females,
        "mature_males": males,
        "legal_males": legal,
        "legal_weight": pounds * MILLION_LB / 1e6,
    }


def sloped(status, female_status=1.0, exploitable=1e9):
    known = {"mature_male_biomass": 100, "exploitable_males": exploitable, "legal_weight": 0.5}
    return known | {"status": status, "female_status": female_status}


STORED = {"form": "stepped", "thresholds": [6577, 15762, 24948], "rates": [0.1, 0.125, 0.15]}
STORED |= {"minimum_mature_females": 8.4e6, "cap": 0.5, "cap_size": 135}


@pytest.mark.parametrize("strategy", ["bbrkc", STORED], ids=["by name", "as released folders store it"])
def test_the_steps_of_bristol_bay(king, strategy):
    stock = king.with_settings({"state_strategy": strategy})
    result = state_tac(stock, stepped([14.49999, 14.5, 34.74999, 34.75, 54.99999, 55, 80]))
    assert result.rate.tolist() == [0, 0.1, 0.1, 0.125, 0.125, 0.15, 0.15]
    result = state_tac(
        stock, stepped([60] * 4, [8.39e6, 8.4e6, 9e6, 9e6], legal=[1e7, 1e7, 2e6, 1e7]), [1e9] * 3 + [10]
    )
    assert result.limited_by.tolist() == ["closed", "rate", "cap", "abc"]
    assert result.tac == pytest.approx([0, 9 * MILLION_LB, 6 * MILLION_LB, 10])


def test_the_announced_tacs_of_2016_and_2017(king):
    result = state_tac(king, stepped([42.21, 39.78], males=[10.18e6, 7.82e6], pounds=np.array([6.66, 6.75])))
    assert result.tac / MILLION_LB == pytest.approx([8.469, 6.601], rel=0.001)


def test_few_males_mate_few_females(king):
    sizes, ones = np.array([87.5, 117.5, 122.5, 162.5]), np.ones(4)
    males = Crab("male", "all", sizes, np.array([9.0, 9, 10, 5]), ones, ones)

    def spawning(females):
        population = [males, Crab("female", "all", sizes, np.array([7.0, females, 0, 0]), 2 * ones, ones)]
        return count(strategy_of(king), population)["effective_spawning_biomass"]

    assert [spawning(n) for n in (0, 20, 25, 100)] == pytest.approx([0, 40, 50, 50])  # 10 x 1 + 5 x 3 can be mated


def test_the_slope_of_snow_crab(snow):
    snow = snow.with_settings({"management": {"alpha": 0.3, "beta": 0.4}})
    status = np.array([0.2499, 0.25, 0.625, 0.9, 1, 2])
    regulation = np.where(status < 1, 0.3 / 3 + 0.417 * 0.3 * (status - 0.25) / 0.75, 0.75 * 0.3) * (status >= 0.25)
    assert state_tac(snow, sloped(status)).tac == pytest.approx(100 * regulation, rel=5e-4)  # 0.417 is 5 / 12
    assert state_tac(snow, sloped(1.0, exploitable=50)).tac == pytest.approx(0.58 * 50 * 0.5)


def test_females_dim_the_rate_of_tanner_crab(snow):
    tanner = snow.with_settings({"state_strategy": "tanner"})
    result = state_tac(tanner, sloped([0.24, 0.25, 2, 2, 0.625, 0.625], [1, 1, 0.1, 3, 1, 0.625]))
    assert result.rate == pytest.approx([0, 0.05, 0.05, 0.2, 0.125, 0.0875])


@pytest.mark.parametrize(("shells", "expected"), [(("new", "old"), 110 + 40 / 4), (("all", "all"), 150 * 0.85)])
def test_old_shell_males_count_a_quarter_towards_the_snow_crab_cap(snow, shells, expected):
    strategy = strategy_of(snow.with_settings({"state_strategy": {"new_shell_share": 0.8}}))
    sizes, ones = np.array([97.5, 102.5, 120]), np.ones(3)
    numbers = np.array([[1.0, 10, 100], [4, 40, 0]])
    population = [Crab("male", shell, sizes, n, ones, ones) for shell, n in zip(shells, numbers, strict=True)]
    assert count(strategy, population)["exploitable_males"] == pytest.approx(expected)


def test_st_matthew_weighs_the_rate_and_the_cap_differently(smbkc):
    inputs = {"status": [0.49, 0.5, 2, 2], "mature_males": 1e6, "legal_males": [1e6, 1e6, 1e6, 2e5]}
    weights = {name: rule_inputs(history_of(smbkc))[name] for name in ("mature_weight", "legal_weight")}
    assert state_tac(smbkc, inputs | weights).tac == pytest.approx([0, 86.4815, 172.963, 96.5466])


@given(st.floats(0, 3), st.floats(0, 3), st.floats(0, 1e3), st.floats(0, 50))
def test_a_larger_stock_never_has_a_smaller_tac(snow, status, more, exploitable, abc):
    result = state_tac(snow, sloped([status, status + more], exploitable=exploitable), abc)
    assert 0 <= result.tac[0] <= result.tac[1] <= min(abc, 22.5)


def test_the_inputs_are_sums_of_the_numbers(tmp_path):
    toy = bayescrab.load(size_toy(tmp_path))
    for counted_at, season in (("july", 1), ("mating", 2)):
        history = history_of(toy.with_settings({"state_strategy": ON_THE_TOY | {"counted_at": counted_at}}))
        [[july], *past] = [history.final.values(), *(history.numbers(y, season).values() for y in range(2010, 2016))]
        [now] = [july] if season == 1 else history.numbers(2019, 2).values()
        inputs = rule_inputs(history)
        assert inputs["legal_males"] == pytest.approx(july[2])
        assert inputs["status"] == pytest.approx(now[1:].sum() / np.mean([n[1:].sum() for [n] in past]))
    counts = yearly_counts(history_of(toy))  # with no strategy, legal males are those retained
    assert counts["mature_male_biomass"][-1] == pytest.approx(july @ [0, 0.0012, 0.0019])
    assert counts["legal_males"][-1] == pytest.approx(july[2], rel=0.01)


def test_a_survey_sees_its_catchability_of_the_stock(tmp_path):
    toy = bayescrab.load(size_toy(tmp_path)).with_settings({"indices": {"trawl": {"catchability": 0.5}}})
    whole, seen = (
        rule_inputs(history_of(toy.with_settings({"state_strategy": ON_THE_TOY | {"surveys": names}})))
        for names in ([], ["trawl"])
    )
    assert (seen["mature_males"], seen["status"]) == pytest.approx((whole["mature_males"] / 2, whole["status"]))


def test_an_area_has_its_shares_of_the_males(snow):
    shares = [[1982, 0.5, 0.5], [2022, 0.25, 0.1]]
    whole, area = (
        rule_inputs(history_of(snow.with_settings({"state_strategy": {"based_on": "tanner", "area_shares": rows}})))
        for rows in ([], shares)
    )
    ratios = {"mature_male_biomass": 0.25, "status": 0.5, "exploitable_males": 0.1, "female_status": 1}
    assert {name: area[name] / whole[name] for name in ratios} == pytest.approx(ratios)


@pytest.mark.parametrize(("units", "factor", "crab"), [("kt", 1, 1e3), ("kt", 1e3, 1e6), ("lb", 2204.62262, 1)])
def test_a_strategy_is_converted_by_the_weights_whatever_the_label_of_numbers(king, units, factor, crab):
    rows = [x.model_copy(update={"values": tuple(factor * w for w in x.values)}) for x in king.tables.weight_at_size]
    stock = with_settings(king, {"units": units, "number_units": "billions"}, weight_at_size=rows)
    assert crab_per_unit(stock) == crab
    converted = strategy_of(stock)
    assert converted.minimum_mature_females == pytest.approx(8.4e6 / crab)
    assert converted.thresholds[0] == pytest.approx({"kt": 6.577089365, "lb": 14.5e6}[units])


def test_changes_to_a_bundled_strategy_last(smbkc, tmp_path):
    """Even one that is the default of a strategy without a name."""
    changed = peel(smbkc.with_settings({"state_strategy": {"closed_below": 0.25}}), 5)
    write_folder(changed, tmp_path)
    strategy = bayescrab.load(tmp_path).state_strategy
    assert (strategy.closed_below, strategy.cap, strategy.reference_years) == (0.25, 0.25, (1978, 2010))


def test_a_scenario_changes_a_strategy_that_is_given_by_name(tmp_path):
    path = size_toy(tmp_path, "[scenarios.early]\nstate_strategy.reference_years = [2010, 2012]\n") / "stock.toml"
    line = edit(path, 'units = "t"', 'state_strategy = "AIGKC-west"\nunits = "t"')
    assert bayescrab.load(path, "early").state_strategy.rates == (0.2,)
    with pytest.raises(bayescrab.InputError, match=f"line {line}: .*1987-2017 must lie"):
        bayescrab.load(path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"state_strategy": "norton"}, "choose from bbrkc"),
        ({"state_strategy": "bbrkc"}, "needs females"),
        ({"state_strategy": {"surveys": ["nmfs"]}}, "unknown index"),
        ({"state_strategy": {"units": "kt"}}, "are in t"),
        ({"state_strategy": {"legal_weight": "heavy"}}, "weight of a crab"),
        ({"units": "model units"}, "--units"),
    ],
)
def test_a_strategy_that_cannot_apply_is_refused(smbkc, changes, words):
    with pytest.raises(bayescrab.InputError, match=words):
        smbkc.with_settings(changes)


def test_a_setting_of_another_form_is_named(smbkc):
    [warning] = smbkc.with_settings({"state_strategy": {"lowest_rate": 0.05}}).warnings
    assert "lowest_rate: has no effect" in warning
