"""One self-contained HTML page, with its tables as CSV files and its figures as images."""

import base64
import io
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd

import bayescrab
from bayescrab.io.atomic import write_together
from bayescrab.io.tables import as_text
from bayescrab.report.figures.style import RED, STYLE
from bayescrab.report.items import Item
from bayescrab.report.page.files import Elsewhere, file_of, make_files
from bayescrab.report.text.run_text import number

_MARK_COLUMN = "warning"


def draw(item: Item) -> Any:
    with matplotlib.rc_context(STYLE):
        return item.make()


def _with_mark(item: Item, mark: str) -> Any:
    made = item.make()
    if item.is_table:
        return made.assign(**{_MARK_COLUMN: mark})
    made.text(0.995, 0.005, mark, color=RED, fontweight="bold", ha="right", va="bottom")
    return made


def marked(item: Item, mark: str) -> Item:
    """The item with a warning that stays with its file: a column of a table, or a corner of a figure."""
    return item._replace(make=partial(_with_mark, item, mark)) if mark else item


def _cell(value: Any) -> tuple[str, bool]:
    """The text, and whether it is a number."""
    if isinstance(value, bool):
        return "yes" if value else "no", False
    if isinstance(value, str):
        return value.removeprefix("'") if as_text(value[1:]) == value else value, False
    return number(value), True


def _entry(item: Item, content: bytes) -> dict[str, Any]:
    """What the template needs of an item."""
    entry = {"caption": item.caption, "file": file_of(item), "display": item.display, "is_table": item.is_table}
    if not item.is_table:
        return entry | {"image": base64.b64encode(content).decode()}
    if item.display == "file":
        return entry
    text_columns = {"value": str, "run": str, "Tier": str}
    table = pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=[""], dtype=text_columns)
    table = table.drop(columns=_MARK_COLUMN, errors="ignore")  # the page says it once, at the top
    rows = [list(map(_cell, row)) for row in table.itertuples(index=False)]
    return entry | {"columns": list(table), "rows": rows}


def write_page(
    folder: Path,
    items: Sequence[Item],
    kept: Container[str] = (),
    beside: Mapping[str, bytes] | None = None,
    elsewhere: Elsewhere | None = None,
    **heading: Any,
) -> None:
    """Items named in `kept` are not made again if their files exist. `beside` holds other files to write.

    Nothing is written until all is made, so an interrupt leaves the earlier page whole, or the new one.
    """
    wanted = [item for item in items if not (item.name in kept and (folder / file_of(item)).is_file())]
    files = make_files(wanted, elsewhere)
    sections = defaultdict(list)
    for item in items:
        sections[item.section].append(_entry(item, files.get(file_of(item)) or (folder / file_of(item)).read_bytes()))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescrab.report.page", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(sections=sections, version=bayescrab.__version__, **heading)
    files |= {"report.html": page.encode(), **(beside or {})}
    write_together({folder / name: content for name, content in files.items()})
