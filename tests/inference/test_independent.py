"""A run's mode is one that separate searches agree on, and what parts it from others is named."""

from types import SimpleNamespace

import numpy as np
import pytest

import bayescrab
from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import exp, inputs, log, sum_of_squares, total
from bayescrab.inference.run_modes import RunModes
from bayescrab.inference.search.differences import difference
from bayescrab.inference.search.independent import Searches
from bayescrab.inference.search.minima import Search
from bayescrab.inference.search.minimise import Minimum, minimise, objective_of
from bayescrab.io.gmacs.par import read_par
from bayescrab.model.parameters.slots import Slot
from bayescrab.model.target import Target
from bayescrab.report.text.search_text import minima_lines
from tests.helpers import DATA, SHARED, needs_shared
from tests.toy import size_toy

AGENCIES, SMBKC = SHARED / "gmacs", DATA / "smbkc_2016"


class Wells(SimpleNamespace):
    """One parameter, with a narrow well of each depth at each place, in a shallow bowl around 0. The OFL is 2^x."""

    def __init__(self, depths):
        self.depths, x = depths, inputs(1)
        super().__init__(
            objective=compile_program(x, list(self.components(x).values())),
            slots=[Slot(("x",), 0.0, (-50, 50))],
            names=["x"],
            lower=np.array([-50.0]),
            upper=np.array([50.0]),
            given=np.zeros(1),
            scales={},
            stock=SimpleNamespace(gmacs_estimates={}),
        )

    def components(self, x, log_tempering=0.0):
        wells = [exp(depth - 200 * (x[0] - at) * (x[0] - at)) for at, depth in self.depths.items()]
        return {"all": 0.001 * x[0] * x[0] - log(1 + total(wells)) + 0 * log_tempering}

    def carry_over(self, known):
        return np.array([known["x"]])


def advice(points):
    return dict.fromkeys(("ofl", "bmsy", "mmb"), 2 ** points[..., 0])


@pytest.mark.parametrize("seed", range(3))
def test_a_warm_start_in_a_poor_mode_is_outvoted(seed):
    """One search from it stays there."""
    searches = Searches(Wells({0: 60, 40: 20}), advice, seed, {"a similar fit": np.array([40.0])})
    searches.search_until_agreed()
    assert searches.best.value == pytest.approx(-60, abs=0.01)
    assert searches.agreed >= 3


def test_a_mode_that_only_the_folders_estimates_reach_is_sampled_but_not_confirmed():
    target = Wells({0: 20, 30: 60})
    target.stock.gmacs_estimates = {"x": 30.0}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Search, "hop", lambda *_: None)
        modes = RunModes(target, advice, 1)
    assert modes.best.x == pytest.approx(30, abs=0.01)
    assert modes.summary()["agreed"] == 1
    assert "no two of 9 independent searches" in modes.faults()[0]


def test_modes_beyond_the_fourth_are_named():
    places = range(6)
    modes = RunModes(Wells({at: 60 - 2 * at for at in places}), advice, 1)
    modes.groups = [[Minimum(np.array([float(at)]), 2 * at - 60.0, True)] for at in places]
    summary = {"search": modes.summary(), "mode": {"objective": -60}}
    dropped = [line for line in minima_lines(summary, "{:g} t".format) if "NOT SAMPLED" in line]
    assert len(modes.to_sample) == 4
    assert len(dropped) == 2 and "OFL of 16 t" in dropped[0] and "x (5 against 0)" in dropped[1]


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    size = {"fleets": {"pot": {"selectivity": {"male": {"size50": {"value": 115, "bounds": [50, 300]}}}}}}
    return bayescrab.load(size_toy(tmp_path_factory.mktemp("toy"))).with_settings(size)


def test_sampling_begins_again_if_its_draws_lead_to_a_better_mode(toy, monkeypatch, capsys):
    """The search is made to believe that its best is 40 worse than it is."""
    real, found = RunModes.improve_from, []

    def misled(modes, points, is_sampling=False):
        if is_sampling and not found:
            found.append(modes.best.value)
            modes._searches.pool.minima = [modes.best._replace(value=found[0] + 40)]
        return real(modes, points, is_sampling)

    monkeypatch.setattr(RunModes, "improve_from", misled)
    run = bayescrab.assess(toy, seed=1, draws=20, tune=20)
    assert "Beginning again: the draws led to a mode that is 40.0 better" in capsys.readouterr().err
    assert run.summary["search"]["fresh_starts"] == 1
    assert run.summary["mode"]["objective"] == pytest.approx(found[0], abs=0.1)


def test_the_parameter_that_parts_two_minima_is_named_and_judged(toy):
    target = Target(toy, "regularised")
    best = minimise(objective_of(target), target.given).x
    moved = np.where(np.array(target.names) == "pot.selectivity.male.size50", np.log(167), best)
    text = difference(target, {"mode 2": moved, "mode 1": best})
    assert text.startswith("Mode 2 differs from mode 1 most in pot.selectivity.male.size50 (167 against 11")
    assert text.endswith(
        "in mode 2: pot.selectivity.male.size50 is 167 mm, beyond the last size class, which ends at 135."
    )


def test_a_folders_par_is_a_start_and_no_part_of_the_stock():
    stock = bayescrab.load(SMBKC)
    assert stock.gmacs_estimates == read_par(SMBKC / "gmacs.par", stock)
    assert stock.state_space().gmacs_estimates == stock.gmacs_estimates
    assert stock.model_copy(update={"gmacs_estimates": {}}).digest() == stock.digest()


@needs_shared
@pytest.mark.parametrize("seed", [1, 2])
def test_norton_sounds_priors_are_measured_against_the_mode_that_they_exclude(seed):
    """GMACS confirms both minima; the better has an OFL of 267."""
    stock = bayescrab.load(AGENCIES / "nsrkc_2025_v31")
    priors = bayescrab.assess(stock, seed=seed, draws=10, tune=10, progress=False).summary["priors"]
    assert priors["at_mode_as_given"] == pytest.approx(267, rel=0.01)
    assert "Winter_Com.retention.male.size50.from_2008 (167 against" in priors["difference"]
    assert "Winter_Com.retention.male.size50.from_2008 is 167 mm, beyond the last size class" in priors["difference"]


def test_a_slope_on_latent_values_is_tried_with_both_signs():
    """The data want slope x latent = 9. The latent values are near -1 by their prior, but the start is positive."""
    x = inputs(21)
    terms = [x[0] / 3, *(latent + 1 for latent in x[1:]), *(3 * (x[0] * latent - 9) for latent in x[1:])]
    target = SimpleNamespace(
        objective=compile_program(x, [0.5 * sum_of_squares(terms)]),
        slots=[Slot(("model", "latent" if k else "slope"), 3.0, (-99, 99)) for k in range(21)],
        lower=np.full(21, -99.0),
        upper=np.full(21, 99.0),
        given=np.full(21, 3.0),
    )
    search = Search(target, None, np.random.default_rng(0))
    search.begin(target.given, 1)
    assert search.minima[0].x[0] > 0
    search.vary_signs()
    assert search.minima[0].x[0] < 0
