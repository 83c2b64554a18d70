"""What the agencies' stocks need, against formulas written out here; and stock folders have each of them too."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bayescrab
from bayescrab.management.reference_year import ReferenceYear
from bayescrab.model.observations.simulated import simulate
from bayescrab.model.target import Target
from bayescrab.stock.settings.biology import Group
from bayescrab.studies.known_truth.simulation import simulated_stock
from tests.gmacs_folders import STILL, catch, table, write
from tests.helpers import objective, slopes
from tests.io.test_gmacs_versions import model_of, refusal, series_of

EDGES, SIZES = np.array([60, 80, 100, 120, 140]), np.array([70, 90, 110, 130])
POT, TRAWL = special.expit((SIZES - 100) / 8), special.expit((SIZES - 70) / 9)
# Class at release, sex, class at recapture, years, matrix, fleet, year, crab.
TAGS = [
    [1, 1, 2, 1, 1, 1, 2004, 5],
    [1, 1, 3, 1, 1, 1, 2004, 2],
    [1, 1, 4, 3, 1, 2, 2009, 4],
    [2, 1, 2, 2, 1, 1, 2005, 1],
]
TAGGING = f"3\n{len(TAGS)}\n{table(TAGS)}"
OGIVES = "1\nBINOMIAL 2\n2\n70 105 140\n2\n2004 1 2 1 1 87 1 50 0.3 0\n2009 1 2 1 1 122 2 20 1 0"
ICE = [0.3, -1.0, 0.8, 2.0, 0.1, -0.4, 1.1, 0.0]
ENVIRONMENT = "1 1\n1 2001 2008 Ice\n" + table([1, 2001 + k, x, "Ice"] for k, x in enumerate(ICE))
DEVIATIONS = (f"2 {STILL} # pot size", "2 0 0 0 0 2 1 0.1")


def growth_matrix(alpha=20):
    matrix = np.eye(4)
    for k, size in enumerate(SIZES[:3]):
        below = stats.gamma.cdf(EDGES[k + 1 : 4] - size, (alpha - 0.02 * size) / 2, scale=2)
        matrix[k, k:] = np.diff([0, *below, 1])
    return matrix


def linked(treatment):
    return (
        ("0 # treatments", f"1\n1\n{treatment}"),
        (f"{STILL} # male alpha", "0 0 1 1 0 1 0.3"),
        ("# male scale", "\n0.5 -3 3 0 0 1 2 0\n-0.2 -3 3 0 0 1 2 0"),
    )


def test_tagging(tmp_path):
    folder = write(tmp_path / "classes", "E", ("1 # tagging", "2"), growth=TAGGING)
    molts = special.expit((130 - SIZES) / 13)
    year = np.diag(1 - molts) + molts[:, None] * growth_matrix()
    expected = 0
    for release, _, recapture, years, _, fleet, _, crab in TAGS:
        caught = np.linalg.matrix_power(year, years)[release - 1] * (POT, TRAWL)[fleet - 1]
        expected -= 2 * crab * math.log(caught[recapture - 1] / caught.sum() + 1e-5)
    stock = bayescrab.load(folder)
    assert objective(stock) - objective(bayescrab.load(write(tmp_path / "none"))) == pytest.approx(expected, abs=1e-7)
    by_size = table([SIZES[a - 1] + 3, sex, SIZES[b - 1] - 9, *rest] for a, sex, b, *rest in TAGS)
    sizes = write(tmp_path / "sizes", "E", ("1 # tagging", "2"), growth=f"2\n4\n{by_size}")
    assert objective(bayescrab.load(sizes)) == pytest.approx(objective(stock))


def test_tags_are_drawn_from_their_predicted_sizes(tmp_path):
    series = series_of(model_of(bayescrab.load(write(tmp_path, growth=TAGGING))), "tagging.male")
    drawn = simulate(series, {"shares": np.tile(series.shares, (4000, 1, 1))}, np.random.default_rng(0))
    assert drawn.mean(axis=0) == pytest.approx(series.shares, abs=0.04)
    assert drawn.std(axis=0) == pytest.approx(series.sd(series.shares), abs=0.04)


@pytest.mark.parametrize(
    ("row", "words"),
    [("3 1 2 1 1 1 2004 1", "smaller class"), ("1 1 2 1 1 1 1990 1", "year 1990"), ("1 1 2 1 2 1 2004 1", "matrix")],
)
def test_impossible_tags_are_refused(row, words, tmp_path):
    assert words in refusal(write(tmp_path, growth=f"3\n1\n{row}"))[0]


def test_timing_above_1_and_the_index_columns(tmp_path):
    edits = ("1 2004 1 2 1 0 400 0.2 1 0 1", "2 2004 1 2 1 0 400 0.2 1 6.5 1")
    moved, plain = (
        series_of(model_of(bayescrab.load(folder)), "index.trawl_male")
        for folder in (write(tmp_path / "moved", "E", edits), write(tmp_path / "plain"))
    )
    assert moved.log_median - plain.log_median == pytest.approx(
        -6.5 * 0.3 * 0.25 * np.eye(9)[3]
    )  # its own catchability
    assert moved.variance[2:4] == pytest.approx(np.log(1.04) + np.log([1.01, 1.16]))


@pytest.mark.parametrize(("version", "size50"), [("2.20.31", 100 * math.exp(0.1)), ("2.20.25", 100 ** math.exp(0.1))])
def test_selectivity_deviations(version, size50, tmp_path):
    stock = bayescrab.load(write(tmp_path, "C", DEVIATIONS), gmacs_version=version)
    assert [row.parameter[-6:] for row in stock.tables.gmacs_parameters[-4:]] == [f"[{y}]" for y in range(2003, 2007)]
    model = model_of(stock, {"pot.selectivity.male.size50.deviation[2004]": 0.1})
    curves = model.processes.curves.selectivity("pot", "male")
    assert curves[2004] == pytest.approx(special.expit((SIZES - size50) / 8))
    assert curves[2005] == pytest.approx(POT)


def test_copied_growth_and_both_sexes_in_full(tmp_path):
    edits = ("0 # copy growth", "1"), ("1 # weight of males", "-1")
    model = model_of(bayescrab.load(write(tmp_path, "E", *edits)))
    female = model.processes.molts["female"][2003]
    assert female.transition.matrix == pytest.approx(growth_matrix())
    assert female.probability == pytest.approx(special.expit((130 - SIZES) / 13))
    crab = model.history.numbers(2003, 3)
    expected = crab[Group("male")] @ [0, 0, 2, 3] + crab[Group("female")] @ [0, 1, 2, 3]
    assert model.by_year()["mmb_by_year"][2] == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["dropped", "shortened"])
def test_the_largest_step_of_growth(rule, tmp_path):
    settings = {"growth": {"male": {"alpha": 35, "largest_step": 1, "larger_steps": rule}}}
    model = model_of(bayescrab.load(write(tmp_path)).with_settings(settings))
    expected = np.tril(growth_matrix(35), 1)
    if rule == "shortened":
        expected += np.diag(1 - expected.sum(axis=1)[:3], 1)
    assert model.processes.molts["male"][2001].transition.matrix == pytest.approx(
        expected / expected.sum(axis=1)[:, None]
    )


@pytest.mark.parametrize(("version", "fleet_f"), [("2.20.17", [0.25, 0.25]), ("2.20.18", [0.2, 0.05])])
def test_tier_4_over_several_fleets(version, fleet_f, tmp_path):
    second = table([year, 2, 2, 1, 1, 0.3, 0, 1, 1, 0, 1] for year in range(2001, 2009))
    edits = ("2\n8 8 # rows of catch", f"3\n8 8 8\n{second}"), ("1 # tagging\n1 1", "1\n1 1 1"), ("3 # tier", "4")
    edits += ("0 1 # directed", "0 0"), ("0 0 1 50 -1 -1", "0.05 1 1 50 1 -1")
    year = ReferenceYear(model_of(bayescrab.load(write(tmp_path, "B", *edits), gmacs_version=version)))
    assert list(year.fleet_f(0.25, 1.0).values()) == pytest.approx(fleet_f)


@pytest.mark.parametrize("period", ["2002 2007", "2002 2002"])
def test_an_environmental_link(period, tmp_path):
    model = model_of(bayescrab.load(write(tmp_path, "H", *linked(f"1 2 {period}"), environment=ENVIRONMENT)))
    z = (ICE[3] - np.mean(ICE[1:7])) / np.std(ICE[1:7]) if period == "2002 2007" else ICE[3]
    molts = model.processes.molts["male"]
    assert molts[2004].transition.matrix == pytest.approx(growth_matrix(20 + 0.5 * z - 0.2 * z * z))
    assert molts[2007].transition.matrix == pytest.approx(growth_matrix())  # outside the link's block


def test_maturity_ogives(tmp_path):
    model = model_of(bayescrab.load(write(tmp_path, "G", maturity=True, ogives=OGIVES)))
    expected = 0
    for year, inside, crab, seen in ((2004, [0.5, 1, 0.25, 0], 50, 0.3), (2009, [0, 0, 0.75, 1], 20, 1)):
        numbers = model.history.numbers(year, 1)
        mature, immature = (numbers[Group("male", state, "new")] @ (TRAWL * inside) for state in ("mature", "immature"))
        fitted, perfect = stats.binom.logpmf(round(crab * seen), crab, [mature / (mature + immature), seen])
        expected += 2 * (perfect - fitted)
    assert series_of(model, "maturity.male").nll() == pytest.approx(expected)


def by_effort(switch=1):
    """The catch as one labelled table of both sexes, with effort alone in the first two years."""
    rows = table([y, 2, 20 * (y > 2002), 0.1, 1, y - 2000, int(y > 2006), 0.2] for y in range(2001, 2009))
    heading = "biomass total pot undetermined undetermined undetermined"
    return (catch("G", range(2001, 2009)), f"1 {switch} 1\n{heading}\n8\n{rows}"), ("1 # tagging\n1 1", "1\n1")


def test_f_follows_mean_effort(tmp_path):
    assert "pot.fishing.deviation[2001]" in Target(bayescrab.load(write(tmp_path, "G", *by_effort(0)))).names
    stock = bayescrab.load(write(tmp_path, "G", *by_effort()))
    deviations = [f"pot.fishing.deviation[{year}]" for year in range(2003, 2009)]
    assert [name for name in Target(stock).names if "fishing.deviation" in name] == deviations
    log_f = model_of(stock, {deviations[-1]: math.log(2)}).processes.log_f
    assert math.exp(log_f[2002]["pot", "male", 2]) == pytest.approx(2 * (0.2 + 0.4) / (7 + 8))
    assert math.exp(log_f[2001]["pot", "female", 2]) == pytest.approx(0.5 * (0.2 + 0.4) / (7 + 8))


@pytest.mark.parametrize("version", ["2.20.44", "2.20.45a"])
def test_selectivity_15_and_likelihood_7(version, tmp_path):
    rows = "\n".join(f"{x} {x / 2} {x * 2} -1 0 1 -1 {STILL}" for x in (15, 80, 10, 0.5, 120))
    edits = ("2 2 # selectivity", "15 2"), ("100 25 200 0 0 1 2", f"{rows} #"), ("8 2 16 0 0 1 -1", "#")
    model = model_of(bayescrab.load(write(tmp_path, "H", *edits, ("1 1 # likelihoods", "7 7")), gmacs_version=version))
    flat_from_80_to_100 = np.exp(-0.5 * np.array([10 / 15, 0, 10 / 10, 30 / 10]) ** 2)
    assert model.processes.curves.selectivity("pot", "male")[2001] == pytest.approx(flat_from_80_to_100)
    series, floor = series_of(model, "composition.pot"), 1e-5 if version == "2.20.44" else 1e-3
    seen = series.observed
    assert series.nll() == pytest.approx(50 * np.sum(seen * np.log((seen + floor) / (series.shares() + floor))))


@pytest.fixture
def everything(tmp_path):
    edits = *linked("1 2 2002 2007"), *by_effort(), DEVIATIONS, ("0 # copy growth", "1"), ("1 1 # likelihoods", "7 7")
    edits += ("1 2004 1 2 1 0 400 0.2 1 0 1", "2 2004 1 2 1 0 400 0.2 1 6.5 1"), ("3 1 0 # male growth", "9 1 0")
    return write(tmp_path / "toy", "H", *edits, maturity=True, growth=TAGGING, ogives=OGIVES, environment=ENVIRONMENT)


def test_a_stock_folder_has_every_feature(everything, tmp_path, cli):
    assert cli("init", everything, "native")[0] == 0
    assert bayescrab.load(tmp_path / "native").digest() == bayescrab.load(everything).digest()


def test_every_feature_has_its_gradient_and_can_be_simulated(everything):
    target = Target(bayescrab.load(everything))
    point = target.given + 0.01 * np.sin(np.arange(len(target.names)))
    differences = slopes(lambda x: target.objective(x)[0], point)
    assert target.objective.with_gradient(point)[1] == pytest.approx(differences, rel=1e-4, abs=1e-3)
    simulated = simulated_stock(target, point, np.random.default_rng(1))
    assert sum(row.count for row in simulated.tables.tagging) == 12
    assert simulated.tables.maturity_ogives != target.stock.tables.maturity_ogives
    assert np.isfinite(objective(simulated))
