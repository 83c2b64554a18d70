"""One self-contained HTML page, with its tables as CSV files and its figures as images."""

import base64
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import jinja2
import matplotlib

import bayescrab
from bayescrab.report.figures.style import STYLE, add_mark
from bayescrab.report.items import Item
from bayescrab.report.page.files import content_of, file_of
from bayescrab.report.page.heading import Heading
from bayescrab.report.page.prose import prose
from bayescrab.report.page.table_view import MARK_COLUMN, TableView, table_view
from bayescrab.stock import Stock

type ItemsIn = Callable[[str], Iterable[Item]]  # a page's items, with biomass in the unit given


def draw(item: Item) -> Any:
    with matplotlib.rc_context(STYLE):
        return item.make()


def _with_mark(item: Item, mark: str) -> Any:
    made = item.make()
    if item.is_table:
        return made.assign(**{MARK_COLUMN: mark})
    add_mark(made, mark)
    return made


def marked(item: Item, mark: str) -> Item:
    """The item with a warning that stays with its file: a column of a table, or a corner of a figure."""
    return item._replace(make=partial(_with_mark, item, mark)) if mark else item


def _version(item: Item, content: bytes, stock: Stock | None, unit: str = "") -> tuple[str, TableView]:
    """A table under a caption that names its unit: the one in its column `units`, or else `unit`."""
    view = table_view(content, item.columns, stock)
    unit, text = view.unit or unit, item.caption if view.unit else f"{item.caption}\n{content.decode()}"
    is_unsaid = unit and not re.search(rf"(?<![\w']){re.escape(unit)}(?!\w)", text)
    return f"{item.caption} Weights are in {unit}." if is_unsaid else item.caption, view


def _versions(item: Item, content: bytes, heading: Heading, converted: Sequence[Item]) -> list[tuple[str, TableView]]:
    """The table once, or in each unit if that changes it. `converted` is the same item in each further unit."""
    others = [(other, content if item.is_unit_free else content_of(other)) for other in converted]
    if len({(other.caption, made) for other, made in others}) <= 1:
        return [_version(item, content, heading.stock)]
    every = zip([(item, content), *others], heading.units, strict=True)
    return [_version(x, made, heading.stock, unit) for (x, made), unit in every]


def page_html(items: Sequence[Item], files: Mapping[str, bytes], heading: Heading, items_in: ItemsIn | None) -> bytes:
    """`files` holds every item's content. Figures are painted once, so the switch of units leaves them as they are."""
    heading = heading if items_in else heading._replace(units=heading.units[:1])
    in_other_units = [{file_of(x): x for x in items_in(unit)} for unit in heading.units[1:]] if items_in else []
    sections = defaultdict(list)
    for item in items:
        file = file_of(item)
        display = item.display if item.is_table else "figure"
        entry: dict[str, Any] = {"caption": item.caption, "file": file, "display": display}
        if not item.is_table:
            entry["image"] = base64.b64encode(files[file]).decode()
        elif item.display != "file":
            converted = [by_file.get(file, item) for by_file in in_other_units]
            entry["versions"] = _versions(item, files[file], heading, converted)
        sections[item.section].append(entry)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescrab.report.page", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["prose"] = partial(prose, stock=heading.stock)
    template = environment.get_template("page.html")
    return template.render(sections=sections, version=bayescrab.__version__, **heading._asdict()).encode()
