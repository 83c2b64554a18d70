"""Yield and MMB per recruit, against a closed form and the reference points."""

import numpy as np
import pytest

import bayescrab
from bayescrab import studies
from bayescrab.management.per_recruit import PerRecruit
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.ops.dynamics import Year
from bayescrab.management.reference_year import ReferenceYear


def curve_at_start(stock):
    target = Target(stock)
    return target, PerRecruit(target, target.equations, target.given[None])


@pytest.mark.parametrize("name", ["bbrkc", "snow"])
def test_f35_read_from_the_curve_is_the_reference_point(name):
    target, equilibria = curve_at_start(bayescrab.load(name))
    fmsy = Quantities(target)(target.given)["fmsy"]
    f = np.geomspace(0.001, 1000, 1500)
    assert np.interp(-0.35, -equilibria.curves(f)["spr"][0], f) == pytest.approx(fmsy, rel=1e-4)
