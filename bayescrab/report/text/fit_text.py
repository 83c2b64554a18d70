"""A point estimate in words and plain columns."""

from typing import Any

from bayescrab.beside_gmacs.agreement import OBJECTIVE_WITHIN, QUANTITIES_WITHIN, Agreement
from bayescrab.inference.fit import Fit
from bayescrab.inference.search.differences import OTHER_OFL
from bayescrab.report.text.mortality_text import as_given_rows, mortality_lines
from bayescrab.report.text.run_text import columns, crab_year, label_of, number, title
from bayescrab.stock import Stock


def fit_text(stock: Stock, fit: Fit, by_series: bool) -> str:
    rows: list[list[Any]] = [["", "estimate", "SE" if fit.standard_errors else ""]]
    rows += [
        [label_of(name, stock), value, fit.standard_errors.get(name, "")] for name, value in fit.quantities.items()
    ]
    components = [[name, f"{value:.6f}"] for name, value in (fit.components if by_series else fit.totals).items()]
    parts = [
        f"{title(stock)}: {crab_year(stock.years.stop)}",
        columns(rows),
        *mortality_lines(stock, fit.mortality),
        *([columns(as_given_rows(vars(fit), fit.quantities, stock.units))] if fit.as_given else []),
        columns([*components, ["objective", f"{fit.objective:.6f}"]]),
    ]
    if fit.modes:
        modes = [
            [str(k), f"{m.objective:.2f}", *(m.quantities[x] for x in ("ofl", "bmsy", "mmb"))]
            for k, m in enumerate(fit.modes, 1)
        ]
        parts.append(
            "The likelihood has several modes:\n" + columns([["mode", "objective", "OFL", "Bmsy", "MMB"], *modes])
        )
    if (ofls := fit.near_tie_ofls) and ofls[-1] > OTHER_OFL * ofls[0]:
        parts.append(
            f"Minima that fit almost equally well give OFLs from {number(ofls[0])} to {number(ofls[-1])}.\n"
            "Another --seed may end at another of them; `run` samples across them."
        )
    if fit.differences:
        parts.append("\n".join(fit.differences))
    if fit.warnings:
        parts.append("\n".join(f"Warning: {warning}" for warning in fit.warnings))
    return "\n\n".join(parts + ([] if fit.converged else ["NOT CONVERGED: the objective was still falling."]))


def agreement_text(stock: Stock, agreement: Agreement) -> str:
    rows = [["", "bayescrab", "GMACS", "difference"]]
    for name, (ours, theirs) in agreement.totals.items():
        rows.append([name, f"{ours:.6f}", f"{theirs:.6f}", f"{round(ours - theirs, 6) + 0.0:.6f}"])
    for name, (ours, theirs) in agreement.quantities.items():
        change = f"{round(100 * (ours / theirs - 1), 3) + 0.0:.3f}%" if theirs else ""
        rows.append([label_of(name, stock), f"{ours:.6g}", f"{theirs:.6g}", change])
    differing = [*agreement.differing_totals, *(label_of(name, stock) for name in agreement.differing_quantities)]
    if differing:
        verdict = f"They DIFFER in: {', '.join(differing)}."
    elif agreement.quantities:
        verdict = f"They agree: the objective within {OBJECTIVE_WITHIN:g}, and the rest within {QUANTITIES_WITHIN:.1%}."
    else:
        verdict = f"They agree within {OBJECTIVE_WITHIN:g}. GMACS's report has no reference points."
    if agreement.version:
        verdict += (
            f"\nThe equations of {agreement.version} give its objective: add --gmacs-version {agreement.version}."
        )
    return f"Beside {agreement.report}:\n{columns(rows)}\n\n{verdict}"
