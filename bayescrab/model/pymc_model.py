"""A stock as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescrab.engine.program import compile_program
from bayescrab.engine.pytensor_op import as_tensor
from bayescrab.model.distributions import add_likelihood, add_prior
from bayescrab.model.target import Target
from bayescrab.stock import Stock


def pymc_model(stock: Stock, priors: str) -> pm.Model:
    """Parameters are free variables, data are observed variables, and penalties are potentials.

    One op runs the population. The potential "constants" makes the log density, without the Jacobians of PyMC's
    transforms, equal to minus the objective and to a run's `lp`.
    """
    target = Target(stock, priors)
    equations = target.equations
    potentials = target.potentials(equations, target.symbols)
    outputs: dict[Any, Any] = {("potential", name): value for name, value in potentials.items()}
    outputs |= {("by_year", name): values for name, values in equations.by_year().items()}
    outputs |= {
        (series.variable, name): values for series in equations.series for name, values in series.parameters().items()
    }
    arrays = {key: np.asarray(value, dtype=object) for key, value in outputs.items()}
    program = compile_program(target.symbols, [x for array in arrays.values() for x in array.flat])

    coords: dict[str, Any] = {"year": list(stock.years)}
    for own in [x.coords for x in target.variables.values()] + [x.coords for x in equations.series]:
        coords |= own
    margin = 1e-3 * np.minimum(target.upper - target.lower, 1)
    start = np.clip(target.given, target.lower + margin, target.upper - margin)
    with pm.Model(coords=coords) as model:
        variables, offset = [], 0.0
        for name, (positions, own) in target.variables.items():
            variable, constant = add_prior(
                name,
                [target.slots[k] for k in positions.flat],
                tuple(own),
                np.asarray(start[positions]),
                target.jacobian,
            )
            variables.append(pt.atleast_1d(variable))
            offset += constant
        order = np.argsort(np.concatenate([positions.ravel() for positions, _ in target.variables.values()]))
        flat = as_tensor(program, pt.concatenate(variables)[order])
        sizes = [array.size for array in arrays.values()]
        pieces = pt.split(flat, sizes, n_splits=len(sizes))
        tensors = {key: piece.reshape(array.shape) for (key, array), piece in zip(arrays.items(), pieces, strict=True)}
        for series in equations.series:
            offset += add_likelihood(
                series, {key[1]: value for key, value in tensors.items() if key[0] == series.variable}
            )
        for name in potentials:
            pm.Potential(f"{name}.penalty" if name in model.named_vars else name, -tensors["potential", name])
        pm.Potential("constants", pt.constant(float(offset), dtype="float64"))
        for (kind, name), values in tensors.items():
            if kind == "by_year":
                pm.Deterministic(name, values, dims="year")
    return model
