"""A run's draws, projected and summarised."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.io.yearly import read_covariates
from bayescrab.management import rebuilding as times
from bayescrab.management.alternatives import Alternative, Options, alternatives_of
from bayescrab.management.projection import Projector
from bayescrab.management.state_readings import model_readings
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.processors import in_threads, one_blas_thread
from bayescrab.run.earlier_rule import earlier_rule_warnings
from bayescrab.run.identity import check_fit_to_study
from bayescrab.run.outlook import band, mmb_by_catch, size_model
from bayescrab.run.record import FORMAT, Run, applied_buffer, points_of, target_of
from bayescrab.stock import SizeStock
from bayescrab.stock.validation.out_of_line import check_future_covariates

_DRAWS_AT_ONCE = 1000
_MOST_DRAWS = 8000
_FUTURES_OF_A_MODE = 2000  # as in the reports
_DRAWS_OF_A_GENERATION = 200
_BY_YEAR = ("mmb", "catch", "retained", "f", "status")
_YEARS_TO_REBUILD = 50
_YEARS_OF_APPROACH = 2  # by National Standard 1, 50 CFR 600.310


def _outcome(found: Mapping[str, Floats], years: Sequence[int]) -> dict[str, Any]:
    """Of one alternative, from its results by (draw, year)."""
    overfished, rebuilt = found["status"] < 0.5, found["status"] >= 1
    time, soon = times.rebuilding_time(rebuilt), overfished.mean(axis=0)[:_YEARS_OF_APPROACH]
    return {
        **{name: band(values) for name, values in found.items()},
        "mean_retained": float(found["retained"].mean()),
        "p_overfished": overfished.mean(axis=0).tolist(),
        "p_overfished_se": times.chance_error(overfished).tolist(),
        "p_rebuilt": rebuilt.mean(axis=0).tolist(),
        "p_rebuilt_se": times.chance_error(rebuilt).tolist(),
        "p_closed": np.mean(found["f"] == 0, axis=0).tolist(),
        "approaching_overfished": bool(soon.max() > times.EVEN_CHANCE) if len(soon) == _YEARS_OF_APPROACH else None,
        "rebuilding_year": time["years"] and years[time["years"] - 1],
        "rebuilding_time": time,
    }


def _limits(run: Run, unfished: Mapping[str, Any], lag: int, given: float | None) -> dict[str, Any]:
    """Tmin, the generation time and Tmax, in years."""
    points = points_of(run, _DRAWS_OF_A_GENERATION).reshape(-1, len(target_of(run).names))
    with one_blas_thread():
        estimate = band(times.generation_time(target_of(run), size_model(run), points, lag))
    t_min, generation = unfished["rebuilding_time"]["years"], given or estimate["median"]
    return {
        "t_min": t_min,
        "generation_time": generation,
        "modelled_generation_time": estimate,
        "t_max": t_min and times.longest_time(t_min, generation),
    }


def _target(run: Run, options: Options) -> Target:
    target = target_of(run)
    if not options.bmsy_years:
        return target
    stock = run.stock.with_settings({"management": {"reference_years": options.bmsy_years}})
    return Target(stock, target.priors, replaced=target.replaced)


def project(
    run: Run,
    strategy: str | Sequence[str] = "ofl",
    f: float | Sequence[float] | None = None,
    share: float | Sequence[float] = 1.0,
    rebuilding: bool = False,
    generation_time: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Project a run; docs/projections.md lists the options and the entries of the result."""
    check_fit_to_study(run)
    stock = run.stock
    if not isinstance(stock, SizeStock):
        raise InputError(f"{stock.label} is a random walk: it has no growth or recruitment to project")
    if generation_time is not None and not (rebuilding and 0 < generation_time < np.inf):
        raise InputError("the generation time, in years above 0, goes with the rebuilding table")
    if rebuilding:
        options.setdefault("years", _YEARS_TO_REBUILD)
    settings = Options(**options)
    settings.check(stock)
    settings = replace(settings.completed(stock), covariates=settings.covariates and str(settings.covariates))
    alternatives = alternatives_of(stock, strategy, f, share)
    if rebuilding:  # Tmin is the time without any fishing
        alternatives = list(dict.fromkeys([Alternative("none"), *alternatives]))
    target = _target(run, settings)
    model = target.equations
    assert isinstance(model, SizeEquations)
    points = points_of(run, _MOST_DRAWS).reshape(-1, len(target.names))
    if settings.from_mode:
        points = np.tile([run.summary["mode"]["parameters"][name] for name in target.names], (_FUTURES_OF_A_MODE, 1))
    buffer, years = applied_buffer(run), list(range(stock.years.stop, stock.years.stop + settings.years))
    covariates = read_covariates(Path(settings.covariates)) if settings.covariates else ()
    check_future_covariates(stock, covariates)
    projector = Projector(target, model, alternatives, settings, buffer, covariates)
    batches = in_threads(projector, enumerate(np.array_split(points, -(-len(points) // _DRAWS_AT_ONCE))))
    outcomes = [
        _outcome({name: np.concatenate([part[name] for part in parts]) for name in _BY_YEAR}, years)
        for parts in zip(*batches, strict=True)
    ]
    last_status = np.concatenate([batch[0]["last_status"] for batch in batches])
    shared = asdict(settings) | {"buffer": buffer}
    if settings.catch is None:  # so that a projection keeps the name of its file
        del shared["catch"]
    result = {
        "format": FORMAT,
        "stock": stock.name,
        "units": stock.units,
        "converged": run.converged,
        "draws": len(points),
        "years": years,
        "p_overfished_last_year": float(np.mean(last_status < 0.5)),
        "assumptions": projector.assumptions + earlier_rule_warnings(run.stock, run.summary),
        "approximations": model_readings(model.history) if projector.state else [],
        "coming_year": mmb_by_catch(run, settings.catch),
    }
    if len(alternatives) == 1 and not rebuilding:
        return result | {"options": alternatives[0]._asdict() | shared} | outcomes[0]
    shared |= {"alternatives": [x.name for x in alternatives]}
    if rebuilding:
        shared |= {"rebuilding": True, "generation_time": generation_time}
        result["rebuilding"] = _limits(run, outcomes[0], settings.lag, generation_time)
    named = [{"name": x.name, **x._asdict(), **outcome} for x, outcome in zip(alternatives, outcomes, strict=True)]
    return result | {"options": shared, "alternatives": named}
