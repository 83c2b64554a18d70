"""A quicker way to paint plain axes.

Matplotlib builds five artists for every tick and measures them several times over, which is most of the time that a
report's figures take. Here one artist paints an axis's ticks, numbers and label, from its own locator and formatter.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

_TICK, _PAD = 3.5, 3.5  # points


@lru_cache(maxsize=2000)
def _lettering(text: str, size: float, dpi: float) -> np.ndarray:
    """One line of black text as RGBA, bottom row first. All lines of a size have the same height and baseline."""
    font, points = FontProperties(size=size), size * dpi / 72
    width = RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, ismath=False)[0]
    scrap: Any = RendererAgg(int(width) + 3, int(1.3 * points), dpi)
    scrap.draw_text(scrap.new_gc(), 1, round(points), text, font, 0)
    return np.array(scrap.buffer_rgba())[::-1].copy()


class _QuickAxis(Artist):
    zorder = 2.5

    def __init__(self, axis: Any) -> None:
        super().__init__()
        self.axis, self.along = axis, "xy".index(axis.axis_name)

    def _ticks(self) -> tuple[np.ndarray, list[str]]:
        """Their places along the axis in pixels, and their labels."""
        values = np.asarray(self.axis.get_majorticklocs(), dtype=float)
        labels, panel = self.axis.get_major_formatter().format_ticks(values), self.axis.axes
        to_pixels = panel.get_yaxis_transform() if self.along else panel.get_xaxis_transform()
        places = to_pixels.transform(np.outer(values, np.eye(2)[self.along]))[:, self.along]
        low, high = panel.bbox.get_points()[:, self.along]
        inside = np.flatnonzero((places > low - 0.01) & (places < high + 0.01))
        return places[inside], [labels[k] for k in inside]

    def _stamp(self, renderer: Any, image: np.ndarray, centre: float, edge: float) -> float:
        """Centres the image along the axis, just outside `edge`. Returns its outer edge."""
        length, depth = image.shape[:2] if self.along else image.shape[1::-1]
        corner = round(centre - length / 2), round(edge - depth)
        renderer.draw_image(renderer.new_gc(), *(corner[::-1] if self.along else corner), image)
        return edge - depth

    def draw(self, renderer: Any) -> None:
        box, point = self.axis.axes.bbox.get_points(), renderer.points_to_pixels(1)
        (places, labels), spine = self._ticks(), box[0, 1 - self.along]
        pen = renderer.new_gc()
        pen.set_linewidth(0.8)
        for place in places:
            ends = np.array([[place, spine], [place, spine - _TICK * point]])
            renderer.draw_path(pen, Path(ends[:, ::-1] if self.along else ends), IdentityTransform())
        size, inner = self.axis.majorTicks[0].label1.get_fontsize(), spine - (_TICK + _PAD * self.along + 1) * point
        images = [_lettering(label, size, renderer.dpi) for label in labels]
        edges = [self._stamp(renderer, image, place, inner) for image, place in zip(images, places, strict=True)]
        if title := self.axis.get_label_text():
            image = _lettering(title, self.axis.label.get_fontsize(), renderer.dpi)
            image = np.ascontiguousarray(np.rot90(image, -1)) if self.along else image
            self._stamp(renderer, image, box[:, self.along].mean(), min(edges, default=spine) - 3 * point)


def _is_plain(axis: Any) -> bool:
    tick = axis.majorTicks[0]
    is_level = tick.label1.get_visible() and not tick.label1.get_rotation()
    return axis.get_visible() and is_level and not tick.gridline.get_visible() and "\n" not in axis.get_label_text()


def quicken(figure: Figure) -> None:
    """For the panels of `style.fixed_panels`, on a figure that is about to be painted as an image and then dropped."""
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis) if panel.get_gid() == "plain" else ():
            if _is_plain(axis):
                axis.set_visible(False)
                panel.add_artist(_QuickAxis(axis))
