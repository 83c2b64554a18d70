import itertools

import numpy as np
import pytest

import bayescrab
from bayescrab.management.quantities import Quantities
from bayescrab.management.recruitment import StockRecruit
from bayescrab.run.record import Run, target_of
from tests.helpers import DATA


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
