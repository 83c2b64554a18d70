"""A summary of a stock's input, for `check`."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from bayescrab.model.parameters.slots import all_slots
from bayescrab.report.text.run_text import columns, crab_year, title
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.rows.records import Schedule


def stock_summary(stock: Stock) -> dict[str, Any]:
    """`data` counts the rows of each series, and `parameters` the estimated parameters of each kind."""
    data = []
    for table, records in stock.tables:
        by_series: dict[str, list[Any]] = {}
        for row in records if table not in ("gmacs_parameters", "specifications") else ():
            if not isinstance(row, Schedule):
                series = getattr(row, "series", getattr(row, "name", ""))
                by_series.setdefault(series, []).append(getattr(row, "year", None))
        for series, years in by_series.items():
            span = [min(years), max(years)] if all(years) else None
            data.append({"table": table, "series": series, "rows": len(years), "years": span})
    counts = Counter(slot.path[2 if slot.path[0] == "fleets" else 0] for slot in all_slots(stock) if slot.bounds)
    return {
        "stock": stock.name,
        "scenario": stock.scenario,
        "model": stock.kind,
        "units": stock.units,
        "years": [stock.years[0], stock.years[-1]],
        "input_sha256": stock.digest(),
        "data": data,
        "parameters": dict(counts),
    }


def stock_text(stock: Stock, summary: Mapping[str, Any]) -> str:
    """`summary` is the stock's, with its scenarios and warnings."""
    scenarios, warnings, counts = summary["scenarios"], summary["warnings"], Counter(summary["parameters"])
    model = "a random walk in survey biomass"
    if isinstance(stock, SizeStock):
        population = stock.population
        groups = ", ".join(group.name for group in population.groups(population.shell_conditions))
        model = (
            f"Tier {stock.management.tier}; {population.n_classes} size classes of {groups}; "
            f"{stock.seasons.count} seasons; {len(stock.fleets)} fleets"
        )
    rows: list[list[Any]] = [["data", "rows", "years"]]
    rows += [[f"{x['table']} {x['series']}", x["rows"], "-".join(map(str, x["years"] or ()))] for x in summary["data"]]
    lines = [
        f"{title(stock)}: {stock.years[0]}-{stock.years[-1]}, for advice in {crab_year(stock.years.stop)}. "
        f"Biomass is in {stock.units}.",
        f"Model: {model}.",
        f"Estimated parameters: {counts.total()} ({', '.join(f'{name} {count}' for name, count in counts.items())}).",
        *([f"Scenarios: {', '.join(scenarios)}."] if scenarios else []),
    ]
    outcome = [
        *(f"warning: {warning}" for warning in warnings),
        f"The input is valid, with {len(warnings) or 'no'} warning(s).",
    ]
    return "\n\n".join(["\n".join(lines), columns(rows), "\n".join(outcome)])
