"""Delivered tables that are in a stock folder's own layout, and so need no recipe."""

import typing
from functools import cache
from typing import Annotated, Any

from pydantic import create_model

from bayescrab.errors import InputError
from bayescrab.io.deliveries.delivery import Delivered, Delivery
from bayescrab.io.deliveries.recipes import Recipes
from bayescrab.io.sources import Source
from bayescrab.io.tables import Reading, read_table
from bayescrab.io.text import find
from bayescrab.io.yearly import read_covariates
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.findings import unknown
from bayescrab.stock.rows.covariates import Covariate
from bayescrab.stock.rows.records import Observation, Record, Schedule
from bayescrab.stock.settings.parameter import Year

_ALWAYS_GIVEN = ("series", "year", "value", "values")


def kinds_of_rows(stock: Stock) -> dict[str, type[Record]]:
    """By the name of each table that can be delivered."""
    fields = type(stock.tables).model_fields
    return {name: typing.get_args(x.annotation)[0] for name, x in fields.items() if name != "gmacs_parameters"}


@cache
def _as_delivered(kind: type[Record]) -> type[Record]:
    """A row of a series may leave out what the series' own rows can give, and that of a yearly table name one year."""
    fields: dict[str, Any] = {"year": (Year | None, None)} if kind is Schedule else {}
    for name, x in kind.model_fields.items() if issubclass(kind, Observation) else ():
        if x.is_required() and name not in _ALWAYS_GIVEN:
            fields[name] = (Annotated[x.annotation, *x.metadata] if x.metadata else x.annotation, None)
    return create_model(kind.__name__, __base__=kind, **fields) if fields else kind


def read_finished(delivery: Delivery, stock: Stock, recipes: Recipes) -> None:
    """Each TABLE.csv that no recipe has read, or what [update.files] names in its place."""
    kinds, stated = kinds_of_rows(stock), recipes.table.files
    reading, of_recipes = Reading(stock.units, notes=delivery.notes), set(delivery.read)
    reading.faults += [recipes.origin("files", x).says(unknown("table", x, kinds)) for x in stated if x not in kinds]
    for table, kind in kinds.items():
        if isinstance(stock, SizeStock):
            seasons = range(1, stock.seasons.count + 1)
            reading.value_columns = seasons if table == "season_mortality" else stock.population.size_edges[:-1]
            reading.names = {
                "fleet": stock.fleets,
                "series": {getattr(x, "series", "") for x in dict(stock.tables)[table]},
            }
        for source in stated.get(table, [Source()]):
            path = find(delivery.folder, name := source.file or f"{table}.csv")
            if path and (table in stated or path not in of_recipes):
                delivery.read.add(path)
                if kind is Covariate:
                    rows: list[Any] = read_covariates(path, source)
                else:
                    rows = read_table(path, _as_delivered(kind), source, reading)
                delivery.rows += [Delivered(table, row.model_dump(exclude_unset=True), row.origin) for row in rows]
            elif table in stated:
                delivery.notes.append(recipes.origin("files", table).says(f"{delivery.folder} lacks {name}"))
    if reading.faults:
        raise InputError(*reading.faults)
