"""The covariates' part in a parameter, year by year."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayescrab.engine.scalars import Number, NumberArray, total
from bayescrab.model.parameters.slots import covariate_path, link_paths
from bayescrab.ops.links import link_terms
from bayescrab.stock import SizeStock
from bayescrab.stock.settings.parameter import Link, LogParameter, Value
from bayescrab.stock.validation.links import column, linked_years, standard_values
from bayescrab.stock.walk import Path, slot_name


def effect_of(link: Link, path: Path, parameter: Value) -> str:
    """By default the plain value is multiplied by the link's exponential, so a value held as a log is added to."""
    is_log = isinstance(parameter, LogParameter) or str(path[-1]).startswith("log_")
    return link.effect or ("add" if is_log else "log_multiplier")


def covariate_values(stock: SizeStock, numbers: Mapping[str, Number], name: str) -> dict[int, Number]:
    """By year, in the covariate's own unit: as recorded, or the column's mean plus its SD times an estimate."""
    recorded = column(stock, name)
    centre, sd = float(np.mean(list(recorded.values()))), float(np.std(list(recorded.values())))
    prefix = slot_name(covariate_path(name)) + "["
    estimated = {int(key[len(prefix) : -1]): centre + sd * x for key, x in numbers.items() if key.startswith(prefix)}
    return {**recorded, **estimated}


def terms_at(stock: SizeStock, path: Path, link: Link, values: Sequence[Number] | NumberArray) -> NumberArray:
    """The link's (term, value) array for these values of its covariate, in the covariate's own unit."""
    standard = np.array(standard_values(stock, path, link))
    centre, per_sd = (standard.mean(), 1 / standard.std()) if link.standardise else (0.0, 1.0)
    return link_terms(link.form, link.count, (np.array(values) - centre) * per_sd, (standard - centre) * per_sd)


def coefficients(numbers: Mapping[str, Number], path: Path, link: Link) -> NumberArray:
    return np.array([numbers[slot_name(where)] for where in link_paths(path, link)], dtype=object)


def link_by_year(stock: SizeStock, numbers: Mapping[str, Number], path: Path, link: Link) -> dict[int, Number]:
    """The sum of coefficients times terms, in each year in which the link acts."""
    years, values = linked_years(stock, path, link), covariate_values(stock, numbers, link.covariate)
    terms = terms_at(stock, path, link, [values[year - link.lag] for year in years])
    weights = coefficients(numbers, path, link)
    return {year: total(weights * in_year) for year, in_year in zip(years, terms.T, strict=True)}
