"""The compiled population, against a plain loop and finite differences."""

import itertools

import numpy as np
import pytest

from bayescrab.engine.program import compile_program
from bayescrab.engine.rows import Transition, pack, unpack
from bayescrab.engine.scalars import inputs
from bayescrab.ops.dynamics import Molt, Rates, Year, gear
from bayescrab.stock.settings.biology import Group, Seasons
from tests.helpers import slopes

SHARES, HANDLING, YEARS = (0.3, 0.1, 0.6), 0.2, 4


def pieces(x, classes):
    rows = x[2 : 2 + 7 * classes].reshape(7, classes)
    return x[0], x[1], *rows, np.triu(x[2 + 7 * classes :].reshape(classes, classes))


def plain(x, classes, instantaneous, terminal):
    m, f, mature, immature, selectivity, retention, molting, maturing, recruits, growth = pieces(x, classes)
    caught = f * (selectivity + 1e-10)
    killed = caught * (retention + HANDLING * (1 - retention))
    for _ in range(YEARS):
        z = m * SHARES[1] + (caught if instantaneous else killed)
        dying = (m * SHARES[1] + killed) / z * (1 - np.exp(-z))
        survival = np.exp(-m * SHARES[0]) * (1 - dying) * np.exp(-m * SHARES[2])
        mature, immature = mature * survival, immature * survival
        if not terminal:
            mature = mature * (1 - molting) + (mature * molting) @ growth
        grown = (immature * molting) @ growth
        mature, immature = mature + grown * maturing, immature * (1 - molting) + grown * (1 - maturing) + recruits
    return np.concatenate([mature, immature])


def compiled(size, classes, instantaneous, terminal):
    symbols = inputs(size)
    m, f, *rows, growth = pieces(np.array(symbols), classes)
    mature, immature, selectivity, retention, molting, maturing, recruits = map(pack, rows)
    numbers = {Group("male", "mature"): mature, Group("male", "immature"): immature}
    rates = Rates(
        {("male", "mature"): m, ("male", "immature"): m},
        SHARES,
        {("male", 2): [(f, gear(selectivity, retention, HANDLING))]},
        {"male": Molt(molting, Transition(growth), maturing)},
        {"male": recruits},
    )
    seasons = Seasons(count=3, growth=3, recruitment=3, mating=3, instantaneous=(2,) * instantaneous)
    for _ in range(YEARS):
        numbers = Year(numbers, rates, seasons, terminal, classes).end
    return compile_program(symbols, [n for row in numbers.values() for n in unpack(row)])


@pytest.mark.parametrize("shape", list(itertools.product([3, 4, 9, 22, 27], [False, True], [False, True])), ids=str)
def test_numbers_and_their_adjoint(shape):
    classes, rng = shape[0], np.random.default_rng(1)
    x, seeds = rng.uniform(0.05, 0.6, 2 + 7 * classes + classes**2), rng.normal(size=2 * classes)
    values, gradient = compiled(len(x), *shape).with_gradient(x, seeds)
    assert values == pytest.approx(plain(x, *shape), rel=1e-12)
    assert gradient == pytest.approx(slopes(lambda y: plain(y, *shape) @ seeds, x), rel=1e-5, abs=1e-6)
