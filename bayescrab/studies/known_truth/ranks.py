"""Simulation-based calibration (Talts et al. 2018).

Each replicate draws parameters from a proper prior, draws data from them, and samples the posterior with the product's
own search, coordinates and NUTS. If all is right, the true value is as likely to fall at any rank among the draws.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from bayescrab.engine.program import Floats, compile_program
from bayescrab.engine.scalars import Number, total
from bayescrab.errors import InputError
from bayescrab.inference.assess import modes_to_sample, prepare
from bayescrab.inference.fit import fit_from
from bayescrab.management.abc import P_STAR, max_abc
from bayescrab.management.quantities import Quantities, varying_ofl
from bayescrab.model.equations import Equations
from bayescrab.model.observations.compositions import samples_of
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.model.observations.simulated import crab_counted, unweighted, weights_itself
from bayescrab.model.parameters.added_priors import AddedPrior
from bayescrab.model.parameters.scales import recruitment_is_process
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import FORMAT
from bayescrab.stock import SizeStock, Stock, SurveyStock
from bayescrab.stock.edit import with_settings
from bayescrab.studies.known_truth.simulation import MOST_REPLICATES, simulated_stock, unpooled
from bayescrab.studies.shared.jobs import job_key, resumable

LEVEL = 0.005  # of each test; with the usual seven, a correct model fails one run in thirty
_CHAINS, _DRAWS, _WIDEST, _SCALE_WIDTH = 2, 300, 0.5, 0.25
_SDS = ("deviation_sd", "log_sd", "sd", "added_cv")  # ranked too, where a stock estimates its variances
_SETTINGS = {"catch": "catch", "index": "indices", "composition": "compositions"}  # by kind of series

type Normals = Mapping[str, tuple[float, float]]  # mean and SD by parameter


def _processes(target: Target) -> dict[str, list[int]]:
    """The terms of the objective whose SD or autocorrelation is estimated, with the positions of their deviations."""
    fields, processes = [slot.path[-1] for slot in target.slots], {}
    if recruitment_is_process(target.stock):
        processes["recruitment.deviations"] = [k for k, field in enumerate(fields) if field == "yearly_deviation"]
    if {"deviation_sd", "deviation_autocorrelation"} & set(fields):
        yearly = (k for k, field in enumerate(fields) if field == "deviation")
        processes["penalty.yearly_deviations"] = [k for k in yearly if "fishing" not in target.slots[k].path]
    return processes


class ProperTarget(Target):
    """Independent normal priors, cut at the bounds, in place of the stock's priors and penalties, so that they can be
    drawn from exactly. A random walk keeps its own process, with such priors on its SD and its first year, and so do
    deviations whose SD is estimated."""

    def __init__(self, stock: Stock, normals: Normals) -> None:
        super().__init__(stock, "regularised", {name: mean for name, (mean, _) in normals.items()})
        self.processes = _processes(self)
        self._in_process = [k for members in self.processes.values() for k in members]
        self.normals = {
            name: pair for name, pair in normals.items() if name not in {self.names[k] for k in self._in_process}
        }
        self.added = [AddedPrior("calibration", "", tuple(({name: 1.0}, *pair) for name, pair in self.normals.items()))]

    def potentials(self, model: Equations, point: Sequence[Number]) -> dict[str, Number]:
        kept = ("added_priors", "random_walk", *self.processes)
        return {name: x for name, x in super().potentials(model, point).items() if name in kept}

    def own_priors(self, point: Sequence[Number]) -> dict[str, Number]:
        return {}

    def draw(self, rng: np.random.Generator) -> Floats:
        point = np.zeros(len(self.names))
        for k, name in enumerate(self.names):
            if name in self.normals:
                mean, sd = self.normals[name]
                point[k] = stats.truncnorm.ppf(
                    rng.random(), (self.lower[k] - mean) / sd, (self.upper[k] - mean) / sd, mean, sd
                )
            elif k not in self._in_process:
                point[k] = point[k - 1] + self.numbers(point.tolist())["random_walk.process_sd"] * rng.normal()
        if members := self._in_process:  # given their SDs, deviations are normal: their gradient is linear
            program = compile_program(self.symbols, [total(self.equations.terms[name] for name in self.processes)])
            slopes = program.with_gradient(np.vstack([point, point + np.eye(len(point))[members]]))[1][:, members]
            covariance = np.linalg.inv(slopes[1:] - slopes[0])
            point[members] = rng.multivariate_normal(-covariance @ slopes[0], covariance, method="cholesky")
        return point


def generative(stock: Stock) -> Stock:
    """A stock whose likelihood is the distribution that its data are drawn from.

    Compositions become multinomial, of whole sample sizes, unless they are logistic-normal. A weight that states the
    scatter stays, and the others go.
    """
    if not isinstance(stock, SizeStock):
        return stock
    target, plain = Target(stock), {"likelihood": "multinomial", "weight": 1.0, "sample_size_weight": 1.0}
    changes: dict[str, Any] = {"reweighting": "none", "penalties": {"yearly_deviations": 1.0}}
    whole: dict[int, Any] = {}
    for stated in target.equations.series:
        series, table = unweighted(stated), _SETTINGS.get(stated.kind)
        if isinstance(series, CompositionSeries) and series.likelihood != "logistic_normal":
            changes.setdefault("compositions", {})[series.name] = plain | {"log_size_multiplier": 0.0, "floor": 0.0}
            whole |= _of_whole_crab(stock, series)
        elif table:
            settings = {"pool_below": 0.0} if table == "compositions" else {}
            changes.setdefault(table, {})[series.name] = settings | ({"weight": 1.0} if series is stated else {})
    rows = [whole.get(id(row), row) for row in stock.tables.compositions]
    return with_settings(unpooled(stock), changes, compositions=rows)


def _of_whole_crab(stock: SizeStock, series: CompositionSeries) -> dict[int, Any]:
    """The series' rows, by their id, with every fixed weight and multiplier taken into their sample sizes."""
    crab = crab_counted(series.likelihood, series.sample_size, 1.0 if weights_itself(series) else series.multiplier)
    return {
        id(row): row.model_copy(update={"sample_size": count * row.sample_size / sum(x.sample_size for x in sample)})
        for sample, count in zip(samples_of(stock, series.name, stock.rows("compositions")), crab.tolist(), strict=True)
        for row in sample
    }


def _overconfident(stock: Stock) -> Stock:
    """A deliberately broken likelihood: CVs a third of the true ones, and samples nine times their size."""

    def changed(row: Any) -> Any:
        return row.model_copy(
            update={
                name: getattr(row, name) * x for name, x in (("cv", 1 / 3), ("sample_size", 9)) if getattr(row, name, 0)
            }
        )

    return with_settings(stock, {}, **{name: list(map(changed, rows)) for name, rows in stock.tables})


def _priors(stock: Stock, seed: int) -> dict[str, list[float]]:
    """Around the mode, with twice its standard errors, so that simulated stocks resemble the real one."""
    fit, target = fit_from(stock, seed), Target(stock, "regularised")
    names = target.names
    if isinstance(stock, SurveyStock):
        names = [
            name for name in names if not name.startswith("log_survey_biomass") or name.endswith(f"[{stock.years[0]}]")
        ]
    widths = {name: min(2 * fit.standard_errors.get(name, 0.1), _WIDEST) for name in names}
    widths |= {target.names[k]: _SCALE_WIDTH for k in target.scales}  # a fit gives these no standard error
    # A process SD near zero would simulate a stock that never changes, so its prior is half as wide.
    return {
        name: [fit.parameters[name], width / 2 if name.endswith("process_sd") else width]
        for name, width in widths.items()
    }


def _replicate(stock: Stock, normals: Normals, seed: int, number: int, broken: bool) -> dict[str, Any]:
    """Where the truth falls among the draws, from 0 to 1, and whether the maximum ABC exceeds the true OFL."""
    rng = np.random.default_rng([seed, number])
    with one_blas_thread():
        source = ProperTarget(stock, normals)
        point = source.draw(rng)
        simulated = simulated_stock(source, point, rng)
        target = ProperTarget(_overconfident(simulated) if broken else simulated, normals)
        quantities, sampler_seed = Quantities(target), int(rng.integers(2**31))
        groups = modes_to_sample(target, quantities, sampler_seed)[:1]
        coordinates, posterior = prepare(
            target, groups, quantities, sampler_seed, Progress(False), _CHAINS, _DRAWS, 150
        )
        posterior.sample()
        if not posterior.complete:
            raise KeyboardInterrupt
        points = coordinates.to_parameters(posterior.pooled().points)[0]
        truth, draws = quantities(point), quantities(points)
    names = {"mmb": "mmb", "bmsy": "bmsy", "ofl": varying_ofl(truth)}
    pairs = {name: (truth[quantity], draws[quantity]) for name, quantity in names.items()}
    sds = [k for k, slot in enumerate(target.slots) if slot.path[-1] in _SDS] if target.scales else []
    pairs |= {target.names[k]: (point[k], points[..., k]) for k in sds}
    ranks = {
        name: float((np.sum(values < true) + rng.random() * (np.sum(values == true) + 1)) / (values.size + 1))
        for name, (true, values) in pairs.items()
    }
    return {
        "ranks": ranks,
        "abc_exceeds_ofl": bool(max_abc(draws[names["ofl"]].ravel(), P_STAR, 0.0) > truth[names["ofl"]]),
    }


def _frequency(hits: Sequence[bool], expected: float) -> dict[str, float]:
    return {
        "observed": float(np.mean(hits)),
        "expected": expected,
        "p_value": float(stats.binomtest(sum(hits), len(hits), expected).pvalue),
    }


def calibrate(
    stock: Stock,
    replicates: int,
    seed: int,
    broken: bool,
    folder: Path | None,
    scheduler: str | None,
    progress: Progress,
) -> dict[str, Any]:
    if not 2 <= replicates <= MOST_REPLICATES or seed < 0:
        raise InputError(
            f"calibration needs at least two replicates, and at most {MOST_REPLICATES:,}; the seed cannot be negative"
        )
    model = generative(stock)
    key = job_key("calibrate", stock.digest(), seed)
    [normals] = resumable({key: partial(_priors, stock, seed)}, folder, scheduler, progress, "The priors")
    normals = {name: pair for name, pair in normals.items() if not name.endswith("log_size_multiplier")}
    jobs = {
        job_key(key, number, broken): partial(_replicate, model, normals, seed, number, broken)
        for number in range(replicates)
    }
    results = resumable(jobs, folder, scheduler, progress, "Replicates")
    ranks = {name: [result["ranks"][name] for result in results] for name in results[0]["ranks"]}
    tests = {
        f"{name} ranks are uniform": {"p_value": float(stats.kstest(x, "uniform").pvalue)} for name, x in ranks.items()
    }
    tests |= {
        f"{name} 90% interval covers": _frequency([0.05 <= rank <= 0.95 for rank in x], 0.9)
        for name, x in ranks.items()
        if name in ("mmb", "bmsy", "ofl")
    }
    tests["maximum ABC exceeds the true OFL"] = _frequency([result["abc_exceeds_ofl"] for result in results], P_STAR)
    passed = all(test["p_value"] >= LEVEL for test in tests.values())
    return {
        "format": FORMAT,
        "stock": stock.name,
        "replicates": replicates,
        "seed": seed,
        "broken": broken,
        "passed": passed,
        "tests": tests,
        "ranks": ranks,
    }
