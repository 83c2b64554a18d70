"""A summary of a stock's input, for `check`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from bayescrab.model.slots import all_slots
from bayescrab.report.text import columns, crab_year, title
from bayescrab.stock import SizeStock, Stock


def stock_text(stock: Stock, scenarios: Sequence[str], warnings: Sequence[str]) -> str:
    model = "a random walk in survey biomass"
    if isinstance(stock, SizeStock):
        population = stock.population
        groups = ", ".join(group.name for group in population.groups(population.shell_conditions))
        model = (
            f"Tier {stock.management.tier}; {population.n_classes} size classes of {groups}; "
            f"{stock.seasons.count} seasons; {len(stock.fleets)} fleets"
        )
    rows: list[list[Any]] = [["data", "rows", "years"]]
    for table, records in stock.tables:
        by_series: dict[str, list[Any]] = {}
        for row in records if table in ("catch", "indices", "compositions", "survey", "growth") else ():
            by_series.setdefault(f"{table} {getattr(row, 'series', '')}", []).append(getattr(row, "year", None))
        rows += [
            [name, len(years), f"{min(years)}-{max(years)}" if years[0] else ""] for name, years in by_series.items()
        ]
    counts = Counter(slot.path[2 if slot.path[0] == "fleets" else 0] for slot in all_slots(stock) if slot.bounds)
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
