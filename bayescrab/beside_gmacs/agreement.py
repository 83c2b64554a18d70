"""Our figures beside those of GMACS's report, at the same parameters."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.inference.fit import Fit
from bayescrab.io.gmacs import Folder
from bayescrab.io.gmacs.output import Report, report_in
from bayescrab.io.gmacs.par import read_par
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


def agreement(stock: Stock, fit: Fit, par: Path, source: Path) -> tuple[Agreement | None, list[str]]:
    """With the report beside `par`, if there is one; and any warnings. `source` is the file the stock was read from."""
    report = Report(par) if par.suffix.lower() == ".out" else report_in(par.parent)
    if report is None:
        return None, []
    if reason := _mismatch(report, stock, par):
        return None, [f"{report.path}: is not compared, as {reason}"]
    ours = fit.totals | {"objective": fit.objective}
    ours["tagging_and_growth"] = ours.get("tagging", 0.0) + ours.get("growth", 0.0)
    theirs = {name: value for name, value in report.totals.items() if value or ours.get(name) or name == "objective"}
    theirs["objective"] = theirs.pop("objective")
    totals = {name: (ours.get(name, 0.0), value) for name, value in theirs.items()}
    quantities = {name: (fit.quantities[name], value) for name, value in report.quantities.items()}
    version = None
    if abs(fit.objective - theirs["objective"]) > OBJECTIVE_WITHIN and source.suffix.lower() != ".toml":
        version = Folder(source).version_with(par, theirs["objective"])
    return Agreement(report.path, totals, quantities, str(version) if version else None), []
