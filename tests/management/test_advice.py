"""The ABC and the control rule, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescrab
from bayescrab import InputError
from bayescrab.management.abc import advice
from bayescrab.management.control_rule import f_ofl
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.stock.settings.management import ControlRule

SCORES = stats.norm.ppf((np.arange(20000) + 0.5) / 20000)


@given(st.floats(0.05, 0.5), st.floats(0.05, 0.8), st.sampled_from([0, 0.2, 0.6]))
def test_a_lognormal_ofl(p_star, sigma_w, sigma_b):
    found, sigma = advice(100 * np.exp(sigma_w * SCORES), p_star, sigma_b, 0.25), np.hypot(sigma_w, sigma_b)
    assert found.max_abc == pytest.approx(100 * np.exp(sigma * stats.norm.ppf(p_star)), rel=1e-3)
    assert found.p_star_buffer == pytest.approx(1 - found.max_abc / 100, abs=1e-8)
    assert found.abc == pytest.approx(min(75, found.max_abc))
    assert found.implied_p_star == pytest.approx(stats.norm.cdf(np.log(found.abc / 100) / sigma), abs=1e-3)


def test_a_two_lump_ofl():
    """With 45% of draws closed, P* = 0.4 falls in the low lump and 0.49 in the high one."""
    ofl = np.concatenate([np.linspace(1, 2, 4500), np.linspace(100, 210, 5500)])
    assert advice(ofl, 0.4, 0, 0).max_abc == pytest.approx(1 + 40 / 45, rel=1e-3)
    assert advice(ofl, 0.49, 0, 0).max_abc == pytest.approx(108, rel=1e-3)
    widened = ofl[:, None] * np.exp(0.3 * SCORES[100::200])
    assert advice(ofl, 0.49, 0.3, 0).max_abc == pytest.approx(np.quantile(widened, 0.49), rel=2e-3)


def test_an_ofl_that_is_mostly_zero():
    assert advice([0, 0, 0, 5], 0.49, 0.3, 0.25).abc == 0


@pytest.mark.parametrize("options", [(0.51, 0, 0), (0, 0, 0), (0.49, -1, 0), (0.49, 0, 25), (np.nan, 0, 0)])
def test_impossible_options(options):
    with pytest.raises(InputError):
        advice([1, 2], *options)


def rule(status, depletion=0.0):
    """Fmsy and Bmsy are 1, and fishing leaves status x (1 - depletion F)."""
    f, closed = f_ofl(ControlRule(), np.ones(1), np.ones(1), lambda f, _: status * (1 - depletion * f))
    return f[0], closed[0]


@pytest.mark.parametrize(
    ("status", "f"), [(0.05, 0), (0.25, 0), (0.25 + 1e-9, 0.15 / 0.9), (0.5, 0.4 / 0.9), (1 - 1e-9, 1), (1, 1), (3, 1)]
)
def test_the_rule_at_its_thresholds(status, f):
    assert rule(status) == (pytest.approx(f), f == 0)


@given(st.floats(0.2501, 1))
def test_the_rule_holds_at_the_mmb_left_after_fishing(status):
    assert rule(status, 0.3)[0] == pytest.approx((status - 0.1) / (0.9 + 0.3 * status))


def test_a_stock_fished_to_below_beta_stays_open_on_the_slope():
    f, closed = rule(0.255, 0.3)
    assert 0.255 * (1 - 0.3 * f) < 0.25
    assert f > 0
    assert not closed


@pytest.mark.parametrize("name", ["smbkc", "bbrkc"])
def test_points_near_the_first_have_the_slopes_of_the_whole_solution(name):
    target = Target(bayescrab.load(name))
    points = target.given + 1e-6 * np.random.default_rng(1).normal(size=(6, len(target.names)))
    quantities = Quantities(target)
    whole, near = quantities(points), quantities.near_first(points)
    for name in ("mmb", "fmsy", "ofl"):
        assert np.diff(near[name]) == pytest.approx(np.diff(whole[name]), rel=0.01, abs=1e-8 * whole[name][0])
