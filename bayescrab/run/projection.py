"""A run's draws, projected and summarised."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.io.yearly import read_covariates
from bayescrab.management.projection import Options, Projector
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.processors import in_threads
from bayescrab.run.record import FORMAT, Run, points_of, target_of
from bayescrab.stock import SizeStock

_DRAWS_AT_ONCE = 1000
_MOST_DRAWS = 8000


def band(values: Floats) -> dict[str, Any]:
    """The median and the 50% and 90% intervals, over the first axis."""
    levels = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    return {name: np.quantile(values, level, axis=0).tolist() for name, level in levels.items()}


def project(run: Run, **options: Any) -> dict[str, Any]:
    """Project a run; docs/projections.md lists the options and the entries of the result."""
    settings = Options(**options)
    settings.check(run.stock)
    target = target_of(run)
    if settings.bmsy_years:
        target = Target(
            run.stock.with_settings({"management": {"reference_years": settings.bmsy_years}}),
            target.priors,
            replaced=target.replaced,
        )
    model = target.equations
    assert isinstance(model, SizeEquations) and isinstance(run.stock, SizeStock)
    settings = replace(settings.completed(run.stock), covariates=settings.covariates and str(settings.covariates))
    points = points_of(run, _MOST_DRAWS).reshape(-1, len(target.names))
    if settings.from_mode:
        points = np.tile([run.summary["mode"]["parameters"][name] for name in target.names], (2000, 1))
    buffer = run.abc().buffer
    covariates = read_covariates(Path(settings.covariates)) if settings.covariates else ()
    projector = Projector(target, model, settings, buffer, covariates)
    batches = in_threads(projector, enumerate(np.array_split(points, -(-len(points) // _DRAWS_AT_ONCE))))
    found = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    status = found["mmb"] / found.pop("bmsy")[:, None]
    future = list(range(run.stock.years.stop, run.stock.years.stop + settings.years))
    rebuilt = np.mean(status >= 1, axis=0)
    return {
        "format": FORMAT,
        "stock": run.stock.name,
        "units": run.stock.units,
        "converged": run.converged,
        "options": asdict(settings) | {"buffer": buffer},
        "draws": len(points),
        "years": future,
        **{name: band(values) for name, values in (found | {"status": status}).items()},
        "p_overfished": np.mean(status < 0.5, axis=0).tolist(),
        "p_rebuilt": rebuilt.tolist(),
        "rebuilding_year": next((year for year, chance in zip(future, rebuilt, strict=True) if chance >= 0.5), None),
        "assumptions": projector.assumptions,
        "approximations": [],
    }
