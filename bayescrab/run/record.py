"""A finished assessment."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayescrab import conveniences
from bayescrab.engine.program import Floats
from bayescrab.management.abc import Advice, advice
from bayescrab.model.target import Target
from bayescrab.stock import Stock

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

FORMAT = 1
QUANTITIES = ("mmb", "bmsy", "msst", "status", "fmsy", "fofl", "ofl", "ofl_retained", "ofl_tier4")


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """`trace` holds the draws in ArviZ's schema, with the management quantities; `summary` is summary.json."""

    stock: Stock
    trace: "xr.DataTree"
    summary: dict[str, Any]

    def __str__(self) -> str:
        return conveniences.run_text(self)

    def __repr__(self) -> str:
        return f"<Run of {self.stock.label}: {'converged' if self.converged else 'NOT converged'}>"

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    def abc(self, p_star: float | None = None, sigma_b: float | None = None, buffer: float | None = None) -> Advice:
        """The ABC. An option left out keeps the run's value."""
        own = {"buffer": self.stock.management.buffer} | self.summary["abc"]
        given = {"p_star": p_star, "sigma_b": sigma_b, "buffer": buffer}
        return advice(
            self.trace["posterior"]["ofl"], **{name: own[name] if x is None else x for name, x in given.items()}
        )

    def with_advice(
        self, p_star: float | None = None, sigma_b: float | None = None, buffer: float | None = None
    ) -> Self:
        """The same draws, with the ABC recomputed."""
        return replace(self, summary=self.summary | {"abc": self.abc(p_star, sigma_b, buffer)._asdict()})

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True) -> None:
        """Write the run, and its report, to a new or empty folder. `overwrite` replaces an earlier run."""
        conveniences.save_run(self, Path(folder), overwrite)
        if report:
            conveniences.write_report(self, Path(folder))

    def project(self, strategy: str = "ofl", **options: Any) -> dict[str, Any]:
        """Project the draws under a harvest strategy. docs/projections.md lists the options and the result."""
        return conveniences.project(self, strategy=strategy, **options)

    def table(self, name: str) -> "pd.DataFrame":
        """One of the report's tables, by the name of its CSV file."""
        return conveniences.report_part(self, name, is_table=True)

    def plot(self, name: str) -> "Figure":
        """One of the report's figures, by the name of its image file."""
        return conveniences.report_part(self, name, is_table=False)

    @cached_property
    def _target(self) -> Target:
        return Target(self.stock, self.summary["settings"]["priors"])


def target_of(run: Run) -> Target:
    return run._target


def points_of(run: Run, most: int | None = None) -> Floats:
    """The parameters as (chain, draw, parameter), thinned evenly to `most` draws in all."""
    target, posterior = target_of(run), run.trace["posterior"]
    points = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], len(target.names)))
    for name, (positions, _) in target.variables.items():
        points[..., positions] = posterior[name].to_numpy()
    return points[:, thinning(run, most)]


def thinning(run: Run, most: int | None) -> np.ndarray:
    chains, draws = (run.trace["posterior"].sizes[name] for name in ("chain", "draw"))
    return np.linspace(0, draws - 1, min(draws, max(1, (most or chains * draws) // chains))).round().astype(int)
