"""What all figures share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, MaxNLocator

from bayescrab.engine.program import Floats

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
    "#777777",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
DASHES = ("-", "--", ":", "-.")
WIDTH = 9.0  # inches
_ROOM_FOR_A_MARK = 0.2  # inches
STYLE: Any = {
    "text.parse_math": False,  # names are text, whatever they contain
    "figure.constrained_layout.use": False,
    "text.hinting": "none",  # hinting takes a fifth of the time that a figure takes
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares a search for room above every panel
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class _TicksInView(MaxNLocator):
    """matplotlib builds a tick beyond each end of an axis and then hides it, and ticks are most of a panel's cost."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, slack = np.asarray(super().tick_values(vmin, vmax)), 1e-9 * abs(vmax - vmin)
        return ticks[(ticks >= min(vmin, vmax) - slack) & (ticks <= max(vmin, vmax) + slack)]


def line_style(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[(k + k // len(COLOURS)) % len(DASHES)]}


def plain(axis: Any) -> None:
    """Numbers with thousands separators, and no exponent beside the axis."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}" if x == 0 or 1e-5 < abs(x) < 1e7 else f"{x:.2g}"))


def log_axis(ax: Any) -> None:
    ax.set_yscale("log")
    ax.minorticks_off()
    ax.yaxis.set_major_locator(LogLocator(numticks=6))
    plain(ax.yaxis)


def _with_plain_numbers(axes: list[Any]) -> list[Any]:
    for ax in axes:
        plain(ax.yaxis)
        ax.yaxis.set_major_locator(_TicksInView(5))
        ax.xaxis.set_major_locator(_TicksInView(6, steps=[1, 2, 2.5, 5, 10]))
    return axes


def panels(count: int = 1, columns: int = 2, height: float = 2.9) -> tuple[Figure, list[Any]]:
    """With margins that fit whatever is drawn."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, height * rows + 0.3), layout="constrained")
    return figure, _with_plain_numbers([figure.add_subplot(rows, columns, k + 1) for k in range(count)])


def fixed_panels(
    count: int = 1, columns: int = 2, height: float = 2.9, left: float = 0.9, right: float = 0.2, top: float = 0.3
) -> tuple[Figure, list[Any]]:
    """With margins given in inches, and no minor ticks, so quick to paint. `left` and `top` are each panel's.

    For print, where the figure is narrower and time matters less, the margins are fitted as by `panels`.
    """
    if rcParams["figure.constrained_layout.use"]:
        return panels(count, columns, height)
    columns = min(columns, count)
    rows, bottom = math.ceil(count / columns), 0.5
    figure, width = Figure((WIDTH, height * rows + 0.1)), (WIDTH - right) / columns
    axes = []
    for row, column in (divmod(k, columns) for k in range(count)):
        corner = column * width + left, (rows - 1 - row) * height + bottom + 0.1
        box = np.array([corner, (width - left, height - bottom - top)]) / figure.get_size_inches()
        axes.append(figure.add_axes(tuple(box.flat)))
    return figure, _with_plain_numbers(axes)


def add_mark(figure: Figure, mark: str) -> None:
    """Such as NOT CONVERGED, in a strip at the foot that the panels make way for."""
    strip = _ROOM_FOR_A_MARK / figure.get_figheight()
    if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
        layout.set(rect=(0, strip, 1, 1 - strip))
    else:
        for ax in figure.axes:
            left, bottom, width, height = ax.get_position().bounds
            ax.set_position((left, strip + bottom * (1 - strip), width, height * (1 - strip)))
    figure.text(0.995, 0.005, mark, color=RED, fontweight="bold", ha="right", va="bottom")


def set_ticks(axis: Any, places: Any, labels: Sequence[str], size: float) -> None:
    """As the axis's own method, which would build every tick at once."""
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_tick_params(labelsize=size)


def by_year(ax: Any, label: str) -> None:
    ax.set(xlabel="Crab year", ylabel=label)
    ax.xaxis.set_major_locator(_TicksInView(7, integer=True, steps=[1, 2, 5, 10]))


def quantiles(draws: Floats, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Floats:
    """Over the chain and draw dimensions."""
    return np.quantile(draws, levels, axis=(0, 1))


def ribbon(ax: Any, x: Any, band: Any, label: str | None = None, colour: str = BLUE, linestyle: str = "-") -> None:
    """`band` holds the 5, 25, 50, 75 and 95% quantiles."""
    ax.fill_between(x, band[0], band[4], color=colour, alpha=0.18, linewidth=0)
    ax.fill_between(x, band[1], band[3], color=colour, alpha=0.25, linewidth=0)
    ax.plot(x, band[2], color=colour, linestyle=linestyle, label=label)


def intervals(ax: Any, x: Any, band: Floats, observed: Any) -> None:
    """Bars of the 5, 25, 75 and 95% quantiles in `band`, under the observations."""
    ax.vlines(x, band[0], band[4], color=BLUE, alpha=0.3, linewidth=3)
    ax.vlines(x, band[1], band[3], color=BLUE, alpha=0.7, linewidth=3)
    ax.plot(x, observed, "o", color=BLACK, markersize=2.8)


def histogram(ax: Any, draws: Any, edges: Any, **style: Any) -> None:
    """A histogram, not a kernel estimate, so that a lump at a closure stays a lump."""
    ax.stairs(np.histogram(draws, edges)[0] / np.size(draws) / np.diff(edges), edges, **style)
    ax.set(ylabel="Posterior density", yticks=[])
    plain(ax.xaxis)


def bin_edges(*samples: Any, count: int = 50) -> Floats:
    """A far tail of under 1% of the draws is left off, so that it does not squeeze the rest into one bin."""
    low, high = (extreme(np.quantile(x, level) for x in samples) for extreme, level in ((min, 0.0005), (max, 0.9995)))
    high = min(high, 2 * max(np.quantile(x, 0.99) for x in samples) - low)
    margin = 0.01 * (high - low) or 0.1 * high or 1.0
    return np.linspace(max(low - margin, 0), high + margin, count + 1)
