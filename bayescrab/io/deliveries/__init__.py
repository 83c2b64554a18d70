"""A folder of delivered tables, as rows for a model: by the recipes of [update], or as they are."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError, Origin
from bayescrab.io.deliveries.amounts import amounts
from bayescrab.io.deliveries.delivery import Delivered, Delivery, pattern_for, spelt
from bayescrab.io.deliveries.finished import read_finished
from bayescrab.io.deliveries.long_tables import Picker
from bayescrab.io.deliveries.recipes import AmountRecipe, Recipe, Recipes
from bayescrab.io.deliveries.sizes import binned, shares
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.findings import unknown

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xls", ".xlsx")


def read_delivery(folder: Path, stock: Stock, recipes: Recipes) -> Delivery:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of delivered tables")
    delivery, update = Delivery(folder), recipes.table
    if isinstance(stock, SizeStock):
        for table in ("catch", "indices"):
            for recipe, picker in _pickers(delivery, stock, recipes, table):
                if picker.is_delivered([recipe, *recipe.plus, *recipe.less]):
                    _add(picker, recipe, amounts(recipe, picker, stock.units))
                    _doubt_discards(picker, recipe, stock)
        _read_sizes(delivery, stock, recipes)
    elif update.catch or update.indices or update.compositions or update.closed:
        message = "a random walk has no series or fleets; its survey and catch are read as [update.files] says"
        raise InputError(recipes.origin().says(message))
    read_finished(delivery, stock, recipes)
    tables = (path for path in sorted(folder.iterdir()) if path.suffix.lower() in _TABLE_ENDINGS)
    if unread := [path.name for path in tables if path not in delivery.read]:
        delivery.notes.append(f"{folder}: no recipe reads {', '.join(unread)}")
    return delivery


def closed_years(stock: SizeStock, recipes: Recipes) -> dict[str, list[int]]:
    """By fleet."""
    closed = recipes.table.closed
    return {spelt(name, stock.fleets, "fleet", recipes.origin("closed", name)): closed[name] for name in closed}


def _pickers(delivery: Delivery, stock: SizeStock, recipes: Recipes, table: str) -> Iterator[tuple[Any, Picker]]:
    series, closed = stock.rows(table), closed_years(stock, recipes)
    for name, listed in getattr(recipes.table, table).items():
        for k, recipe in enumerate(listed):
            origin = recipes.origin(table, name, k)
            rows = series[spelt(name, series, "series", origin)]
            columns = [
                x for x in type(rows[0]).model_fields if x not in ("origin", "series", "year", "value", "values")
            ]
            if strays := set(recipe.fill) - set(columns):
                raise InputError(origin.says(f"fill has an {unknown('column', min(strays), columns)}"))
            if table == "compositions" and recipe.scale:
                raise InputError(origin.says("a scale does nothing to a composition, which is divided by its sum"))
            pattern = pattern_for(rows, recipe.fill, origin).model_copy(update=recipe.fill)
            yield recipe, Picker(delivery, table, pattern, origin, stock.years, closed.get(pattern.fleet, ()))


def _add(picker: Picker, recipe: Recipe, rows: Iterable[tuple[dict[str, Any], Origin]]) -> None:
    pattern = picker.pattern
    columns = ("series", "sex", *(("units", "multiplier") if "value" in (recipe.take or ["value"]) else ()))
    known = {name: getattr(pattern, name) for name in columns if hasattr(pattern, name)}
    for fields, origin in rows:
        taken = {name: x for name, x in fields.items() if name in ("year", *(recipe.take or fields))}
        picker.delivery.rows.append(
            Delivered(picker.table, known | recipe.fill | taken, origin, recipe.tolerance, True)
        )
    picker.report()


def _doubt_discards(picker: Picker, recipe: AmountRecipe, stock: SizeStock) -> None:
    row = picker.pattern
    is_landed = any((x.fleet, x.sex, x.type) == (row.fleet, row.sex, "retained") for x in stock.tables.catch)
    if getattr(row, "type", "") == "discard" and is_landed and not (recipe.less or recipe.columns.get("value")):
        message = f"{row.series} is of discards, but its recipe has no `less`; if its table is of the total catch"
        picker.delivery.notes.append(picker.origin.says(f"{message}, retained crab count twice"))


def _read_sizes(delivery: Delivery, stock: SizeStock, recipes: Recipes) -> None:
    """Series that the model joins are normalised together, unless a recipe says otherwise."""
    delivered = [x for x in _pickers(delivery, stock, recipes, "compositions") if x[1].is_delivered([x[0]])]
    samples = [binned(recipe, picker, stock.population) for recipe, picker in delivered]
    by_name = {picker.pattern.series: x for (_, picker), x in zip(delivered, samples, strict=True)}
    joined = {part: series.parts for series in stock.compositions.values() for part in series.parts}
    for (recipe, picker), own in zip(delivered, samples, strict=True):
        name = picker.pattern.series
        partners = joined.get(name, ()) if recipe.joint_with is None else recipe.joint_with
        partners = [x.lower() for x in partners if x.lower() != name.lower()]
        others = [x for other, x in by_name.items() if other.lower() in partners]
        if len(others) < len(partners):
            message = f"{name} is normalised with {', '.join(partners)}, so each needs a recipe and its tables"
            raise InputError(picker.origin.says(f"{message}; or write joint_with = []"))
        classes = stock.population.classes_of(picker.pattern.sex)
        _add(picker, recipe, shares(recipe, own, others, classes, name in joined))
