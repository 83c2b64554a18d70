"""The tables of a run's advice, checks and settings. A table that holds biomass says in which unit."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from bayescrab import checks as run_checks
from bayescrab.management.abc import max_abc
from bayescrab.model.observations.series import Series
from bayescrab.report.text.run_text import label_of, quantities_in, title
from bayescrab.report.units import Units
from bayescrab.run.record import Run, once_per_run, target_of
from bayescrab.studies.hindsight.with_hindsight import p_star_table


def converted(table: pd.DataFrame, units: Units, *biomass: str) -> pd.DataFrame:
    """With these columns in `units`, and a column that says so."""
    return table.assign(**{name: table[name] * units.factor for name in biomass}, units=units.label)


def quantities(run: Run, units: Units) -> pd.DataFrame:
    spreads = quantities_in(run, units)
    rows = [{"quantity": label_of(name, run.stock, units), **spread} for name, spread in spreads.items()]
    return pd.DataFrame(rows)[["quantity", "median", "q05", "q95", "mean", "sd", "ess_bulk", "r_hat"]]


@once_per_run
def _max_abcs(run: Run) -> Callable[[float, float, bool], float]:
    """By P* and sigma_b, each found once. Unless asked to be exact, it is from 4,000 of the OFL's quantiles, which is
    as good as all draws where sigma_b smooths them, and much quicker."""
    ofl = np.sort(run.trace["posterior"]["ofl"].to_numpy().ravel())
    fewer = ofl[((np.arange(4000) + 0.5) * len(ofl) / 4000).astype(int)]
    return cache(lambda p_star, sigma_b, exact: max_abc(ofl if exact else fewer, p_star, sigma_b))


def buffer_table(run: Run, units: Units) -> pd.DataFrame:
    median, abc = np.median(run.trace["posterior"]["ofl"].to_numpy()), run.summary["abc"]
    levels, sigmas = sorted({*np.arange(1, 11) / 20, 0.49, abc["p_star"]}), sorted({0, 0.2, 0.3, 0.4, abc["sigma_b"]})
    rows = [(sigma, p, _max_abcs(run)(p, sigma, sigma in (0, abc["sigma_b"]))) for sigma in sigmas for p in levels]
    table = pd.DataFrame(rows, columns=["sigma_b", "p_star", "max_abc"])
    return converted(table.assign(buffer=1 - table["max_abc"] / median if median else 0.0), units, "max_abc")


def p_star(run: Run, units: Units) -> pd.DataFrame:
    return converted(p_star_table(run), units, "median_ofl", "max_abc")


def by_year(run: Run, units: Units) -> pd.DataFrame:
    posterior, table = run.trace["posterior"], {"year": list(run.stock.years)}
    for name, variable in (("mmb", "mmb_by_year"), ("recruits", "recruits"), ("directed_f", "directed_f")):
        if variable in posterior:
            levels = np.quantile(posterior[variable], [0.5, 0.05, 0.95], axis=(0, 1))
            table |= dict(zip((f"{name}_median", f"{name}_q05", f"{name}_q95"), levels, strict=True))
    return converted(pd.DataFrame(table), units, "mmb_median", "mmb_q05", "mmb_q95")


def checks(run: Run) -> pd.DataFrame:
    return run_checks.predictive_checks(run).merge(run_checks.fit_statistics(run), on="series")


def observation_units(run: Run, series: Series, units: Units) -> list[Units]:
    """The unit that each row of a series is shown in. Only biomass is converted."""
    if series.kind not in ("catch", "index"):
        return [Units("mm" if series.kind == "growth" else "share")] * len(series.rows)
    numbers = Units(getattr(run.stock, "number_units", "") if series.kind == "catch" else "index of numbers")
    return [units if getattr(row, "units", "biomass") == "biomass" else numbers for row in series.rows]


def residuals(run: Run, units: Units) -> pd.DataFrame:
    table, by_cell = run_checks.residuals(run), []
    for series in target_of(run).equations.series:
        cells_in_row = series.observed.size // len(series.rows)
        by_cell += [unit for unit in observation_units(run, series, units) for _ in range(cells_in_row)]
    labels, factors = [unit.label for unit in by_cell], np.array([unit.factor for unit in by_cell])
    return table.assign(observed=table["observed"] * factors, predicted=table["predicted"] * factors, units=labels)


def modes(run: Run, units: Units) -> pd.DataFrame:
    rows = [
        {
            "mode": k,
            **{name: mode[name] for name in ("weight", "weight_se", "pooled")},
            **{f"ofl_{x}": mode["ofl"][x] for x in ("median", "q05", "q95")},
            "bmsy_median": mode["bmsy"]["median"],
        }
        for k, mode in enumerate(run.summary["modes"], 1)
    ]
    return converted(pd.DataFrame(rows), units, "ofl_median", "ofl_q05", "ofl_q95", "bmsy_median")


def added_priors(run: Run) -> pd.DataFrame:
    return pd.DataFrame(run.summary["priors"]["added"], columns=["name", "description", "terms"])


def provenance(run: Run) -> pd.DataFrame:
    summary = run.summary
    settings = {name: "until converged" if value is None else value for name, value in summary["settings"].items()}
    if summary.get("sampler") == "external":  # its seed and warm-up are not known
        settings = {"sampler": "external"} | {name: settings[name] for name in ("chains", "draws", "priors")}
    items = {"stock": run.stock.label, "input SHA-256": summary["input_sha256"], **settings, **summary["versions"]}
    items["title"] = title(run.stock)
    items["MMB"] = "at mating" if run.stock.is_status_after_fishing else "before fishing"
    return pd.DataFrame({"item": list(items), "value": [str(value) for value in items.values()]})
