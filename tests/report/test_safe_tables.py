"""The SAFE tables, against those that open the BBRKC report of 2020."""

import numpy as np
import pytest

import bayescrab
from bayescrab.checks.catches import catches_at
from bayescrab.management.quantities import Quantities
from bayescrab.management.reference_mortality import mortality_used
from bayescrab.model.target import Target
from bayescrab.report.tables.safe_tables import Estimates, basis_table, status_table
from bayescrab.report.units import units_for
from tests.helpers import copy_of, edit

NAN = np.nan
STATUS = {
    "kt": [
        [12.53, 25.81, 3.84, 3.92, 4.37, 6.64, 5.97],
        [12.74, 24.86, 2.99, 3.09, 3.60, 5.60, 5.04],
        [10.62, 16.92, 1.95, 2.03, 2.65, 5.34, 4.27],
        [12.72, 14.24, 1.72, 1.78, 2.22, 3.40, 2.72],
        [NAN, 14.93, NAN, NAN, NAN, 2.14, 1.61],
    ],
    "million lb": [
        [27.6, 56.9, 8.47, 8.65, 9.63, 14.63, 13.17],
        [28.1, 54.8, 6.60, 6.82, 7.93, 12.35, 11.11],
        [23.4, 37.3, 4.31, 4.48, 5.85, 11.76, 9.41],  # the report prints 4.31 for its retained catch of 2.03 kt
        [28.0, 31.4, 3.80, 3.91, 4.89, 7.50, 6.00],
        [NAN, 32.9, NAN, NAN, NAN, 4.72, 3.54],
    ],
}


BASIS = {
    "kt": [[25.8, 24.0], [25.1, 21.3], [25.5, 20.8], [21.2, 16.0], [25.4, 14.9]],
    "million lb": [[56.8, 52.9], [55.2, 47.0], [56.2, 45.9], [46.8, 35.2], [56.1, 32.9]],
}
RATES = [[0.93, 0.27, 0.18], [0.85, 0.24, 0.18], [0.82, 0.25, 0.18], [0.75, 0.22, 0.18], [0.59, 0.16, 0.18]]
POUNDS = 2.2046  # million, in 1,000 t


@pytest.fixture(scope="module")
def bbrkc_mode():
    """The report gives the mode, and an OFL under GMACS's convention for the years without Tanner crab fishing."""
    stock = bayescrab.load("bbrkc")
    fit = bayescrab.fit(stock)
    target = Target(stock.with_settings({"conventions": [*stock.conventions, "no_handling_mortality_in_closed_years"]}))
    point = target.carry_over(fit.parameters)[None, None]
    quantities = {name: value.item() for name, value in Quantities(target)(point).items()}
    last_mmb, catches = fit.by_year["mmb_by_year"][2019], catches_at(target, point)
    return stock, Estimates(quantities, last_mmb, catches, mortality_used(target, point), False)


@pytest.mark.parametrize("unit", ["kt", "million lb"])
def test_bbrkc_2020s_tables(bbrkc_mode, unit):
    """To half of the last digit printed. Past rows in pounds also carry the rounding of their tonnes."""
    stock, estimates = bbrkc_mode
    units, from_tonnes = units_for("t", unit), POUNDS * (unit != "kt")
    status = status_table(stock, estimates, 0.75 * estimates.quantities["ofl"], units)
    assert list(status) == ["Year", "MSST", "Biomass (MMB)", "TAC", "Retained catch", "Total catch", "OFL", "ABC"]
    assert status["Year"].tolist() == ["2016/17", "2017/18", "2018/19", "2019/20", "2020/21"]
    ours, printed = status.iloc[:, 1:].to_numpy(), np.array(STATUS[unit])
    allowed = np.tile([0.05 if from_tonnes else 0.005] * 2 + [0.005] * 5, (5, 1))
    allowed[:4] += 0.005 * from_tonnes
    assert (np.isnan(ours) == np.isnan(printed)).all()
    assert not (np.abs(ours - printed) > allowed).any()
    basis = basis_table(stock, estimates, units)
    assert basis["Tier"].tolist() == ["3b"] * 5
    gaps = np.abs(basis[["Bmsy", "Current MMB"]].to_numpy() - BASIS[unit])
    assert gaps[4].max() <= 0.05
    assert gaps[:4].max() <= 0.05 * (1 + from_tonnes)
    assert basis[["B/Bmsy", "F_OFL", "Natural mortality"]].to_numpy() == pytest.approx(np.array(RATES), abs=0.005)


def test_without_specifications_nothing_past_is_restated_and_landings_are_the_data(bbrkc_mode):
    stock, estimates = bbrkc_mode
    bare = stock.model_copy(update={"tables": stock.tables.model_copy(update={"specifications": ()})})
    status = status_table(bare, estimates, 1.0, units_for("t", "kt"))
    assert status[["MSST", "Biomass (MMB)", "TAC", "OFL", "ABC"]][:3].isna().all(axis=None)
    assert status["Retained catch"][:4].tolist() == pytest.approx([3.92, 3.09, 2.03, 1.78], abs=0.005)
    assert status["Total catch"][:4].tolist() == pytest.approx([4.37, 3.60, 2.65, 2.22], rel=0.04)
    assert basis_table(bare, estimates, units_for("t"))["Year"].tolist() == ["2020/21"]


def test_tier_4_shows_gamma(smbkc_run):
    assert smbkc_run.table("ofl_basis_kt")["Gamma"].tolist() == [1] * 5


def test_an_abc_above_its_ofl_is_refused_with_its_line(tmp_path):
    folder = copy_of("pibkc", tmp_path)
    line = edit(folder / "specifications.csv", "0.38,1.16,0.87", "0.38,1.16,8.7")
    with pytest.raises(bayescrab.InputError, match=rf"specifications.csv, line {line}: .*above the OFL"):
        bayescrab.load(folder)
