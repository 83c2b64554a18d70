"""The callback that the sampler calls, against the same density through NumPy."""

import ctypes

import numpy as np
import pytest

from bayescrab.engine.kernels.sampler import Whitener, callbacks
from bayescrab.engine.program import compile_program
from bayescrab.engine.scalars import inputs, log, total


def call(density, centre, factor, z):
    whitener = Whitener(density.code, density.workspace(), centre, factor)
    user, gradient, value = whitener.addresses, np.empty(len(z)), np.empty(1)
    doubles = (x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (z, gradient, value))
    status = callbacks()[0].ctypes(len(z), *doubles, user.ctypes.data_as(ctypes.POINTER(ctypes.c_uint64)))
    return status, value[0], gradient


@pytest.mark.parametrize("size", [1, 4, 7, 13])
def test_whitened_log_density(size):
    rng, symbols = np.random.default_rng(size), inputs(size)
    centre, factor, z = rng.uniform(20, 30, size), np.tril(rng.normal(size=(size, size))), rng.normal(size=size)
    factor = factor.astype(np.float32).astype(float)
    density, x = compile_program(symbols, [total(log(np.array(symbols)))]), centre + factor @ z
    status, value, gradient = call(density, centre, factor, z)
    assert (status, value) == (0, pytest.approx(-np.log(x).sum(), rel=1e-13))
    assert gradient == pytest.approx(-(1 / x) @ factor, rel=1e-12)
    assert call(density, -centre, factor, z)[0] > 0  # the log of a negative number is a divergence
