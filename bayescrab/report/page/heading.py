"""What stands at the top of a page: the advice, and how far to trust it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayescrab.report.text import run_text
from bayescrab.report.units import Units, chosen_units, units_on_offer
from bayescrab.run.record import Run
from bayescrab.stock import Stock
from bayescrab.stock.stock import TONNES_PER_UNIT
from bayescrab.studies.shared.study import Study


class AdviceInWords(NamedTuple):
    headline: list[tuple[str, str, str]]  # the label, value and note of each main figure
    lines: list[str]


class Heading(NamedTuple):
    title: str
    converged: bool
    verdict: str
    notices: Sequence[str] = ()  # what a reader must know before anything else
    trust: Sequence[str] = ()
    in_doubt: bool = False
    warnings: Sequence[str] = ()  # about the input
    units: Sequence[str] = ()  # that the reader can switch between; the first is that of the files
    advice: Mapping[str, AdviceInWords] | None = None  # by unit
    stock: Stock | None = None  # gives the sizes in the names of parameters


def _headline(run: Run, units: Units) -> list[tuple[str, str, str]]:
    spreads, abc, entries = run_text.quantities_in(run, units), run.summary["abc"], []
    for name in ("ofl", "status", "mmb", "bmsy"):
        interval = f"90%: {run_text.interval(spreads[name])}" if spreads[name]["sd"] else ""
        entries.append((run_text.label_of(name, run.stock, units), run_text.number(spreads[name]["median"]), interval))
    entries.insert(1, (f"ABC ({units.label})", run_text.number(abc["abc"] * units.factor), ""))
    if tac := run.summary.get("tac"):
        entries.insert(2, (f"State TAC ({units.label})", run_text.number(tac["tac"] * units.factor), "a ceiling"))
    return entries


def run_heading(run: Run) -> Heading:
    trust, offered = run.summary["trust"], units_on_offer(run.stock.units, chosen_units(run.summary))
    return Heading(
        title=f"{run_text.title(run.stock).replace('_', ' ')}: advice for {run_text.crab_year(run.summary['year'])}",
        converged=run.converged,
        verdict=run_text.verdict(run),
        trust=run_text.trust_lines(run),
        in_doubt=bool(trust["failed_series"] or trust["warnings"]),
        warnings=run.summary["warnings"],
        units=[units.label for units in offered],
        advice={x.label: AdviceInWords(_headline(run, x), run_text.advice_lines(run, x)) for x in offered},
        stock=run.stock,
    )


def plain_heading(title: str, converged: bool, studies: Sequence[Study] = (), shown: str | None = None) -> Heading:
    """Of a page without a run. Units can be switched if all the fits in its `studies` state theirs."""
    verdict = "Every fit converged." if converged else "NOT CONVERGED: some of these fits must not be used for advice."
    fits = [
        fit
        for study in studies
        for fit in ([study.summary] if "units" in study.summary else study.summary.get("runs", []))
    ]
    is_stated = fits and all(fit.get("units") in TONNES_PER_UNIT for fit in fits)
    offered = units_on_offer(fits[0]["units"], shown) if is_stated else []
    return Heading(title.replace("_", " "), converged, verdict, units=[units.label for units in offered])
