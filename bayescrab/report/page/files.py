"""The files of a page: its figures as PNG images, and its tables as CSV."""

import csv
import io
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayescrab.io.tables import as_text
from bayescrab.report.figures.style import STYLE
from bayescrab.report.items import FIT, Item

_FEEDERS = 2  # threads that ask a helper for files: it works on one while the other travels
_NEED_ARVIZ = ("loo", "parameters")  # it takes as long to load as ten figures take to paint


class Elsewhere(NamedTuple):
    """Once `ready` is done, `make` asks another process for a file by its name."""

    ready: Future[Any]
    make: Callable[[str], Future[bytes]]


def file_of(item: Item) -> str:
    return f"tables/{item.name}.csv" if item.is_table else f"figures/{item.name}.png"


def _png(figure: Figure) -> bytes:
    """`savefig` would draw a figure with an automatic layout twice."""
    figure.set_dpi(110)
    canvas, image = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    pixels.save(image, format="png", dpi=(110, 110), compress_level=1)
    return image.getvalue()


def _csv(table: pd.DataFrame) -> bytes:
    """Numbers are formatted here, since pandas takes several times as long."""

    def cells(column: pd.Series) -> list[Any]:
        if column.dtype == float:
            return ["" if math.isnan(x) else f"{x:.8g}" for x in column.tolist()]
        return [as_text(x) for x in column.astype(object).where(column.notna(), "").tolist()]

    text = io.StringIO()
    rows = zip(*(cells(column) for _, column in table.items()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([map(as_text, table.columns), *rows])
    return text.getvalue().encode()


def content_of(item: Item) -> bytes:
    with matplotlib.rc_context(STYLE):
        return _csv(item.make()) if item.is_table else _png(item.make())


def _from_the_front(waiting: deque[Item]) -> Iterator[Item]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _turn(item: Item) -> int:
    """First what this process is best placed for, and last what the other is."""
    if item.is_table and item.display != "file" and not item.is_unit_free:
        return 0  # this process will make it in other units too
    if item.name in _NEED_ARVIZ:
        return 3  # so that only the other loads it
    return 1 if item.section == FIT else 2  # this process has simulated the data already


def make_files(items: Sequence[Item], elsewhere: Elsewhere | None = None) -> dict[str, bytes]:
    """By name. This process works from the front, and the other from the back; what it fails on is made here."""
    waiting = deque(sorted(items, key=_turn))
    files: dict[str, bytes] = {}

    def feed(helper: Elsewhere) -> None:
        while waiting and not wait([helper.ready], 0.05).done:
            pass
        while waiting:
            file = file_of(waiting.pop())
            files[file] = helper.make(file).result()

    with ThreadPoolExecutor(_FEEDERS) as threads:
        try:
            for helper in [elsewhere] * _FEEDERS if elsewhere else ():
                threads.submit(feed, helper)
            for item in _from_the_front(waiting):
                files[file_of(item)] = content_of(item)
        finally:
            waiting.clear()
    return {file_of(item): files.get(file_of(item)) or content_of(item) for item in items}
