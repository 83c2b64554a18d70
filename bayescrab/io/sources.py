"""Where a table's rows come from, and how a file that is laid out otherwise becomes one of the stock's tables."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from bayescrab.errors import Origin
from bayescrab.stock.findings import listed
from bayescrab.stock.rows.records import Survey
from bayescrab.stock.settings.parameter import Positive, Settings, Year
from bayescrab.stock.stock import TONNES_PER_UNIT

# Columns of biomass in the tables of rema, crabpack, gapindex and tcsamSurveyData, in order of preference.
# Each has the unit that its name or its package implies, and the columns of its CV, standard error and variance.
AGENCY_BIOMASS: dict[str, tuple[str | None, dict[str, tuple[str, ...]]]] = {
    "biomass": (None, {"cv": ("biomass_cv", "cv_biomass"), "se": ("biomass_se",), "variance": ("biomass_var",)}),
    "biomass_mt": ("t", {"cv": ("biomass_mt_cv",), "se": ("biomass_mt_se",), "variance": ("biomass_var",)}),
    "biomass_t": ("t", {"cv": ("biomass_t_cv", "biomass_cv")}),
    "biomass_kt": ("kt", {"cv": ("biomass_kt_cv", "biomass_cv")}),
    "biomass_lbs": ("lb", {"cv": ("biomass_lbs_cv",)}),
    "totbiomass": ("kt", {"cv": ("cvbiomass",), "se": ("stdbiomass",)}),
    "mmb": (None, {"cv": ("mmb_cv",)}),
}
SPREADS = ("cv", "se", "variance")
YEAR_NAMES = ("year", "survey_year")
# Columns that split a survey into parts: by place, and by kind of crab.
PLACES = ("strata", "stratum", "district", "region", "area", "area_id")
SIZE_RANGES = ("males", "category", "size_group", "maturity", "size")
KINDS_OF_CRAB = ("species", "species_code", "sex", *SIZE_RANGES, "shell_condition")


@lru_cache(maxsize=1024)
def column_name(cell: str) -> str:
    return re.sub(r"[ _-]+", "_", cell.strip().lower())


def one_or_more(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class Source(Settings):
    """An entry of [files]. A bare name stands for { file = name }."""

    file: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    rows: dict[str, Annotated[list[str | float], BeforeValidator(one_or_more)]] = Field(default_factory=dict)
    years: tuple[Year, Year] | None = None
    scale: dict[Literal["value", "cv", "values"], Positive] = Field(default_factory=dict)
    fill: dict[str, str | float] = Field(default_factory=dict)
    strata: Literal["one", "sum"] = "one"

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("scale"), int | float):
            return given | {"scale": {"value": given["scale"], "values": given["scale"]}}
        return {"file": given} if isinstance(given, str) else given

    def picks(self, row: Mapping[str, str]) -> bool:
        """`row` has the cells by the file's own column names."""
        return all(self.allows(name, row) for name in self.rows)

    def allows(self, name: str, row: Mapping[str, str]) -> bool:
        """Whether the row has a value that `rows` picks in this column."""
        cell = row.get(column_name(name), "")
        return any(_same(cell, wanted) for wanted in self.rows[name])


def _same(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return cell.lower() == wanted.lower()
    return bool(re.fullmatch(r"-?\d+(\.\d*)?", cell)) and float(cell) == wanted


def survey_columns(header: Sequence[str], stated: Mapping[str, str]) -> dict[str, str]:
    """The file's column for the year, the value and its spread, where `stated` or a well-known name gives one."""
    columns = dict(stated)
    for name, choices in (("year", YEAR_NAMES), ("value", ("value", *AGENCY_BIOMASS))):
        if name not in columns and (present := [choice for choice in choices if choice in header]):
            columns[name] = present[0]
    if not set(SPREADS) & set(columns):
        _, companions = AGENCY_BIOMASS.get(columns.get("value", ""), (None, {}))
        spreads = [(x, choice) for x in SPREADS for choice in (*companions.get(x, ()), x) if choice in header]
        columns |= dict(spreads[:1])
    return columns


def unit_conversion(column: str, units: str) -> float:
    """From the unit that a well-known column is in to the stock's; 1 if either is unknown."""
    unit = AGENCY_BIOMASS.get(column, (None,))[0]
    return TONNES_PER_UNIT[unit] / TONNES_PER_UNIT[units] if unit and units in TONNES_PER_UNIT else 1.0


def spread_as_cv(fields: dict[str, Any]) -> None:
    """Replaces a standard error or a variance, in the value's own unit, by the CV."""
    for name, power in (("se", 1), ("variance", 0.5)):
        spread = fields.pop(name, None)
        if spread is not None and fields.get("value"):
            fields["cv"] = math.copysign(abs(spread) ** power, spread) / fields["value"]


def one_survey(rows: Sequence[tuple[Survey, Mapping[str, str]]], source: Source, faults: list[str]) -> list[Survey]:
    """The rows, each given with its cells, as one series. Strata are added up only if the source says so."""
    parts = {name: sorted({cells.get(name, "") for _, cells in rows}) for name in (*PLACES, *KINDS_OF_CRAB)}
    several = {name: values for name, values in parts.items() if len({value.lower() for value in values}) > 1}
    for name, values in several.items():
        if name in KINDS_OF_CRAB and source.strata == "sum" and name in map(column_name, source.rows):
            continue
        if name in KINDS_OF_CRAB or source.strata != "sum":
            row = next(row for row, cells in rows if cells.get(name, "").lower() != rows[0][1].get(name, "").lower())
            add = ', or add them up with files.survey.strata = "sum"' if name in PLACES else ""
            advice = f'in stock.toml, pick one with files.survey.rows = {{ {name} = "{values[0]}" }}{add}'
            faults.append(row.origin.says(f"{name} has several values ({', '.join(values):.200}); {advice}"))
            return []
    return _summed(rows, several, faults) if source.strata == "sum" else [row for row, _ in rows]


def _summed(rows: Iterable[tuple[Survey, Mapping[str, str]]], by: Iterable[str], faults: list[str]) -> list[Survey]:
    """Strata are sampled independently, so their variances add: cv = sqrt(sum (cv_i value_i)^2) / sum value_i."""
    years: dict[int, dict[str, Survey]] = defaultdict(dict)
    for row, cells in rows:
        stratum = " ".join(cells.get(name, "").lower() for name in by)
        if (first := years[row.year].setdefault(stratum, row)) is not row:
            faults.append(row.origin.says(f"duplicate of the row at {first.origin}"))
        elif row.value and not row.cv:
            faults.append(row.origin.says("cv must be above 0 where the survey caught crab"))
    origins: dict[int, Origin] = {year: next(iter(strata.values())).origin for year, strata in years.items()}
    for stratum in sorted({stratum for strata in years.values() for stratum in strata}):
        if lacking := [year for year, strata in years.items() if stratum not in strata]:
            message = f"the stratum {stratum!r} has no row for {listed(lacking)}, so the strata cannot be added up"
            faults.append(origins[lacking[0]].says(message))
    result = []
    for year, strata in years.items():
        value = sum(row.value for row in strata.values())
        se = math.hypot(*(row.value * (row.cv or 0) for row in strata.values()))
        result.append(Survey(year=year, value=value, cv=se / value if value else None, origin=origins[year]))
    return result
