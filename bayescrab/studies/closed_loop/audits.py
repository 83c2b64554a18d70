"""The quick refits, held against the slow methods that they stand for; and their data, kept as stock folders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescrab.engine.program import Floats
from bayescrab.inference.fit import fit
from bayescrab.io.atomic import is_vacant, new_folder
from bayescrab.io.folder import write_folder
from bayescrab.management.quantities import varying_ofl
from bayescrab.stock import Stock
from bayescrab.studies.closed_loop.loop import Setup, data_of_refit
from bayescrab.studies.closed_loop.scores import Paths
from bayescrab.studies.shared.jobs import Job, job_key
from bayescrab.studies.shared.subject import finished_run

SAME_OFL = 0.02  # a refit whose OFL is within this share of `fit`'s agrees with it
_LEVELS = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q95": 0.95}


@dataclass(frozen=True)
class Refit:
    """One replicate's assessment in one year, with what is needed to draw its data again."""

    setup: Setup
    replicate: int
    point: Floats
    earlier_f: tuple[float, ...]
    ofl: float
    ofl_log_sd: float

    @classmethod
    def of(cls, setup: Setup, points: Floats, paths: Paths, replicate: int, ahead: int) -> "Refit":
        estimates = (float(paths[name][replicate, ahead]) for name in ("estimated_ofl", "ofl_log_sd"))
        return cls(setup, replicate, points[replicate], tuple(paths["f"][replicate, :ahead].tolist()), *estimates)

    @property
    def place(self) -> dict[str, int]:
        return {"replicate": self.replicate + 1, "year": self.setup.stock.years.stop + len(self.earlier_f)}

    @property
    def key(self) -> str:
        return job_key(self.setup.key, self.replicate, self.earlier_f)

    def stock(self) -> Stock:
        return data_of_refit(self.setup, self.replicate, self.point, self.earlier_f)

    def kept(self, jobs: Path | None) -> dict[str, Any]:
        """Its place, and where its data have been written, from the study's folder."""
        if jobs is None:
            return self.place | {"data": None}
        folder = jobs / "refits" / "{replicate}_{year}_{key:.6}".format(**self.place, key=self.key)
        if is_vacant(folder):
            with new_folder(folder, "stock.toml") as staging:
                write_folder(self.stock(), staging)
        return self.place | {"data": folder.relative_to(jobs.parent).as_posix()}


def sampled_refits(setup: Setup, points: Floats, paths: Paths, count: int) -> list[Refit]:
    """At random, among those of simulated data that did not fail. A larger sample begins with a smaller one."""
    places = np.argwhere(paths["failed"] == 0)
    places = np.random.default_rng([setup.seed, 6]).permutation(places[places[:, 1] > 0])
    return [Refit.of(setup, points, paths, *place) for place in places[:count].tolist()]


def _by_fit(refit: Refit) -> dict[str, Any]:
    found = fit(refit.stock(), seed=refit.setup.seed)
    ofl = found.quantities[varying_ofl(found.quantities)]
    agrees = abs(refit.ofl - ofl) <= SAME_OFL * ofl
    return {"refit_ofl": refit.ofl, "fit_ofl": ofl, "agrees": agrees, "converged": found.converged}


def _by_nuts(refit: Refit) -> dict[str, Any]:
    run = finished_run(refit.stock(), seed=refit.setup.seed)
    draws = run.trace["posterior"][varying_ofl(run.trace["posterior"])]
    result: dict[str, Any] = {"converged": run.converged}
    for name, level in _LEVELS.items():
        result[f"laplace_{name}"] = refit.ofl * float(np.exp(ndtri(level) * refit.ofl_log_sd))
        result[f"nuts_{name}"] = float(np.quantile(draws, level))
    return result


def audit_jobs(method: str, refits: Sequence[Refit]) -> dict[str, Job]:
    return {job_key(method, x.key): partial(_by_fit if method == "fit" else _by_nuts, x) for x in refits}
