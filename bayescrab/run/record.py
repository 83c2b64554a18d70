"""A finished assessment."""

import copy
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from bayescrab import conveniences
from bayescrab.engine.program import Floats
from bayescrab.errors import InputError
from bayescrab.management.abc import Advice, advice
from bayescrab.model.target import Target
from bayescrab.stock import Stock

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

type SigmaB = float | Literal["retro"] | None

FORMAT = 1
QUANTITIES = (
    *("mmb", "bmsy", "msst", "status", "fmsy", "fofl", "ofl", "ofl_retained", "ofl_tier4"),
    *("ofl_baranov", "ofl_flat", "ofl_flat_baranov"),  # of Tier 4's survey rule
)


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """`trace` holds the draws in ArviZ's schema, with the management quantities; `summary` is summary.json."""

    stock: Stock
    trace: "xr.DataTree"
    summary: dict[str, Any]

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        return conveniences.run_text(self)

    def __repr__(self) -> str:
        return f"<Run of {self.stock.label}: {'converged' if self.converged else 'NOT converged'}>"

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    def abc(self, p_star: float | None = None, sigma_b: SigmaB = None, buffer: float | None = None) -> Advice:
        """The ABC. An option left out keeps the run's value. sigma_b="retro" takes that of its retrospective."""
        stored = {"buffer": self.stock.management.buffer} | self.summary["abc"]
        given = {"p_star": p_star, "sigma_b": self._sigma_b(sigma_b), "buffer": buffer}
        options = {name: stored[name] if value is None else value for name, value in given.items()}
        return advice(self.trace["posterior"]["ofl"], **options)

    def _sigma_b(self, given: SigmaB) -> float | None:
        if not isinstance(given, str):
            return given
        if given != "retro":
            raise InputError(f"sigma_b is a number or 'retro', not {given!r}")
        if (of_peels := retrospective_sigma_b(self)) is None:
            raise InputError(
                "the run has no retrospective that gives sigma_b: "
                "run `bayescrab retro RUN --peels 10` on its folder first, without --mode-only"
            )
        return of_peels

    def with_advice(self, p_star: float | None = None, sigma_b: SigmaB = None, buffer: float | None = None) -> Self:
        """The same draws, with the ABC recomputed, and the TAC that it limits."""
        run = with_summary(self, abc=self.abc(p_star, sigma_b, buffer)._asdict())
        return conveniences.with_tac(run) if "tac" in run.summary else run

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True, sigma_b: SigmaB = None
    ) -> "Run":
        """Write the run, and its report, to a new or empty folder, and give it as saved. `overwrite` replaces an
        earlier run; if that is this run with other advice, its studies and projections stay. sigma_b="retro" first
        runs ten peels there. If the draws cannot be written, the error says where the run is."""
        return conveniences.save_whole(self, Path(folder), overwrite, report, sigma_b)

    def project(self, strategy: str = "ofl", **options: Any) -> dict[str, Any]:
        """Project the draws under a harvest strategy. docs/projections.md lists the options and the result."""
        return conveniences.project(self, strategy=strategy, **options)

    def table(self, name: str, units: str | None = None) -> "pd.DataFrame":
        """One of the report's tables, by the name of its CSV file. `units` is "t", "kt" or "million lb"."""
        return conveniences.report_part(self, name, is_table=True, units=units)

    def plot(self, name: str, units: str | None = None) -> "Figure":
        """One of the report's figures, by the name of its image file. `units` is "t", "kt" or "million lb"."""
        return conveniences.report_part(self, name, is_table=False, units=units)

    @cached_property
    def _computed(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def _target(self) -> Target:
        return Target(
            self.stock, self.summary["settings"]["priors"], replaced=self.summary.get("model", {}).get("replaced")
        )


def applied_buffer(run: Run) -> float:
    """Of the advice in its summary, which `run.abc()` would compute again from the draws."""
    return Advice(**run.summary["abc"]).applied_buffer


def retrospective_sigma_b(run: Run) -> float | None:
    """That of the OFL. A Tier 5 OFL, or a retrospective of an earlier release, has only that of MMB."""
    retrospective = run.summary.get("trust", {}).get("retrospective") or {}
    return (retrospective.get("ofl") or retrospective).get("sigma_b")


def once_per_run[T](function: Callable[[Run], T]) -> Callable[[Run], T]:
    """For a function of the stock and the draws, which does not depend on the advice."""

    @wraps(function)
    def cached(run: Run) -> T:
        if function not in run._computed:
            run._computed[function] = function(run)
        return run._computed[function]

    return cached


def with_summary[R: Run](run: R, **entries: Any) -> R:
    """The run with these entries in its summary."""
    return summarised_as(run, run.summary | entries)


def summarised_as[R: Run](run: R, summary: dict[str, Any]) -> R:
    """What has been computed from the run's draws is shared."""
    changed = copy.copy(run)
    object.__setattr__(changed, "summary", summary)
    object.__setattr__(changed, "_computed", run._computed)
    object.__setattr__(changed, "_target", run._target)
    return changed


def with_target[R: Run](run: R, target: Target) -> R:
    """The run itself, told the target that its draws are of, which spares it tracing the stock again."""
    object.__setattr__(run, "_target", target)
    return run


def target_of(run: Run) -> Target:
    return run._target


def points_of(run: Run, most: int | None = None) -> Floats:
    """The parameters as (chain, draw, parameter), thinned evenly to `most` draws in all."""
    target, posterior, kept = target_of(run), run.trace["posterior"], thinning(run, most)
    points, variables = np.empty((posterior.sizes["chain"], len(kept), len(target.names))), posterior.variables
    for name, (positions, _) in target.variables.items():
        points[..., positions] = variables[name].to_numpy()[:, kept]
    return points


def draw_labels(run: Run, most: int | None) -> dict[str, np.ndarray]:
    """The chains and draws of `points_of`, as the trace labels them."""
    posterior = run.trace["posterior"]
    return {"chain": posterior["chain"].to_numpy(), "draw": posterior["draw"].to_numpy()[thinning(run, most)]}


def thinning(run: Run, most: int | None) -> np.ndarray:
    chains, draws = (run.trace["posterior"].sizes[name] for name in ("chain", "draw"))
    return np.linspace(0, draws - 1, min(draws, max(1, (most or chains * draws) // chains))).round().astype(int)
