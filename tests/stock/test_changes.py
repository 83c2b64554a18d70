"""Scenarios and `with_settings`: a change takes effect, and what it does unasked is said."""

import math

import pytest

import bayescrab
from bayescrab.model.parameters.slots import all_slots
from tests.helpers import edit
from tests.toy import size_toy

M = "natural_mortality.male.rate"
EVENT = "rate = { value = 0.18, blocks = [{ value = 0.9, years = [2018, 2018] }] }"
PINS = f'[pinned]\n"{M}" = 0.18\n"{M}.from_2018" = 0.9\n"pot.selectivity.male.size50" = {math.log(115)}\n'


def starts(stock):
    return {slot.name: slot.start for slot in all_slots(stock)}


def toy_with(tmp_path, scenario):
    folder = size_toy(tmp_path, f"{PINS}[scenarios.changed]\n{scenario}\n")
    edit(folder / "stock.toml", "rate = 0.18", EVENT)
    return bayescrab.load(folder, "changed" if scenario else None)


@pytest.mark.parametrize(
    ("scenario", "name", "value", "pins_left"),
    [
        (f"{M}.value = 0.3", M, 0.3, 2),
        (f"{M} = 0.3", M, 0.3, 1),
        (f"{M}.blocks = [{{ value = 0.5, years = [2018, 2018] }}]", f"{M}.from_2018", 0.5, 2),
        ("fleets.pot.selectivity.male.size50 = 100", "pot.selectivity.male.size50", math.log(100), 2),
        (
            'fleets.pot.selectivity.male = { form = "logistic95", size50 = 99, size95 = 130 }',
            "pot.selectivity.male.size50",
            math.log(99),
            2,
        ),
        (f'pinned."{M}" = 0.25', M, 0.25, 3),
    ],
)
def test_a_change_overrides_its_own_pins_and_no_others(scenario, name, value, pins_left, tmp_path):
    stock = toy_with(tmp_path, scenario)
    assert starts(stock)[name] == pytest.approx(value)
    assert len(stock.pinned) == pins_left


def test_a_pinned_rate_that_is_changed_sets_fmsy(tmp_path):
    stock = bayescrab.load(size_toy(tmp_path, f'[pinned]\n"{M}" = 0.18\n'))
    changed = stock.with_settings({"natural_mortality": {"male": {"rate": {"value": 0.3}}}})
    quantities = bayescrab.fit(changed).quantities
    assert (quantities["fmsy"], changed.warnings) == (pytest.approx(0.3), ())


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (f"{M} = 0.18", "its blocks are dropped; to keep them, set rate.value"),
        ("recruitment.log_mean.value = 14", "only moves the start"),
        ('fleets.pot.retension = "unset"', "unsetting it changes nothing"),
        ("management.tier = 4", "changes nothing"),
    ],
)
def test_a_scenario_says_what_its_author_may_not_expect(scenario, words, tmp_path):
    [warning] = toy_with(tmp_path, scenario).warnings
    assert words in warning and "stock.toml, line " in warning


def test_with_settings_announces_dropped_blocks_too(tmp_path):
    stock = toy_with(tmp_path, "")
    assert stock.with_settings({"natural_mortality": {"male": {"rate": {"value": 0.2}}}}).warnings == ()
    [warning] = stock.with_settings({"natural_mortality": {"male": {"rate": 0.2}}}).warnings
    assert "blocks are dropped" in warning


def test_warnings_last_for_as_long_as_they_hold(tmp_path):
    folder = size_toy(tmp_path)
    edit(folder / "stock.toml", "rate = 0.18", "rate = 1.8")
    (folder / "specification.csv").write_text("year,ofl\n")
    stock = bayescrab.load(folder)
    of_the_reader, of_mortality = stock.warnings
    assert stock.with_settings({"management": {"buffer": 0.1}}).warnings == (of_the_reader, of_mortality)
    assert stock.with_settings({"natural_mortality": {"male": {"rate": 0.2}}}).warnings == (of_the_reader,)
