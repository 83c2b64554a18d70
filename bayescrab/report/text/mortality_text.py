"""Which M the advice took, and a state-space result beside that as given, for a fit and a run alike."""

from collections.abc import Mapping
from typing import Any

from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.state_space import is_state_space

_USES = {"fmsy": "Fmsy", "bmsy": "Bmsy", "coming_year": "the coming year"}
_CHOICES = {
    "own": "the assessment's own",
    "long_term": "the fitted mean of the reference years, without die-offs",
    "continued": "where the process and any covariates lead",
    "fitted": "the fitted mean of {first}-{last}",
}
_SENSITIVITY = (
    "Take the state-space form as a sensitivity analysis: against a known truth, its OFL has missed the target of "
    "accuracy for some stocks. `bayescrab crosstest STOCK --estimator state-space` tests it for this one."
)
_PARTS = {"biomass": "biomass", "f": "F_OFL", "rest": "the rest"}


def mortality_lines(stock: Stock, mortality: Mapping[str, Any]) -> list[str]:
    """For the entry `mortality`. Where M does not vary there is nothing to say."""
    if not (isinstance(stock, SizeStock) and mortality.get("rule")):
        return []
    years = stock.period(stock.management.mortality_years)
    words = {use: _CHOICES[choice].format(first=years[0], last=years[-1]) for use, choice in mortality["rule"].items()}
    parts = [f"{name} takes {mortality[use]:.3g} ({words[use]})" for use, name in _USES.items() if use in mortality]
    caution = [_SENSITIVITY] if is_state_space(stock) else []
    return [f"M varies from year to year. For mature males, {'; '.join(parts)}.", *caution]


def as_given_rows(
    entries: Mapping[str, Any], quantities: Mapping[str, float], unit: str, factor: float = 1.0
) -> list[list[Any]]:
    """A heading, then rows. `entries` are those of a fit's or a run's JSON, and `factor` turns biomass into `unit`."""
    given, mortality = entries["as_given"], entries["mortality"]
    rows: list[list[Any]] = [["", "state-space", "as given, at its mode"]]
    rows += [
        [f"M for {name}", mortality[use], given["mortality"][use]] for use, name in _USES.items() if use in mortality
    ]
    labels = {"fmsy": "Fmsy", "fofl": "F_OFL", "bmsy": f"Bmsy ({unit})", "status": "Status", "ofl": f"OFL ({unit})"}
    for name, label in labels.items():
        scale = factor if name in ("bmsy", "ofl") else 1.0
        rows.append([label, quantities[name] * scale, given[name] * scale])
    change = entries["ofl_change"]
    return rows + [[f"Change in the OFL from {name}", change[part] * factor, ""] for part, name in _PARTS.items()]
