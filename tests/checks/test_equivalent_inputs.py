"""Two ways of writing one model give one fit, one simulation, one set of checks and one set of Francis weights."""

import math

import numpy as np
import pandas as pd
import pytest

import bayescrab
from bayescrab import checks
from bayescrab.inference.search.minimise import objective_of
from bayescrab.inference.search.reweight import francis_weight, reweighted
from bayescrab.management.quantities import Quantities
from bayescrab.model.observations.simulated import simulate
from bayescrab.model.target import Target
from bayescrab.run.record import Run
from bayescrab.stock.edit import REMOVE, with_settings
from bayescrab.stock.rows.records import Recapture, Schedule
from bayescrab.studies.known_truth.ranks import generative
from bayescrab.studies.known_truth.simulation import simulated_stock
from tests.toy import size_toy


def rows(stock, table, **changes):
    """The stock with each of these columns passed through its function."""
    new = [x.model_copy(update={k: f(getattr(x, k)) for k, f in changes.items()}) for x in getattr(stock.tables, table)]
    return with_settings(stock, {}, **{table: new})


def setting(stock, path, **changes):
    for key in reversed(path.split(".")):
        changes = {key: changes}
    return stock.with_settings(changes)


def sizes(stock, **changes):
    return setting(stock, "compositions.trawl", **changes)


def sample_sizes(likelihood):
    def ways(toy, c):
        stock = sizes(toy, likelihood=likelihood)
        yield rows(stock, "compositions", sample_size=lambda n: n * c)
        yield sizes(stock, sample_size_weight=c)
        if likelihood != "dirichlet_multinomial":  # whose multiplier is its overdispersion
            yield sizes(stock, log_size_multiplier=math.log(c))
            yield stock.with_settings({"pinned": {"compositions.trawl.log_size_multiplier": math.log(c)}})
        if likelihood == "multinomial":
            yield sizes(stock, weight=c)

    return ways


def logistic_normal(toy, c):
    stock = sizes(toy, likelihood="logistic_normal", sd=0.3, correlation=0.4)
    yield sizes(stock, sd=0.3 / c**0.5)
    yield sizes(stock, weight=c)
    yield sizes(rows(stock, "compositions", sample_size=lambda n: n * c), weight=c)


def with_variance(factor):
    return lambda cv: math.sqrt(math.expm1(math.log1p(cv**2) * factor))


def index_precision(toy, c):
    yield rows(toy, "indices", cv=with_variance(1 / c))
    yield setting(toy, "indices.trawl", precision_weight=c)
    yield setting(toy, "indices.trawl", weight=c)
    yield setting(toy, "indices.trawl", precision_weight=2 * c, added_cv=with_variance(0.5 / c)(0.25))


def catch_precision(toy, c):
    yield rows(toy, "catch", cv=with_variance(1 / c))
    yield setting(toy, "catch.landings", weight=c)
    yield setting(
        rows(toy, "catch", cv=with_variance(0.5 / c)), "catch.landings", added_cv=with_variance(0.5 / c)(0.05)
    )


def units(toy, c):
    yield toy
    yield rows(toy, "catch", value=lambda x: x / c, multiplier=lambda _: c)
    yield setting(rows(toy, "catch", value=lambda x: x / c), "catch.landings", multiplier=c)
    yield setting(rows(toy, "indices", value=lambda x: x * c), "indices.trawl", catchability=c)
    yield rows(toy, "compositions", values=lambda counts: tuple(c * x for x in counts))


def tagging(toy, c):
    def tagged(each):
        common = {"sex": "male", "release_size": 90, "time_at_liberty": 1, "fleet": "survey", "year": 2012}
        found = [Recapture(**common, recapture_size=size, count=n * each) for size, n in ((90, 9), (105, 28), (120, 6))]
        return with_settings(toy, {}, tagging=found)

    yield tagged(c)
    yield tagged(1).with_settings({"tagging_weight": c})


def mortality(toy, c):
    def rate(**changes):
        return setting(toy, "natural_mortality.male", rate={"value": 0.18, **changes})

    yield rate(blocks=[{"years": [2013, 2014], "value": 0.18 * c}])
    yield rate(blocks=[{"years": [2013, 2014], "value": math.log(c), "effect": "log_multiplier"}])
    yield rate(blocks=[{"years": [year, year], "value": 0.18 * c} for year in (2013, 2014)])


def selectivity(toy, c):
    yield setting(toy, "fleets.pot.selectivity.male", spread=5 * c)
    yield setting(toy, "fleets.pot.selectivity.male", form="logistic95", size50=115, size95=115 + 5 * c * math.log(19))
    curve = Schedule(fleet="pot", values=tuple(1 / (1 + math.exp((115 - x) / (5 * c))) for x in (97.5, 112.5, 127.5)))
    yield with_settings(toy, {"fleets": {"pot": {"selectivity": {"male": {"form": "table"}}}}}, selectivity=[curve])


def handling_and_years(toy, c):
    yield setting(toy, "fleets.pot", handling_mortality=c / 5)
    stock = setting(rows(toy, "catch", handling_mortality=lambda _: c / 5), "fleets.pot", handling_mortality=REMOVE)
    yield setting(stock, "management", reference_years=[-9, 2019], bycatch_years=[2015, 2019])


LIKELIHOODS = ("robust", "multinomial", "dirichlet", "dirichlet_multinomial")
WAYS = {name: sample_sizes(name) for name in LIKELIHOODS} | {
    ways.__name__: ways
    for ways in (
        logistic_normal,
        index_precision,
        catch_precision,
        units,
        tagging,
        mortality,
        selectivity,
        handling_and_years,
    )
}
each_kind = pytest.mark.parametrize("kind", WAYS)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return bayescrab.load(size_toy(tmp_path_factory.mktemp("equivalent"))).with_settings(
        {"initial": {"spin_up_years": 5}}
    )


@pytest.fixture(scope="module")
def toy_run(toy):
    return bayescrab.assess(toy, seed=1, chains=2, draws=20, tune=40, progress=False)


def slope_and_advice(target, point):
    """Constants in the objective may differ."""
    return [*objective_of(target)(point)[1], *(float(x) for x in Quantities(target)(point).values())]


@each_kind
def test_one_objective_one_ofl_and_one_simulation(toy, kind):
    seed = list(kind.encode())
    found, factor = [], np.random.default_rng(seed).uniform(0.3, 4)
    for stock in WAYS[kind](toy, factor):
        target, rng = Target(stock), np.random.default_rng(seed)
        point = target.given + rng.normal(0, 0.1, len(target.names))
        simulated = Target(simulated_stock(target, point, rng))
        found.append([*slope_and_advice(target, point), *objective_of(simulated)(point)[1]])
    for other in found[1:]:
        assert other == pytest.approx(found[0], rel=1e-5, abs=1e-5)


@each_kind
def test_one_set_of_checks(toy, toy_run, kind):
    """A quarter of the toy's 50 crab leaves half a crab to round."""
    tables = []
    for stock in WAYS[kind](toy, 0.25):
        run = Run(stock, toy_run.trace, toy_run.summary)
        residuals = checks.residuals(run).drop(columns=["observed", "predicted"])
        tables.append(
            [residuals, checks.predictive_checks(run), checks.fit_statistics(run), checks.osa_statistics(run)]
        )
    for other in tables[1:]:
        for ours, first in zip(other, tables[0], strict=True):
            pd.testing.assert_frame_equal(ours, first, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kind", ["multinomial", "index_precision"])
def test_one_stock_to_calibrate(toy, kind):
    targets = [Target(generative(stock)) for stock in WAYS[kind](toy, 0.25)]
    first, *others = (slope_and_advice(target, target.given) for target in targets)
    assert others == [pytest.approx(first, rel=1e-5, abs=1e-5)] * len(others)


@pytest.mark.parametrize(
    ("likelihood", "quartered"),
    [("robust", {"log_size_multiplier": math.log(0.25)}), ("multinomial", {"weight": 0.25})],
)
def test_francis_weights_do_not_depend_on_how_or_where_the_sample_sizes_start(toy, likelihood, quartered):
    target = Target(sizes(toy, likelihood=likelihood))
    drawn = simulated_stock(target, target.given, np.random.default_rng(1))
    stock = drawn.with_settings({"reweighting": "francis", "recruitment": {"log_sd": -3}})  # it cannot follow the noise
    first, second = (Target(reweighted(x)) for x in (stock, sizes(stock, **quartered)))
    assert slope_and_advice(second, second.given) == pytest.approx(
        slope_and_advice(first, first.given), rel=0.01, abs=0.01
    )


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_data_drawn_from_the_model_have_a_francis_weight_of_one(toy, likelihood):
    target = Target(sizes(toy, likelihood=likelihood, log_size_multiplier=math.log(0.1)))
    series, rng = target.equations.series[-1], np.random.default_rng(1)
    true, variances = target.evaluate(series.parameters(), target.given), []
    for _ in range(400):
        series.observed = simulate(series, true, rng)
        variances.append(1 / francis_weight(series, true["shares"], true["multiplier"]))
    assert np.mean(variances) == pytest.approx(1, abs=0.1)


def test_francis_leaves_a_series_that_weights_itself_and_says_so(toy):
    stock = sizes(toy, log_size_multiplier={"value": 0, "bounds": [-3, 3]}).with_settings({"reweighting": "francis"})
    settled = reweighted(stock)
    assert settled.compositions["trawl"].sample_size_weight == 1
    assert "its estimated log_size_multiplier weights it" in settled.warnings[-1]
