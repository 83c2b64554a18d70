"""One self-contained HTML page, with its tables as CSV files and its figures as images."""

import base64
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd

import bayescrab
from bayescrab.io.atomic import write_bytes
from bayescrab.io.tables import as_text
from bayescrab.report.items import Item
from bayescrab.report.painters import painters
from bayescrab.report.style import STYLE
from bayescrab.report.text import number


def draw(item: Item) -> Any:
    with matplotlib.rc_context(STYLE):
        return item.make()


def _file(item: Item) -> str:
    return f"tables/{item.name}.csv" if item.is_table else f"figures/{item.name}.png"


def _write_files(folder: Path, items: Sequence[Item]) -> None:
    """Figures come first, so that the tables are computed while they are painted."""
    figures = [item for item in items if not item.is_table]
    with matplotlib.rc_context(STYLE), painters(len(figures)) as paint:
        for item in figures:
            paint(item.make(), partial(write_bytes, folder / _file(item)))
        for item in (item for item in items if item.is_table):
            text = item.make().map(as_text).to_csv(index=False, float_format="%.8g", lineterminator="\n")
            write_bytes(folder / _file(item), text.encode())


def _cell(value: Any) -> tuple[str, bool]:
    """The text, and whether it is a number."""
    if isinstance(value, bool):
        return "yes" if value else "no", False
    if isinstance(value, str):
        return value.removeprefix("'") if as_text(value[1:]) == value else value, False
    return number(value), True


def write_page(folder: Path, items: Iterable[Item], keep: bool = False, **heading: Any) -> None:
    """With `keep`, a figure or table whose file exists is not made again."""
    items, sections = list(items), defaultdict(list)
    _write_files(folder, [item for item in items if not (keep and (folder / _file(item)).is_file())])
    for item in items:
        file = _file(item)
        entry: dict[str, Any] = {
            "caption": item.caption,
            "file": file,
            "display": item.display,
            "is_table": item.is_table,
        }
        if not item.is_table:
            entry["image"] = base64.b64encode((folder / file).read_bytes()).decode()
        elif item.display != "file":
            table = pd.read_csv(folder / file, keep_default_na=False, na_values=[""], dtype={"value": str, "run": str})
            entry |= {"columns": list(table), "rows": [list(map(_cell, row)) for row in table.itertuples(index=False)]}
        sections[item.section].append(entry)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescrab.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(sections=sections, version=bayescrab.__version__, **heading)
    write_bytes(folder / "report.html", page.encode())
