"""The tables of a run's report."""

import numpy as np
import pandas as pd

from bayescrab.checks import fit_statistics, predictive_checks
from bayescrab.checks.replicates import once_per_run
from bayescrab.engine.scalars import mean
from bayescrab.management.abc import max_abc
from bayescrab.model.equations import SizeEquations
from bayescrab.report.text import crab_year, label_of
from bayescrab.run import Run, points_of, target_of
from bayescrab.stock import SizeStock, SurveyStock
from bayescrab.stock.stock import TONNES_PER_UNIT

REPORT_UNITS = {"1,000 t": "kt", "million lb": "million lb"}
_YEARS_SHOWN = 5


def quantities(run: Run) -> pd.DataFrame:
    rows = [{"quantity": label_of(name, run.stock), **values} for name, values in run.summary["quantities"].items()]
    return pd.DataFrame(rows)[["quantity", "median", "q05", "q95", "mean", "sd", "ess_bulk", "r_hat"]]


@once_per_run
def buffer_table(run: Run) -> pd.DataFrame:
    ofl = run.trace["posterior"]["ofl"].to_numpy().ravel()
    median, own = np.median(ofl), run.summary["abc"]
    levels, sigmas = sorted({*np.arange(1, 11) / 20, 0.49, own["p_star"]}), sorted({0, 0.2, 0.3, 0.4, own["sigma_b"]})
    rows = [(sigma, p, max_abc(ofl, p, sigma)) for sigma in sigmas for p in levels]
    table = pd.DataFrame(rows, columns=["sigma_b", "p_star", "max_abc"])
    return table.assign(buffer=1 - table["max_abc"] / median if median else 0.0)


def _factor(run: Run, unit: str) -> float:
    return TONNES_PER_UNIT[run.stock.units] / TONNES_PER_UNIT[REPORT_UNITS[unit]] if unit in REPORT_UNITS else 1.0


@once_per_run
def _recent_catch(run: Run) -> dict[int, np.ndarray]:
    """Retained and total dead catch by year: the model's medians, or for a random walk the records."""
    stock, target = run.stock, target_of(run)
    years, model = stock.years[-_YEARS_SHOWN:], target.equations
    if isinstance(model, SizeEquations):
        outputs = {year: [model.history.catch(year, fate) for fate in ("landed", "killed")] for year in years}
        return {year: np.median(x, axis=(0, 1)) for year, x in target.evaluate(outputs, points_of(run, 400)).items()}
    assert isinstance(stock, SurveyStock)
    dead = {
        y: [(row.type == "retained", row.value * row.handling_mortality) for row in stock.tables.catch if row.year == y]
        for y in years
    }
    return {
        y: np.array([sum(x for kept, x in rows if kept), sum(x for _, x in rows)] if rows else [np.nan] * 2)
        for y, rows in dead.items()
    }


def status(run: Run, unit: str) -> pd.DataFrame:
    found = {name: x["median"] for name, x in run.summary["quantities"].items()}
    mmb = run.trace["posterior"]["mmb_by_year"].median(("chain", "draw"))
    rows = [
        (found["msst"], float(mmb.sel(year=year)), *catch, np.nan, np.nan) for year, catch in _recent_catch(run).items()
    ]
    rows.append((found["msst"], found["mmb"], np.nan, np.nan, found["ofl"], run.summary["abc"]["abc"]))
    table = pd.DataFrame(
        rows, columns=["MSST", "Biomass (MMB)", "Retained catch", "Total catch", "OFL", "ABC"]
    ) * _factor(run, unit)
    table.insert(0, "Year", [crab_year(year) for year in (*_recent_catch(run), run.summary["year"])])
    return table


def ofl_basis(run: Run, unit: str) -> pd.DataFrame:
    stock, target = run.stock, target_of(run)
    found = {name: x["median"] for name, x in run.summary["quantities"].items()}
    level = "c" if run.summary["probabilities"]["closure"] >= 0.5 else "a" if found["status"] > 1 else "b"
    if isinstance(stock, SizeStock) and isinstance(model := target.equations, SizeEquations):
        years, tier = stock.period(stock.management.reference_years), f"{stock.management.tier}{level}"
        period = f"{years[0]}-{years[-1]}"
        base = mean(np.ravel(model.processes.base_mortality(stock.population.groups(False)[0].name)))
        mortality = float(np.median(target.evaluate({"m": base}, points_of(run, 400))["m"]))
    else:
        assert isinstance(stock, SurveyStock)
        tier, mortality = (
            f"4{level}" + (" (OFL: 5)" if stock.management.tier5 else ""),
            stock.management.natural_mortality,
        )
        period = ", ".join(
            f"{span[0]}-{span[1] if len(span) == 2 else stock.years.stop}" for span in stock.management.reference_years
        )
    row = {
        "Year": crab_year(run.summary["year"]),
        "Tier": tier,
        "Bmsy": found["bmsy"] * _factor(run, unit),
        "Current MMB": found["mmb"] * _factor(run, unit),
        "B/Bmsy": found["status"],
        "F_OFL": found["fofl"],
        "Years to define Bmsy": period,
        "Natural mortality": mortality,
    }
    return pd.DataFrame([row])


def by_year(run: Run) -> pd.DataFrame:
    posterior, table = run.trace["posterior"], {"year": list(run.stock.years)}
    for name, own in (("mmb", "mmb_by_year"), ("recruits", "recruits"), ("directed_f", "directed_f")):
        if own in posterior:
            levels = np.quantile(posterior[own], [0.5, 0.05, 0.95], axis=(0, 1))
            table |= dict(zip((f"{name}_median", f"{name}_q05", f"{name}_q95"), levels, strict=True))
    return pd.DataFrame(table)


def checks(run: Run) -> pd.DataFrame:
    return predictive_checks(run).merge(fit_statistics(run), on="series")


def modes(run: Run) -> pd.DataFrame:
    rows = [
        {
            "mode": k,
            **{name: mode[name] for name in ("weight", "weight_se", "pooled")},
            **{f"ofl_{x}": mode["ofl"][x] for x in ("median", "q05", "q95")},
            "bmsy_median": mode["bmsy"]["median"],
        }
        for k, mode in enumerate(run.summary["modes"], 1)
    ]
    return pd.DataFrame(rows)


def added_priors(run: Run) -> pd.DataFrame:
    return pd.DataFrame(run.summary["priors"]["added"], columns=["name", "description", "terms"])


def provenance(run: Run) -> pd.DataFrame:
    summary = run.summary
    settings = {name: "until converged" if value is None else value for name, value in summary["settings"].items()}
    items = {"stock": run.stock.label, "input SHA-256": summary["input_sha256"], **settings, **summary["versions"]}
    return pd.DataFrame({"item": list(items), "value": [str(value) for value in items.values()]})
