"""The local minimiser against SciPy's, and the search on an objective whose minima are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import exp, inputs, log, sum_of_squares, total
from bayescrab.inference.search.minima import Effort, Search
from bayescrab.inference.search.minimise import Objective, descend, minimise, positive_inverse


@given(st.integers(1, 12), st.integers(0, 2**31))
def test_bounded_least_squares(size, seed):
    rng, x = np.random.default_rng(seed), inputs(size)
    design, data = rng.normal(size=(size + 3, size)), 3 * rng.normal(size=size + 3)
    program = compile_program(x, [0.5 * sum_of_squares(design @ np.array(x) - data)])
    best = minimise(Objective(program, -np.ones(size), np.ones(size)), rng.uniform(-2, 2, size), 1e-10)
    assert best.converged
    assert best.value == pytest.approx(lsq_linear(design, data, (-1, 1), "bvls").cost, abs=1e-6)


def test_a_descent_recovers_from_a_borrowed_hessian_that_is_wrong():
    x = inputs(2)
    rosenbrock = compile_program(x, [sum_of_squares([1 - x[0], 10 * (x[1] - x[0] * x[0])])])
    end = descend(Objective(rosenbrock, np.full(2, -9.0), np.full(2, 9.0)), np.array([-1.2, 1.0]), np.eye(2), 1e-14)
    assert end.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("smallest", [0.5, -0.5])
def test_the_positive_inverse_turns_negative_curvature_round(smallest):
    hessian = np.array([[1.0, 1 - smallest], [1 - smallest, 1.0]])
    assert np.linalg.eigvalsh(positive_inverse(hessian)) == pytest.approx([1 / (2 - smallest), 2])


@pytest.mark.parametrize("seed", range(5))
def test_hops_combine_the_best_choice_in_every_year(seed):
    """Each of 12 years has a well at -1 and one at 1, of which one is deeper: 4,096 minima in all."""
    deeper, x = np.resize([1.0, -1.0, -1.0], 12), inputs(12)
    odds = 1.5 + np.arange(12) / 7
    wells = [
        -log(ratio * exp(-8 * (value - side) * (value - side)) + exp(-8 * (value + side) * (value + side)))
        for value, side, ratio in zip(x, deeper, odds.tolist(), strict=True)
    ]
    target = SimpleNamespace(
        objective=compile_program(x, [total(wells)]),
        slots=[SimpleNamespace(path=("recruitment", "yearly_deviation"), label=2000 + k) for k in range(12)],
        lower=np.full(12, -5.0),
        upper=np.full(12, 5.0),
        given=-deeper,
    )
    search = Search(target, None, np.random.default_rng(seed))
    search.begin(target.given, 1)
    assert search.minima[0].value == pytest.approx(0, abs=1e-3)
    search.improve(Effort(0.004, 96, 8, 360))
    assert search.minima[0].value == pytest.approx(-np.log(odds).sum(), abs=1e-3)
