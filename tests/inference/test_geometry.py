"""Legs, warps and jumps change how chains move, and never what they sample. The answers here are closed forms."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from bayescrab import load
from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import exp, inputs, softplus, sum_of_squares, total
from bayescrab.inference.geometry.coordinates import Coordinates
from bayescrab.inference.geometry.recruits_by_sex import RecruitsBySex
from bayescrab.inference.geometry.warps import learn_warp
from bayescrab.inference.geometry.whitening import Whitening
from bayescrab.inference.sampling.convergence import Diagnosis
from bayescrab.inference.sampling.jumps import Jump, learn_jumps, slow_coordinates
from bayescrab.inference.sampling.mixing import r_hat_and_ess
from bayescrab.inference.sampling.nuts import Chain, advance, collect
from bayescrab.inference.sampling.one_mode import Basin, Plan
from bayescrab.model.parameters.slots import Slot
from bayescrab.model.target import Target
from bayescrab.progress import Progress
from tests.helpers import slopes


def program(objective, size):
    x = inputs(size)
    return compile_program(x, [objective(x)])


def unit(size):
    return Whitening(np.zeros(size), np.eye(size))


def assert_share(events, expected):
    ess = r_hat_and_ess(1.0 * events[..., None])[1][0]
    assert ess > 50
    assert events.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / ess))


def test_a_leg_has_unit_mass_wherever_it_starts():
    """One leapfrog step of 0.01 moves a coordinate by 0.01 times its momentum, however steep the start."""
    chain = Chain(
        program(lambda x: 0.5 * sum_of_squares(x), 200), unit(200), np.full(200, 9.0), 0, depth=1, step_size=0.01
    )
    advance([chain], 1)
    assert np.std(chain.position - 9) == pytest.approx(0.01, rel=0.25)


def log_gammas(x):
    """The logs of a gamma(0.5) and of a reciprocal gamma(0.5), whose walls face opposite ways; and a normal."""
    return total([exp(x[0]) - 0.5 * x[0], exp(-x[1]) + 0.5 * x[1], 0.5 * x[2] * x[2]])


def test_a_warp_is_learnt_for_walls_alone_and_has_the_jacobian_it_states():
    rng = np.random.default_rng(0)
    draws = np.column_stack([np.log(rng.gamma(0.5, size=600)), -np.log(rng.gamma(0.5, size=600)), rng.normal(size=600)])
    warp = learn_warp(program(log_gammas, 3), draws)
    assert (list(warp.at), list(np.sign(warp.width))) == ([0, 1], [1, -1])
    straight = warp.straighten(draws)
    assert warp.bend(straight)[0] == pytest.approx(draws, abs=1e-10)
    assert np.all(np.abs(stats.skew(straight[:, :2])) < 0.6 * np.abs(stats.skew(draws[:, :2])))
    jacobian = slopes(lambda u: warp.bend(u)[0], straight[0])
    assert warp.bend(straight[0])[1] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_warped_chains_sample_the_density_and_report_it(seed):
    plan = Plan(program(log_gammas, 3), log_gammas, None, np.random.default_rng(seed), Progress(False))
    basin = Basin(plan, np.zeros(3), [np.full(3, 0.1)], unit(3))
    basin.pilot()
    basin.sample()
    for level in (0.05, 0.5, 0.95):
        assert_share(np.exp(basin.points[..., 0]) < stats.gamma.ppf(level, 0.5), level)
    assert basin.draws.statistics["lp"] == pytest.approx(-plan.density(basin.points)[..., 0], abs=1e-8)


def two_lumps(x):
    """N(0, 1) in both coordinates with weight 0.8, and N(12, 0.5^2) in both with weight 0.2."""
    wide = 0.5 * sum_of_squares(x) - np.log(0.8)
    narrow = 0.5 * sum_of_squares([(value - 12) / 0.5 for value in x]) + 2 * np.log(0.5) - np.log(0.2)
    return wide - softplus(wide - narrow)


@pytest.mark.parametrize("stated_acceptance", [0.01, 0.5])  # tried after every draw, or once a leg
def test_a_poor_jump_still_gives_each_lump_its_weight(stated_acceptance):
    jump = Jump(0, 5.0, np.array([11.5, 12.5]), stated_acceptance)
    chains = [Chain(program(two_lumps, 2), unit(2), np.full(2, 0.1), k, step_size=0.4, jumps=[jump]) for k in range(4)]
    length = 300 if stated_acceptance < 0.1 else 6000
    advance(chains, length)
    assert_share(collect(chains, length).points[..., 0] > 6, 0.2)


def test_a_jump_is_learnt_from_chains_that_are_stuck_apart():
    draws = np.random.default_rng(0).normal(size=(4, 200, 2))
    assert slow_coordinates(draws) == []
    draws[0] = 12 + 0.5 * draws[0]
    jump, *_ = learn_jumps(program(two_lumps, 2), np.concatenate(draws), np.eye(2), slow_coordinates(draws))
    assert jump.shift == pytest.approx([12, 12], abs=0.5)
    assert 3 < jump.divide < 10


@pytest.mark.parametrize("level", [-25.0, -8.0, 3.0, 30.0])
def test_a_level_keeps_its_classes_in_bounds_and_has_the_jacobian_it_states(level):
    target = Target(load("snow"), "regularised")
    coordinates = Coordinates(target, target.given, 0.01 * np.eye(len(target.names)))
    at = target.variables["initial.log_numbers.female_immature"].positions
    start = coordinates.from_parameters(target.given, 0.5)

    def mapped(u):
        whole = start.copy()
        whole[at] = u
        return coordinates.to_parameters(whole)

    def log_slope(u):
        return np.linalg.slogdet(slopes(lambda x: mapped(x)[0][at], u))[1]

    u = np.array([level, *np.random.default_rng(0).normal(size=len(at) - 1)])
    point, log_jacobian = mapped(u)
    assert point[at] - point[at[0]] == pytest.approx([0, *u[1:]])
    assert np.all((point[at] > target.lower[at]) & (point[at] < target.upper[at]))
    assert coordinates.from_parameters(point)[at] == pytest.approx(u)
    assert log_jacobian - mapped(start[at])[1] == pytest.approx(log_slope(u) - log_slope(start[at]), abs=1e-4)


def test_deviations_follow_an_event_into_the_layer_at_its_bound():
    """Given a covariance in which only the sum of SMBKC's event and its year's deviation is known."""
    target = Target(load("smbkc").state_space(), "regularised")
    target.scales = {}  # which leaves out the centring
    pair = [target.names.index(f"natural_mortality.male.rate{end}") for end in (".from_1998", ".deviation[1998]")]
    covariance = 0.01 * np.eye(len(target.names))
    covariance[np.ix_(pair, pair)] = [[1, -1], [-1, 1.01]]
    coordinates = Coordinates(target, target.given, covariance)
    along = np.linspace(0, target.upper[pair[0]] + 1, 5)
    u = np.tile(coordinates.from_parameters(target.given, 0.5), (5, 1))
    u[:, pair] = np.column_stack([along, 1 - along])
    points = coordinates.to_parameters(u)[0]
    assert points[-1, pair[0]] < along[-1] - 1
    assert points[:, pair].sum(axis=1) == pytest.approx(1, abs=0.01)
    assert coordinates.from_parameters(points[2])[pair] == pytest.approx(u[2, pair])


def test_recruits_by_sex_are_an_invertible_map_of_constant_jacobian():
    years = range(2000, 2004)
    paths = [("log_mean", None), *(("yearly_deviation", y) for y in years), *(("male_logit", y) for y in years)]
    slots = [Slot(("recruitment", name), 0.0, (-9, 9), label=year) for name, year in paths]
    recruits, rng = RecruitsBySex(SimpleNamespace(slots=slots, scales={})), np.random.default_rng(0)

    def to_model(coordinates):
        return np.array(recruits.to_model(list(coordinates)), dtype=float)

    first, second = 2 * rng.normal(size=(2, 9))
    assert recruits.from_model(to_model(first)) == pytest.approx(first)
    assert np.linalg.det(slopes(to_model, first)) == pytest.approx(np.linalg.det(slopes(to_model, second)), rel=1e-6)
    level, deviations, logits = np.split(to_model(first), [1, 5])
    log_males = level + deviations + np.log(expit(logits - logits.mean()))
    assert np.diff(log_males) == pytest.approx(np.diff(first[1:5]))


def test_draws_are_unchanged_when_the_chains_are_tuned_again():
    verdicts = iter([Diagnosis(4, 1.0, 100, "slow", {}, 0.0), Diagnosis(4, 1.0, 400, "slow", {}, 0.0)])
    plan = Plan(program(log_gammas, 3), log_gammas, lambda _: next(verdicts), np.random.default_rng(0), Progress(False))
    basin = Basin(plan, np.zeros(3), [np.full(3, 0.1)], unit(3))
    basin.pilot()
    basin.sample()
    first = basin.points
    basin.converge()
    assert basin.points.shape[1] > first.shape[1]
    assert basin.points[:, : first.shape[1]] == pytest.approx(first, abs=1e-9)
    assert basin.draws.statistics["lp"] == pytest.approx(-plan.density(basin.points)[..., 0], abs=1e-8)


def test_nutpie_itself_can_be_imported_after_its_core():
    code = (
        "import sys; from bayescrab.inference.sampling.nutpie_core import _core; core = _core(); "
        "assert 'arviz' not in sys.modules; import nutpie; assert nutpie._lib is core and nutpie.zarr_store"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_slow_run_says_what_is_slow_and_counts_what_it_drops(monkeypatch, capsys):
    monkeypatch.setattr("bayescrab.inference.sampling.one_mode._WORTH_A_FORECAST", 0)
    stuck = Diagnosis(4, 1.0, 10, "level", {}, 0.01, slow={"level": 10})
    verdicts = iter([stuck, stuck])
    judge = lambda _: next(verdicts, Diagnosis(4, 1.0, 400, "level", {}, 0.0))  # noqa: E731
    plan = Plan(program(log_gammas, 3), log_gammas, judge, np.random.default_rng(0), Progress())
    basin = Basin(plan, np.zeros(3), [np.full(3, 0.1)], unit(3))
    basin.pilot()
    basin.sample()
    before, first = basin.setbacks.copy(), basin.draws.statistics["diverging"]
    basin.converge()
    said, since = capsys.readouterr().err, basin.setbacks - before
    assert said.index("Slowest so far: level (ESS 10). At this pace") < said.index("1.00% of the draws diverged")
    assert f"Beginning again without the {first.size:,} draws so far: too many diverged" in said
    assert since["step_size_cuts"] >= 1 and since["dropped_draws"] >= first.size
