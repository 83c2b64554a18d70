"""The coming year of a run, beyond its OFL and ABC: the State's TAC, the OFL by fleet, and MMB at the likely catch."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.management.coming_year import FATES, ComingYear
from bayescrab.management.state_doubts import doubtful_inputs
from bayescrab.management.state_inputs import rule_inputs
from bayescrab.management.state_readings import model_readings
from bayescrab.management.state_strategy import LIMITS, Tac, state_tac
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.run.record import Run, once_per_run, points_of, target_of, thinning, with_summary
from bayescrab.stock import SizeStock
from bayescrab.stock.numbers_unit import numbers_label

_MOST_DRAWS = 4000
_BINS = 40


def band(values: Floats) -> dict[str, Any]:
    """The median and the 50% and 90% intervals, over the first axis."""
    levels = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    return {name: np.quantile(values, level, axis=0).tolist() for name, level in levels.items()}


def size_model(run: Run) -> SizeEquations:
    model = target_of(run).equations
    assert isinstance(model, SizeEquations)
    return model


def _points(run: Run) -> Floats:
    return points_of(run, _MOST_DRAWS).reshape(-1, len(target_of(run).names))


def _draws(run: Run, name: str) -> Floats:
    """Of a quantity, at `_points`."""
    return run.trace["posterior"][name].to_numpy()[:, thinning(run, _MOST_DRAWS)].ravel()


@once_per_run
def _coming_year(run: Run) -> ComingYear:
    return ComingYear(target_of(run), size_model(run), _points(run))


def strategy_entries(stock: SizeStock, readings: list[str]) -> dict[str, Any]:
    assert stock.state_strategy
    strategy = stock.state_strategy
    return {
        "strategy": {"name": strategy.based_on, "form": strategy.form, "source": strategy.source},
        "units": stock.units,
        "number_units": numbers_label(stock),
        "readings": readings,
    }


def central_tac(result: Tac, inputs: Mapping[str, Floats]) -> dict[str, Any]:
    """Medians, which for one draw are its values. An open fishery is limited by whatever most often limits it."""
    rate = float(np.quantile(result.rate, 0.5, method="inverted_cdf"))  # one of the steps, never between two
    return {
        "tac": float(np.quantile(result.tac, 0.5, method="inverted_cdf")),
        "rate": rate,
        "limited_by": max(LIMITS[1:], key=lambda x: np.sum(result.limited_by == x)) if rate else "closed",
        "before_abc": float(np.quantile(result.before_abc, 0.5, method="inverted_cdf")),
        "at_rate": float(np.median(result.at_rate)),
        "cap": float(np.median(result.cap)),
        "inputs": {name: float(np.median(values)) for name, values in inputs.items()},
    }


def _steps(stock: SizeStock, rate: Floats) -> list[dict[str, Any]]:
    assert stock.state_strategy
    rates = sorted(set(stock.state_strategy.rates) - {0})
    chances: dict[str, Any] = {"closed": (0.0, rate == 0)}
    at_step = {f"{100 * step:g}%": (step, np.isclose(rate, step, rtol=1e-12, atol=0)) for step in rates}
    if stock.state_strategy.form != "stepped" and at_step:
        [(name, (_, at_highest))] = at_step.items()
        chances[f"under {name}"] = (None, (rate > 0) & ~at_highest)
    return [{"step": name, "rate": r, "chance": float(x.mean())} for name, (r, x) in (chances | at_step).items()]


def describe_tac(target: Target, points: Floats, abc: float, coming: ComingYear | None = None) -> dict[str, Any]:
    """The State's rule on each of these points (draw, parameter), under one ABC. docs/tac.md lists the entries."""
    model = target.equations
    assert isinstance(model, SizeEquations)
    inputs = target.evaluate(rule_inputs(model.history), points)
    landed = (coming or ComingYear(target, model, points)).landed_under(abc)
    result = state_tac(model.stock, inputs, landed)
    described = {
        "year": model.stock.years.stop,
        **central_tac(result, inputs),
        "abc": abc,
        "landed_under_abc": float(np.median(landed)),
        **strategy_entries(model.stock, model_readings(model.history)),
    }
    described["warnings"] = list(doubtful_inputs(model.stock, [described["inputs"]], is_outside=False))
    if len(points) == 1:
        return described
    fished = result.tac[result.tac > 0]
    counts, edges = np.histogram(fished, _BINS)
    posterior = {
        "draws": len(points),
        "tac": band(result.tac) | {"mean": float(result.tac.mean())},
        **{name: band(getattr(result, name)) for name in ("rate", "before_abc", "at_rate", "cap")},
        "landed_under_abc": band(landed),
        "inputs": {name: band(values) for name, values in inputs.items()},
        "steps": _steps(model.stock, result.rate),
        "limited_by": {limit: float(np.mean(result.limited_by == limit)) for limit in LIMITS},
        "closure": float(np.mean(result.tac == 0)),
        "histogram": {"edges": edges.tolist(), "chances": (counts / len(points)).tolist()} if len(fished) else None,
    }
    return described | {"posterior": posterior}


@once_per_run
def _tacs_by_abc(_: Run) -> dict[float, dict[str, Any]]:
    return {}


def with_tac(run: Run) -> Run:
    """The run with `tac` in its summary, under its present ABC, if its stock has a State strategy."""
    if not getattr(run.stock, "state_strategy", None):
        return run
    abc = run.summary["abc"]["abc"]
    if run.summary.get("tac", {}).get("abc") == abc:
        return run
    known = _tacs_by_abc(run)
    if abc not in known:
        known[abc] = describe_tac(target_of(run), _points(run), abc, _coming_year(run))
    return with_summary(run, tac=known[abc])


def ofl_by_fleet(run: Run) -> dict[str, dict[str, Any]]:
    """By fleet, its dead catch and the retained part at F_OFL. In each draw they add up to the OFL."""
    coming = _coming_year(run)
    at_ofl = coming.at(_draws(run, "fofl"))
    return {fleet: {name: band(at_ofl[name, fleet]) for name in FATES} for fleet in coming.fleets}


@once_per_run
def _last_landings(run: Run) -> float:
    landed = {"landed": size_model(run).history.catch(run.stock.years[-1], "landed")}
    return float(np.median(target_of(run).evaluate(landed, _points(run))["landed"]))


def likely_catch(run: Run) -> tuple[float, str]:
    """The retained catch to expect in the coming year, and what it is."""
    strategy = getattr(run.stock, "state_strategy", None)
    if strategy and not strategy.area_shares:
        return with_tac(run).summary["tac"]["tac"], "the State's median TAC"
    return _last_landings(run), "last year's retained catch"


@once_per_run
def _f_for(run: Run) -> Callable[[str, float], Floats]:
    """Each found once, though the page asks for it in every unit."""
    return cache(_coming_year(run).f_for)


def mmb_by_catch(run: Run, catch: float | None = None) -> dict[str, Any]:
    """Next year's MMB at the OFL, the ABC, the likely retained `catch`, and without directed fishing.

    Each draw takes its own OFL, but the one ABC and the one likely catch that would be set.
    """
    coming, bmsy = _coming_year(run), _draws(run, "bmsy")
    likely, source = likely_catch(run) if catch is None else (catch, "as given")
    fs = {
        "ofl": _draws(run, "fofl"),
        "abc": _f_for(run)("catch", run.summary["abc"]["abc"]),
        "likely": _f_for(run)("retained", likely),
        "bycatch": np.zeros(len(bmsy)),
    }
    cases = {}
    for name, f in fs.items():
        found = coming.at(f)
        status = found["mmb"] / bmsy
        bands = {key: band(found[key]) for key in ("mmb", *FATES)} | {"f": band(f), "status": band(status)}
        cases[name] = bands | {"p_overfished": float(np.mean(status < 0.5))}
    return {"year": run.stock.years.stop, "likely_catch": likely, "likely_catch_from": source, "at": cases}
