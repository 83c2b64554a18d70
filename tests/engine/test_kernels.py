"""Special functions, growth and likelihoods, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats

from bayescrab.engine import scalars
from bayescrab.engine.program import compile_program, evaluate
from bayescrab.engine.rows import Transition, decay, pack, stored, unpack
from bayescrab.engine.scalars import inputs
from bayescrab.ops import likelihoods
from bayescrab.ops.growth import mean_increment, transition_matrix
from bayescrab.ops.logistic_normal import logistic_normal, pool_bins
from bayescrab.ops.selectivity import TINY
from tests.helpers import slopes

CLASSES = [3, 6, 20, 22, 37, 48]  # each version of the row kernels, in one pass and in several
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


@pytest.mark.parametrize(
    ("own", "reference", "spread"),
    [
        (scalars.exp, np.exp, lambda u: 699 * u**3),
        (scalars.log, np.log, lambda u: np.exp(690 * u**9)),
        (scalars.logistic, special.expit, lambda u: 699 * u**3),
    ],
)
def test_functions_of_many_numbers_are_good_to_double_precision_and_keep_their_limits(own, reference, spread):
    rng, symbols = np.random.default_rng(0), inputs(9)
    program, x = compile_program(symbols, list(map(own, symbols))), spread(rng.uniform(-1, 1, (2000, 9)))
    x[np.arange(70), rng.integers(9, size=70)] = np.resize([0, -1, np.inf, -np.inf, np.nan, 800, -800], 70)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(program(x), reference(x), rtol=1e-15)


@given(st.floats(0.01, 400), st.floats(0.2, 5), st.integers(2, 40))
def test_gamma_masses(shape, rate, count):
    """Few intervals are wide, and use the distribution function; many are narrow, and use quadrature."""
    edges = np.array([0, *np.linspace(0.05, shape + 8 * shape**0.5 + 8, count) / rate, np.inf])
    assert_same(
        lambda y: scalars.gamma_masses(*y, edges),
        lambda y: np.diff(special.gammainc(y[0], y[1] * edges)),
        np.array([shape, rate]),
    )


@given(st.floats(0.01, 400), st.floats(-3, 3))
def test_quadrature_holds_on_the_widest_interval_it_is_used_for(shape, score):
    low = max(shape + score * shape**0.5, 0.01)
    edges = np.array([low, low + 0.999 * min(2 * low, 3 * (shape + 1) ** 0.5)])
    symbols = inputs(2)
    mass = compile_program(symbols, list(scalars.gamma_masses(*symbols, edges)))([shape, 1.0])
    assert mass == pytest.approx(np.diff(special.gammainc(shape, edges)), abs=1e-12)


@pytest.mark.parametrize("z", [np.array([1e-5, 1e-3, 0.2, 5, 800]), *(np.geomspace(1e-5, 800, n) for n in CLASSES)])
def test_decay_from_tiny_to_huge_mortality(z):
    """The kernel changes from a series to the closed form at 1e-3."""
    assert_same(lambda y: [unpack(row) for row in decay(pack(y))], lambda y: [np.exp(-y), -np.expm1(-y) / y], z)


def test_survival_is_good_to_double_precision():
    z, symbols = np.random.default_rng(0).uniform(0, 1, (500, 4)) * [0.1, 1, 30, 700], inputs(4)
    survival = compile_program(symbols, list(unpack(decay(pack(symbols))[0])))(z)
    assert np.abs(survival / np.exp(-z) - 1).max() < 1e-15


@pytest.mark.parametrize("classes", CLASSES)
def test_sums_of_products_of_rows(classes):
    def results(x, row, numbers):
        k, (a, b, c) = x[0], map(row, np.split(x[1:], 3))
        mixed = a * b * c * k + a * b * (2 * k + 1) + c * 3.0
        return [*numbers(mixed), mixed.sum()]

    x = np.random.default_rng(classes).uniform(0.1, 1, 1 + 3 * classes)
    assert_same(lambda y: results(y, pack, unpack), lambda y: results(y, np.array, np.array), x)


@pytest.mark.parametrize("classes", CLASSES)
def test_a_chain_of_products_that_takes_a_number_from_an_earlier_row(classes):
    def results(x, row, numbers):
        a, b = map(row, np.split(x, 2))
        second = stored(stored(a * b + a) * b + a)
        return numbers(stored(stored(second * numbers(second)[-1] + b) * a))

    x = np.random.default_rng(classes).uniform(0.1, 1, 2 * classes)
    assert_same(lambda y: results(y, pack, unpack), lambda y: results(y, np.array, np.array), x)


@pytest.mark.parametrize("classes", [3, 6, 20, 22])
@pytest.mark.parametrize("shape", [np.triu, np.array])
def test_a_row_times_a_matrix(classes, shape):
    def matrix(x):
        return shape(x[classes:].reshape(classes, classes))

    x = np.random.default_rng(classes).uniform(0.1, 1, classes + classes**2)
    assert_same(lambda y: unpack(Transition(matrix(y)).apply(pack(y[:classes]))), lambda y: y[:classes] @ matrix(y), x)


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


@pytest.mark.parametrize(("classes", "n"), [*((classes, 40) for classes in CLASSES), (120, 1e8)])
def test_robust_likelihood_of_joined_parts(classes, n):
    """In the last case nearly every bin is at the floor, and the product of their densities would underflow."""
    rng, bins = np.random.default_rng(2), 2 * classes
    observed = rng.dirichlet(np.ones(bins))

    def reference(x):
        p, o = ((share + TINY) / (1 + bins * TINY) for share in (x[:-1] / x[:-1].sum(), observed))
        v = (o * (1 - o) + 0.1 / bins) / (n * x[-1])
        return np.sum(0.5 * np.log(v) - np.log(np.exp(-((p - o) ** 2) / (2 * v)) + 0.01))

    def own(x):
        return likelihoods.robust(list(map(pack, np.split(x[:-1], 2))), np.split(observed, 2), n * x[-1])

    symbols, x = inputs(bins + 1), rng.uniform(1, 9, bins + 1)
    value, gradient = compile_program(symbols, [own(np.array(symbols))]).with_gradient(x)
    assert value[0] == pytest.approx(reference(x), rel=1e-12)
    assert gradient == pytest.approx(slopes(reference, x), rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("classes", CLASSES)
@pytest.mark.parametrize("smallest", [0.0, 0.05, 0.2])
def test_logistic_normal_likelihood_of_joined_parts(classes, smallest):
    """The second part is observed in fewer classes than it has, and the third is left out."""
    rng = np.random.default_rng(classes)
    observed = [share * rng.dirichlet(np.ones(n)) for share, n in ((0.6, classes), (0.4, classes - 1), (0, classes))]
    pools = [pool_bins(part, smallest) for part in observed]

    def reference(x):
        def pooled(parts):
            return np.array([row[pool].sum() for row, part in zip(parts, pools, strict=True) for pool in part])

        o, p, (sd, rho) = pooled(observed), pooled(np.split(x[2:] / x[2:].sum(), 3)) + 1e-4, x[:2]
        within = [linalg.toeplitz(rho ** np.arange(len(part))) * sd**2 / (1 - rho**2) for part in pools[:2]]
        contrasts = np.diff(np.eye(len(o)), axis=0)
        covariance = contrasts @ linalg.block_diag(*within) @ contrasts.T
        return np.log(o).sum() - stats.multivariate_normal(cov=covariance).logpdf(contrasts @ np.log(o / p))

    def own(x):
        return logistic_normal(list(map(pack, np.split(x[2:], 3))), observed, x[0], x[1], pools, 1e-4)

    x = np.array([0.9, rng.uniform(-0.5, 0.9), *rng.uniform(1, 9, 3 * classes)])
    assert_same(own, reference, x)
    assert own(x) == pytest.approx(reference(x))


def test_other_composition_likelihoods():
    p, q, counts = np.array([0.2, 0.5, 0.3]), np.array([0.4, 0.4, 0.2]), np.array([3, 12, 5])
    o = counts / 20
    assert -likelihoods.dirichlet(p, o, 20) == pytest.approx(stats.dirichlet.logpdf(o, 20 * p))
    expected = stats.dirichlet_multinomial.logpmf(counts, 30 * p, 20)
    assert -likelihoods.dirichlet_multinomial(p, o, 20, 1.5) == pytest.approx(expected)
    gain = stats.multinomial.logpmf(counts, 20, p) - stats.multinomial.logpmf(counts, 20, q)
    assert likelihoods.multinomial(q, o, 20) - likelihoods.multinomial(p, o, 20) == pytest.approx(gain)
