"""The agencies' own folders give the figures of GMACS's reports."""

import csv
import re

import pytest

import bayescrab
from bayescrab.beside_gmacs.par_files import evaluate
from tests.helpers import SHARED, needs_shared
from tests.io.test_gmacs import TOTALS

pytestmark = needs_shared

# Where the newest version that fits the files is not the one that the agency ran.
VERSIONS = {"bbrkc_2024_v17": "2.20.17"}
FOLDERS = sorted(path.parent.relative_to(SHARED / "gmacs").as_posix() for path in SHARED.glob("gmacs/**/off_mode"))


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.parametrize("point", ["at_mode", "off_mode"])
def test_a_folder_equals_its_report(name, point):
    folder = SHARED / "gmacs" / name
    result = evaluate(bayescrab.load(folder, gmacs_version=VERSIONS.get(name)), folder / point / "gmacs.par")
    lines = re.findall(r"(?m)^(\S+) *:(.*)$", (folder / point / "Gmacsall.out").read_text("latin-1"))
    reported = {label: rest.split() for label, rest in reversed(lines)}
    totals = result.totals | {"objective": result.objective}
    if "Growth_data" not in reported:  # then counted as tagging
        totals["tagging"] = totals.get("tagging", 0) + totals.pop("growth", 0)
    for component, label in (TOTALS | {"tagging": "Tagging_data", "objective": "Total"}).items():
        assert totals.get(component, 0) == pytest.approx(float(reported.get(label, [0])[-1]), abs=1e-4), component
    valid = name != "aigkc_2sex_2026_v33" and (name, point) != ("tanner_2025_v31", "at_mode")
    for quantity, label in {"bmsy": "BMSY", "status": "Bcurr/BMSY", "ofl": "OFL(tot)"}.items() if valid else ():
        assert result.quantities[quantity] == pytest.approx(float(reported[label][0]), rel=0.005), quantity


def test_tanner_2026_equals_the_agency():
    folder = SHARED / "gmacs" / "tanner_2026_v37"
    result = evaluate(bayescrab.load(folder), folder / "agency" / "gmacs.par")
    with (folder / "agency" / "Likelihood_summary.csv").open() as file:
        reported = {
            row[0]: float([cell for cell in row if cell][-1]) for row in csv.reader(file) if row[1] == "summary"
        }
    for component, label in (TOTALS | {"maturity": "MMO_data"}).items():
        assert result.totals.get(component, 0) == pytest.approx(reported[label], abs=1e-4), component
    assert result.objective == pytest.approx(reported["Total"], abs=1e-4)
    assert (result.quantities["bmsy"], result.quantities["ofl"]) == pytest.approx((43.2187, 47.3726), rel=1e-5)


def test_the_folder_with_economic_inputs_loads():
    stock = bayescrab.load(SHARED / "gmacs" / "aigkc_eag_2026_v41")
    assert stock.tables.tagging
    assert stock.recruitment.log_mean.links
