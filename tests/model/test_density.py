"""What the log density depends on, and what it does not."""

import numpy as np
import pytest

import bayescrab
from bayescrab.model.target import Target
from bayescrab.stock.edit import with_settings
from tests.helpers import copy_of, edit, objective


@pytest.mark.parametrize("name", ["smbkc", "bbrkc", "snow"])
def test_every_series_changes_its_own_component(name):
    """All series of a table are changed at once; each must show in the component that holds it."""
    stock = bayescrab.load(name)

    def components(own):
        target = Target(own)
        return target.evaluate(target.components(), target.given)

    before = components(stock)
    changes = {
        "catch": ("catch", lambda row: {"value": row.value * 1.1}),
        "indices": ("index", lambda row: {"value": row.value * 1.1}),
        "compositions": (
            "composition",
            lambda row: {"values": (row.values[0] + 0.1 * sum(row.values), *row.values[1:])},
        ),
        "growth": ("growth", lambda row: {"increment": row.increment * 1.1}),
    }
    for table, (kind, change) in changes.items():
        if rows := getattr(stock.tables, table):
            after = components(with_settings(stock, {}, **{table: [x.model_copy(update=change(x)) for x in rows]}))
            moved = {key for key in before if abs(after[key] - before[key]) > 1e-6}
            series = {row.sex for row in rows} if table == "growth" else getattr(stock, table)
            assert moved == {f"{kind}.{own}" for own in series}
    seen = {id(row) for series in Target(stock).equations.series if series.kind == "index" for row in series.rows}
    assert seen == set(map(id, stock.tables.indices))


@pytest.mark.parametrize("name", ["smbkc", "bbrkc"])
def test_the_order_of_fleets_series_and_rows_does_not_matter(name):
    stock, rng = bayescrab.load(name), np.random.default_rng(0)
    tables = {table: [rows[k] for k in rng.permutation(len(rows))] for table, rows in stock.tables}
    turned = {
        key: dict(reversed(getattr(stock, key).items())) for key in ("fleets", "catch", "indices", "compositions")
    }
    shuffled = with_settings(stock.model_copy(update=turned), {}, **tables)
    assert list(shuffled.fleets) != list(stock.fleets)
    assert objective(shuffled) == pytest.approx(objective(stock), rel=1e-12)


def test_surveys_of_zero_lower_the_estimate(tmp_path):
    folder = copy_of("pibkc", tmp_path)
    edit(folder / "stock.toml", "years = [1975, 2018]", "years = [1975, 2020]")
    without = bayescrab.fit(bayescrab.load(folder))
    with (folder / "survey.csv").open("a") as file:
        file.write("2020,0,\n2021,0,\n")
    stock = bayescrab.load(folder)
    assert bayescrab.fit(stock).quantities["mmb"] < 0.7 * without.quantities["mmb"]
    assert sum("the zero of" in warning for warning in stock.warnings) == 2


def test_a_missing_survey_year_works(smbkc):
    def kept(rows):
        return [row for row in rows if row.year not in (2005, 2016)]

    tables = {"indices": kept(smbkc.tables.indices), "compositions": kept(smbkc.tables.compositions)}
    full, cut = bayescrab.fit(smbkc), bayescrab.fit(with_settings(smbkc, {}, **tables))
    assert cut.converged
    assert cut.standard_errors["mmb"] > full.standard_errors["mmb"]


def test_a_closed_last_year_gives_the_ofl_of_a_token_catch(smbkc):
    def ofl(share):
        rows = [
            row.model_copy(update={"value": row.value * share}) if (row.year, row.fleet) == (2015, "pot") else row
            for row in smbkc.tables.catch
            if (row.year, row.series) != (2015, "pot_discard")  # a token discard would still be data on selectivity
        ]
        return bayescrab.fit(with_settings(smbkc, {}, catch=rows)).quantities["ofl"]

    assert ofl(0) == pytest.approx(ofl(0.003), rel=0.005)


@pytest.mark.parametrize(
    ("prior", "as_gmacs", "added"),
    [
        ("uniform", False, True),
        ("normal(40, 12)", True, True),
        ("normal(40, 12)", False, False),
        ("normal(40, 4)", True, False),
    ],
)
def test_a_curve_gets_an_added_prior_unless_its_own_holds_it(prior, as_gmacs, added, smbkc):
    smbkc = smbkc.with_settings({"conventions": ["log_priors_without_jacobian"] * as_gmacs})
    size = {"size50": {"value": 40, "bounds": [5, 55], "prior": prior}}
    stock = smbkc.with_settings({"fleets": {"trawl_bycatch": {"selectivity": {"male": size}}}})
    assert ("selectivity size" in [x.name for x in Target(stock, "regularised").added]) == added
    assert not Target(stock, "as-given").added
