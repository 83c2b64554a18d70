"""A stock as a PyMC model that its user can extend."""

import pymc as pm

from bayescrab.inference.reweight import reweighted
from bayescrab.model.pymc_model import pymc_model
from bayescrab.stock import Stock


def stock_model(stock: Stock, priors: str) -> pm.Model:
    return pymc_model(reweighted(stock), priors)
