"""Our figures beside those of GMACS's report, at the same parameters."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError, Origin
from bayescrab.inference.fit import Fit
from bayescrab.io.gmacs import Folder
from bayescrab.io.gmacs.output import Report, report_in
from bayescrab.io.gmacs.par import objective_in, read_par
from bayescrab.stock import Stock

OBJECTIVE_WITHIN = 0.005  # the eight decimals of the estimates in a report can move the objective by 0.001
QUANTITIES_WITHIN = 0.005  # relative: GMACS finds F by ten fixed iterations

type Pairs = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Agreement:
    """Each pair is bayescrab's figure and GMACS's. `version` is another one that gives GMACS's objective, if any."""

    report: Path
    totals: Pairs
    quantities: Pairs
    version: str | None = None

    @property
    def differing_totals(self) -> list[str]:
        return [name for name, (ours, theirs) in self.totals.items() if abs(ours - theirs) > OBJECTIVE_WITHIN]

    @property
    def differing_quantities(self) -> list[str]:
        return [name for name, pair in self.quantities.items() if not math.isclose(*pair, rel_tol=QUANTITIES_WITHIN)]

    def as_dict(self) -> dict[str, Any]:
        """GMACS's side."""
        totals, quantities = ({name: x for name, (_, x) in pairs.items()} for pairs in (self.totals, self.quantities))
        return {
            "report": str(self.report),
            "objective": totals.pop("objective"),
            "totals": totals,
            "quantities": quantities,
            "agrees": not (self.differing_totals or self.differing_quantities),
            "reproduced_by_version": self.version,
        }


def _mismatch(report: Report, stock: Stock, par: Path) -> str:
    """Why the report is not that of these parameters; empty if it is, or if it does not list them."""
    if "objective" not in report.totals:
        return "it has no objective"
    if not report.estimates or report.path == par:
        return ""
    try:
        listed, given = read_par(report.path, stock), read_par(par, stock)
    except InputError:
        return "it belongs to another model"
    same = all(math.isclose(value, given[name], rel_tol=1e-4, abs_tol=1e-4) for name, value in listed.items())
    return "" if same else f"its estimates are not those of {par.name}"


def _other_version(source: Path, par: Path, objective: float) -> str | None:
    """A version whose equations give this objective at the values in `par`, if the stock is a GMACS folder."""
    version = None if source.suffix.lower() == ".toml" else Folder(source).version_with(par, objective)
    return str(version) if version else None


def _against_its_heading(fit: Fit, par: Path, source: Path) -> list[str]:
    """A parameter file that is left from other data or another model still fits, but its objective gives it away."""
    stated = objective_in(par)
    if stated is None:
        return []
    rounding = 5e-6 * abs(stated) if float(f"{stated:.6g}") == stated else 0.0  # older files state six digits
    if abs(fit.objective - stated) <= OBJECTIVE_WITHIN + rounding:
        return []
    message = (
        f"states an objective of {stated:.4f}, but this stock has {fit.objective:.4f} at its values. It was fitted to "
        "other data or settings, so these figures are not this stock's estimates; `fit` gives those"
    )
    if version := _other_version(source, par, stated):
        message += f". GMACS's files alone give its objective with the equations of {version}"
    return [Origin(str(par), 1).says(message)]


def agreement(stock: Stock, fit: Fit, par: Path, source: Path) -> tuple[Agreement | None, list[str]]:
    """With the report beside `par`, if there is one; and any warnings. `source` is the file the stock was read from."""
    report = Report(par) if par.suffix.lower() == ".out" else report_in(par.parent)
    warnings = _against_its_heading(fit, par, source)
    if report is None:
        return None, warnings
    if reason := _mismatch(report, stock, par):
        return None, [*warnings, f"{report.path}: is not compared, as {reason}"]
    ours = fit.totals | {"objective": fit.objective}
    ours["tagging_and_growth"] = ours.get("tagging", 0.0) + ours.get("growth", 0.0)
    theirs = {name: value for name, value in report.totals.items() if value or ours.get(name) or name == "objective"}
    theirs["objective"] = theirs.pop("objective")
    totals = {name: (ours.get(name, 0.0), value) for name, value in theirs.items()}
    quantities = {name: (fit.quantities[name], value) for name, value in report.quantities.items()}
    differs = abs(fit.objective - theirs["objective"]) > OBJECTIVE_WITHIN
    version = _other_version(source, par, theirs["objective"]) if differs else None
    return Agreement(report.path, totals, quantities, version), warnings
