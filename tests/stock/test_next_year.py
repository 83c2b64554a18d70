"""How the years move on."""

import pytest

import bayescrab
from bayescrab.stock.edit import peel
from bayescrab.stock.next_year import checked, next_year
from bayescrab.stock.periods import Calendar
from bayescrab.stock.rows.records import Schedule
from tests.toy import size_toy, walk_toy


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("reference_years", (1986, 2019), (1986, 2020)),
        ("reference_years", (1982, 2017), (1982, 2017)),
        ("bycatch_years", (2019, 2023), (2020, 2024)),
        ("bycatch_years", (2012, 2023), (2012, 2024)),
        ("mortality_years", (2023, 2023), (2024, 2024)),
        ("selectivity_years", (2019, 2023), (2019, 2024)),
        ("future_recruitment_years", (2012, 2022), (2012, 2022)),
        ("state_strategy_years", (1983, 2023), (1983, 2023)),
    ],
)
def test_periods_move_as_authors_move_them(name, old, new):
    assert Calendar(2023).period(name, old) == new
    assert Calendar(2023, {name: "slides"}).period(name, old) == (old[0] + 1, old[1] + 1)


def test_blocks():
    events, yearly = [(year, year) for year in range(2021, 2024)], [(year, year) for year in range(2015, 2025)]
    assert Calendar(2023).blocks([(1983, 1993), (1994, 2023)]) == [(1983, 1993), (1994, 2024)]
    assert Calendar(2023).blocks([(1982, 2024)]) == [(1982, 2025)]
    assert Calendar(2023, {"block_from_1982": "stays"}).blocks([(1982, 2024)]) == [(1982, 2024)]
    assert Calendar(2023).blocks([(2005, 2023), (2024, 2024)]) == [(2005, 2023), (2024, 2024)]
    assert Calendar(2023).blocks(events) == events
    assert Calendar(2023).blocks(yearly) == [*yearly, (2025, 2025)]


@pytest.mark.parametrize("toy", [size_toy, walk_toy])
def test_a_stock_with_its_next_rows_is_the_one_written_a_year_later(toy, tmp_path):
    earlier, later = (bayescrab.load(toy(tmp_path / str(last), last=last)) for last in (2018, 2019))
    rows = {name: rows for name, rows in later.tables if name in ("catch", "indices", "compositions", "survey")}
    moved = checked(next_year(earlier, rows, {"reference_years": "stays"} if toy is walk_toy else None)[0])
    assert moved.tables == later.tables and moved.years == later.years
    assert moved.management == later.management


def test_a_state_space_form_peels_back(smbkc):
    stock = smbkc.state_space()
    back = peel(checked(next_year(stock)[0]), 1)
    assert back.natural_mortality == stock.natural_mortality and back.fleets == stock.fleets


def test_a_supplied_row_is_carried_on_and_not_the_one_before_it(smbkc):
    shares = (0, 0.5, 0, 0.2, 0.3)
    moved, changes = next_year(smbkc, {"season_mortality": [Schedule(first_year=2016, last_year=2016, values=shares)]})
    assert "season_mortality" not in [change.setting for change in changes]
    later, changes = next_year(moved)
    assert later.schedule("season_mortality", 2017)[0].values == shares
    assert ("season_mortality", "2016", "2017", "copied") in changes
