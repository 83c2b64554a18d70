"""R-hat and ESS, against ArviZ's."""

import arviz as az
import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bayescrab.inference.sampling.mixing import interval_ess, r_hat_and_ess, tail_ess


@given(st.integers(2, 5), st.integers(8, 400), st.floats(-0.9, 0.999), st.booleans(), st.integers(0, 2**31))
def test_r_hat_and_ess_are_arviz(chains, length, correlation, tied, seed):
    rng = np.random.default_rng(seed)
    draws = lfilter([1], [1, -correlation], rng.standard_t(3, size=(chains, length, 3)), axis=1)
    draws[0, :, 1] += 2
    draws[0, :, 2] *= 3
    draws = draws.round() if tied else draws
    r_hat, ess = r_hat_and_ess(draws)
    assert r_hat == pytest.approx(array_stats.rhat(draws, chain_axis=0, draw_axis=1), rel=1e-9)
    assert ess == pytest.approx(array_stats.ess(draws, chain_axis=0, draw_axis=1), rel=1e-9)


def test_a_parameter_that_never_moves_or_is_not_a_number_has_not_converged():
    draws = np.random.default_rng(0).normal(size=(4, 20_000, 3))
    draws[..., 0], draws[1, 5, 1] = 0.3, np.nan
    r_hat, _ = r_hat_and_ess(draws)
    assert list(r_hat < 1.01) == [False, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_tail_ess_is_arviz(seed):
    draws = lfilter([1], [1, -0.8], np.random.default_rng(seed).gumbel(size=(4, 300 + seed, 3)), axis=1)
    expected = az.ess(az.from_dict({"posterior": {"x": draws}}), method="tail")["x"].to_numpy()
    assert tail_ess(draws) == pytest.approx(expected, rel=1e-9)
    expected = az.ess(az.from_dict({"posterior": {"x": draws}}), method="tail", prob=0.05)["x"].to_numpy()
    assert interval_ess(draws) == pytest.approx(expected, rel=1e-9)
