"""For every kind of stock, a peel is the stock that the files give when they are cut at that year."""

import pytest

import bayescrab
from bayescrab.stock.edit import peel, with_settings
from tests.helpers import edit
from tests.toy import WALK_SURVEYS, size_toy, walk_toy


def same(stock, other):
    assert stock.model_dump() == other.model_dump()


@pytest.mark.parametrize(
    "surveys", [WALK_SURVEYS, dict.fromkeys(range(2008, 2020), 500), dict.fromkeys(range(2008, 2021), 500)]
)
@pytest.mark.parametrize("years", [1, 2, 4])
def test_a_random_walk(surveys, years, tmp_path):
    stock, last = bayescrab.load(walk_toy(tmp_path, surveys=surveys)), 2019 - years
    same(peel(stock, years), bayescrab.load(walk_toy(tmp_path / "cut", last=last, surveys=surveys)))
    earlier = {year: x for year, x in surveys.items() if year <= last}
    same(peel(stock, years, True), bayescrab.load(walk_toy(tmp_path / "dropped", last=last, surveys=earlier)))


def append(path, text):
    path.write_text((path.read_text() if path.exists() else "") + text)


def busy_toy(folder, last):
    """The toy as it would have been written when `last` was its last year, with all that can begin late."""
    folder = size_toy(folder, last=last)
    settings = folder / "stock.toml"
    events = ["{ value = 0.3, years = [2012, 2012] }", "{ value = 0.5, bounds = [0, 2], years = [2018] }"]
    ice = f'covariate = "ice", standard_years = [2010, {last}]'
    links = [f"{{ {ice} }}", f"{{ {ice}, lag = 1, years = [2018] }}"]
    late = 1 + (last >= 2018)
    rate = f"blocks = [{', '.join(events[:late])}], deviations = {{ years = [2013, {last}], sd = 0.1 }}"
    edit(settings, "rate = 0.18", f"rate = {{ value = 0.18, {rate}, links = [{', '.join(links[:late])}] }}")
    edit(settings, "log_sd = -0.5", f"log_sd = -0.5\ndeviation_years = [2010, {last - 2}]")
    if last >= 2016:  # seen by the survey that opens 2017
        edit(settings, "catchability = 1", "catchability = { value = 1, blocks = [{ value = 0.9, years = [2017] }] }")
    if last >= 2017:  # but the fishery of 2017 is not known by then
        edit(settings, "size50 = 115", "size50 = { value = 115, blocks = [{ value = 110, years = [2017] }] }")
    if last >= 2018:
        append(settings, '[fleets.new.selectivity.male]\nform = "one"\n[indices.new]\n')
        append(settings, "catchability = { value = 1, bounds = [0, 2] }\n")
        append(folder / "indices.csv", "new,2018,2,new,male,2900,0.3,biomass\n")
    tags = "".join(f"male,95,110,1,pot,{year},3\n" for year in range(2015, last + 1))
    append(folder / "tagging.csv", "sex,release_size,recapture_size,time_at_liberty,fleet,year,count\n" + tags)
    append(folder / "specifications.csv", "year,ofl\n" + "".join(f"{year},300\n" for year in range(2014, last + 1)))
    append(folder / "covariates.csv", "year,ice\n" + "".join(f"{y},{y % 4 - 1}\n" for y in range(2009, last + 2)))
    return bayescrab.load(folder)


@pytest.mark.parametrize("years", [1, 2, 3, 4])
def test_a_size_structured_stock_with_all_that_can_begin_late(years, tmp_path):
    peeled = peel(busy_toy(tmp_path, 2019), years)
    same(peeled, busy_toy(tmp_path / "cut", 2019 - years))
    assert peeled.warnings == ()


@pytest.mark.parametrize(("name", "years"), [("bbrkc", 15), ("snow", 14), ("smbkc", 22), ("pibkc", 22)])
def test_deep_peels_of_the_bundled_stocks_leave_nothing_idle(name, years):
    stock = bayescrab.load(name)
    peeled = peel(stock, years)
    assert [warning for warning in peeled.warnings if "no effect" in warning or "nothing is fitted" in warning] == []
    assert (
        max(row.year for _, rows in peeled.tables for row in rows if hasattr(row, "year"))
        == stock.years[-1] - years + 1
    )


@pytest.mark.parametrize(("drop_last_survey", "kept"), [(False, [2018, 2019]), (True, [2018])])
def test_maturity_ogives_are_cut_as_surveys_are(drop_last_survey, kept):
    sample = {"season": 1, "fleet": "nmfs_1989", "from_size": 80, "to_size": 90, "sample_size": 20, "share_mature": 0.4}
    ogives = [{"year": year, **sample} for year in range(2018, 2022)]
    peeled = peel(with_settings(bayescrab.load("snow"), {}, maturity_ogives=ogives), 3, drop_last_survey)
    assert [row.year for row in peeled.tables.maturity_ogives] == kept
