"""Special functions, growth and likelihoods, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayescrab.ops import likelihoods, scalars
from bayescrab.ops.growth import mean_increment, transition_matrix
from bayescrab.ops.program import compile_program, evaluate
from bayescrab.ops.rows import decay, pack, unpack
from bayescrab.ops.scalars import inputs
from tests.helpers import slopes

EDGES = np.arange(25.0, 85, 5)
SIZES = EDGES[:-1] + 2.5


def assert_same(symbolic, numeric, x):
    """In value, and in gradient against finite differences."""
    symbols = inputs(len(x))
    outputs = list(np.ravel(symbolic(np.array(symbols))))
    seeds = np.cos(np.arange(len(outputs)))
    values, gradient = compile_program(symbols, outputs).with_gradient(x, seeds)
    assert values == pytest.approx(np.ravel(numeric(x)), rel=1e-10, abs=1e-12)
    assert gradient == pytest.approx(slopes(lambda y: np.ravel(numeric(y)) @ seeds, x), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("own", "reference", "low"),
    [
        (scalars.exp, np.exp, -8),
        (scalars.log, np.log, 0.01),
        (scalars.logistic, special.expit, -40),
        (scalars.softplus, lambda x: np.logaddexp(0, x), -40),
        (scalars.log_gamma, special.gammaln, 0.01),
        (scalars.log_normal_cdf, special.log_ndtr, -12),
    ],
)
def test_functions(own, reference, low):
    assert_same(own, reference, np.linspace(low, 3, 13))


@given(st.floats(0.01, 400))
def test_gamma_distribution_function(shape):
    x = np.array([shape, *shape * np.array([0.3, 0.9, 1.0, 1.2, 3.0]) + 0.01])
    assert_same(lambda y: scalars.gamma_cdf(y[0], y[1:]), lambda y: special.gammainc(y[0], y[1:]), x)


def test_decay_from_tiny_to_huge_mortality():
    z = np.array([1e-5, 1e-3, 0.2, 5, 800])
    assert_same(lambda y: [unpack(row) for row in decay(pack(y))], lambda y: [np.exp(-y), -np.expm1(-y) / y], z)


def growth(form, alpha, beta, scale):
    a, b, s = symbols = inputs(3)
    matrix = transition_matrix(form, EDGES, mean_increment("linear", SIZES, {"alpha": a, "beta": b}), s, len(SIZES))
    return evaluate(symbols, {"matrix": matrix}, [alpha, beta, scale])["matrix"]


def test_gamma_growth():
    below = stats.gamma.cdf(EDGES[1:-1] - SIZES[0], (3 + 0.2 * SIZES[0]) / 0.8, scale=0.8)
    assert growth("gamma_increment", 3, -0.2, 0.8)[0] == pytest.approx(np.diff([0, *below, 1]), abs=1e-10)


@given(st.sampled_from(["gamma_increment", "gamma_size", "normal"]), st.floats(-30, 30), st.floats(0.05, 5))
def test_an_extreme_growth_slope_still_gives_probabilities(form, slope, scale):
    matrix = growth(form, 5, slope, scale)
    assert matrix.min() > -1e-9
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert not np.tril(matrix, -1).any()


def test_robust_likelihood_of_joined_parts():
    rng = np.random.default_rng(2)
    observed = rng.dirichlet(np.ones(12))

    def reference(x):
        p, v = x[:12] / x[:12].sum(), (observed * (1 - observed) + 0.1 / 12) / x[12]
        return np.sum(0.5 * np.log(v) - np.log(np.exp(-((p - observed) ** 2) / (2 * v)) + 0.01))

    symbols, x = np.array(inputs(13)), np.array([*rng.uniform(1, 9, 12), 40])
    nll = likelihoods.robust([pack(symbols[:6]), pack(symbols[6:12])], np.split(observed, 2), symbols[12])
    value, gradient = compile_program(list(symbols), [nll]).with_gradient(x)
    assert value[0] == pytest.approx(reference(x), abs=1e-5)  # GMACS adds a tiny share to every bin
    assert gradient == pytest.approx(slopes(reference, x), abs=1e-5)


def test_other_composition_likelihoods():
    p, q, counts = np.array([0.2, 0.5, 0.3]), np.array([0.4, 0.4, 0.2]), np.array([3, 12, 5])
    o = counts / 20
    assert -likelihoods.dirichlet(p, o, 20) == pytest.approx(stats.dirichlet.logpdf(o, 20 * p))
    expected = stats.dirichlet_multinomial.logpmf(counts, 30 * p, 20)
    assert -likelihoods.dirichlet_multinomial(p, o, 20, 1.5) == pytest.approx(expected)
    gain = stats.multinomial.logpmf(counts, 20, p) - stats.multinomial.logpmf(counts, 20, q)
    assert likelihoods.multinomial(q, o, 20) - likelihoods.multinomial(p, o, 20) == pytest.approx(gain)
