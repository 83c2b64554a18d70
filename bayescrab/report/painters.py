"""Figures as PNG images, on every core. Matplotlib holds the GIL, so the other cores work in processes of their own."""

import io
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayescrab.processors import cores
from bayescrab.report.quick_axes import quicken
from bayescrab.workers import Workers

type Store = Callable[[bytes], None]
type Waiting = queue.SimpleQueue[tuple[Figure, Store] | None]

_MOST_HELPERS = 3  # more would wait for the figures to be made
_FEWEST_FIGURES = 4  # fewer are done before a helper has started


def _png(figure: Figure) -> bytes:
    """`savefig` would draw a figure with an automatic layout twice."""
    quicken(figure)
    figure.set_dpi(110)
    canvas, image = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    pixels.save(image, format="png", dpi=(110, 110), compress_level=1)
    return image.getvalue()


def _paint_here(figure: Figure, store: Store) -> None:
    store(_png(figure))


def _feed(pool: Workers, waiting: Waiting) -> tuple[Figure, Store] | None:
    """Keeps one helper busy until it meets None. Returns the job on which the helper failed, if any."""
    while job := waiting.get():
        figure, store = job
        try:
            image = pool.submit(_png, figure).result()
        except Exception:
            return job
        store(image)
    return None


def _adopt(settings: dict[Any, Any]) -> None:
    matplotlib.rcParams.update(settings)


@contextmanager
def painters(count: int) -> Iterator[Callable[[Figure, Store], None]]:
    """Gives a function that takes each of `count` figures, and what to do with its image. All are stored on leaving.

    Helpers paint while the caller makes more figures, and the caller paints what they have not reached or fail on.
    """
    helpers = min(cores() - 1, _MOST_HELPERS) if count >= _FEWEST_FIGURES else 0
    pool = _start(helpers) if helpers else None
    if pool is None:
        yield _paint_here
        return
    waiting: Waiting = queue.SimpleQueue()
    with ThreadPoolExecutor(helpers) as threads:
        feeders = [threads.submit(_feed, pool, waiting) for _ in range(helpers)]
        try:
            try:
                yield lambda figure, store: waiting.put((figure, store))
                with suppress(queue.Empty):
                    while job := waiting.get_nowait():
                        _paint_here(*job)
            finally:
                for _ in feeders:
                    waiting.put(None)
            for job in filter(None, [feeder.result() for feeder in feeders]):
                _paint_here(*job)
        finally:
            pool.shutdown(kill_workers=True)


def _start(helpers: int) -> Workers | None:
    """None where the system allows no more processes."""
    settings = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    try:
        pool = Workers(helpers, partial(_adopt, settings))
        pool.submit(int)  # starts them now
    except (OSError, NotImplementedError, AssertionError):  # the last, in a daemon process
        return None
    return pool
