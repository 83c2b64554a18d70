"""Draws from the prior, penalties included."""

import numpy as np
import pandas as pd

from bayescrab.checks.replicates import once_per_run
from bayescrab.engine.program import Floats
from bayescrab.inference import preconditioning
from bayescrab.inference.coordinates import Coordinates
from bayescrab.inference.nuts import Chain, advance, collect
from bayescrab.processors import one_blas_thread
from bayescrab.run import Run, points_of, target_of

_CHAINS, _DRAWS = 2, 250


@once_per_run
def prior_draws(run: Run) -> Floats:
    """(chain, draw, parameter). Penalties tie parameters together, so NUTS samples the model with its data left out."""
    target = target_of(run)
    middle = np.median(points_of(run), axis=(0, 1))
    rng = np.random.default_rng([run.summary["settings"]["seed"], 4])
    with one_blas_thread():
        # F deviations are held to a mean of zero, a straight ridge only while the layers at the bounds are thin.
        tied = np.array(["deviation" in str(slot.path[-1]) for slot in target.slots])
        width = target.upper - target.lower
        coordinates = Coordinates(target, middle, np.where(tied, width / 16, width), with_data=False)
        start = coordinates.from_parameters(middle, 0.1)
        whitening = preconditioning.within(coordinates.density, start, width / 3)
        chains = [
            Chain(coordinates.density, whitening, start, int(rng.integers(2**62)), 150, _DRAWS + 100, 0.8, depth=6)
            for _ in range(_CHAINS)
        ]
        try:
            advance(chains, _DRAWS)
            return coordinates.to_parameters(collect(chains, _DRAWS).points)[0]
        finally:
            for chain in chains:
                chain.close()


def prior_and_posterior(run: Run) -> pd.DataFrame:
    """For each parameter, on the scale of estimation: the 90% range of its prior and posterior, and how far the data
    narrowed it. `contraction` is 1 - posterior variance / prior variance."""
    target = target_of(run)
    table = {
        "parameter": target.names,
        "log_scale": [slot.is_log for slot in target.slots],
        "lower": target.lower,
        "upper": target.upper,
    }
    variances = []
    for name, draws in (("prior", prior_draws(run)), ("posterior", points_of(run))):
        quantiles = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1))
        table |= {f"{name}_{label}": values for label, values in zip(("q05", "median", "q95"), quantiles, strict=True)}
        variances.append(draws.var(axis=(0, 1)))
    return pd.DataFrame(table | {"contraction": 1 - variances[1] / variances[0]})
