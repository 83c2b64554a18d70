"""Figures of the estimated processes of a size-structured stock."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescrab.engine.opcodes import CONSTANT
from bayescrab.engine.program import Floats
from bayescrab.engine.rows import Row, scaled, unpack
from bayescrab.engine.scalars import total
from bayescrab.model.processes.rates import Processes
from bayescrab.report.figures import style
from bayescrab.report.figures.advice_figures import draws
from bayescrab.report.tables import population_tables
from bayescrab.report.text.names import name_in_words
from bayescrab.run.record import Run, points_of, target_of
from bayescrab.stock.numbers_unit import numbers_label

_MOST_CURVES = 3  # per sex and panel; more periods than that are sampled evenly
_SEX_COLOURS = {"male": (style.BLUE, style.GREEN, style.SKY), "female": (style.ORANGE, style.RED, style.PURPLE)}
_SEX_DASHES: dict[str, Any] = {  # all differ, so that the curves can be told apart in grey
    "male": ("-", (0, (8, 2)), (0, (8, 2, 1, 2))),
    "female": (":", (0, (3, 2)), (0, (3, 1.5, 1, 1.5, 1, 1.5))),
}


def _processes(run: Run) -> Processes:
    return population_tables.size_model(run).processes


def _bands(run: Run, outputs: Mapping[Any, Any]) -> dict[Any, Floats]:
    return {key: style.quantiles(x) for key, x in target_of(run).evaluate(outputs, points_of(run, 400)).items()}


def _identity(value: Any) -> Any:
    """Equal for the years that share a curve. A nested curve is a new row each year, made of the same parts."""
    if isinstance(value, Row):
        node = value.place()[0]
        return tuple(map(_parts, node.operands)), node.constants
    return value.tobytes() if isinstance(value, np.ndarray) else id(value)


def _parts(operand: Any) -> Any:
    return (
        (operand[0] if operand[0].kind != CONSTANT else operand[0].constants, operand[1])
        if isinstance(operand, tuple)
        else operand
    )


def _periods(by_year: Mapping[int, Any]) -> dict[str, Any]:
    """The distinct values, labelled by the year they start in."""
    first: dict[Any, int] = {}
    for year, value in by_year.items():
        first.setdefault(_identity(value), year)
    years = list(first.values())
    shown = [years[k] for k in sorted(set(np.linspace(0, len(years) - 1, _MOST_CURVES).round().astype(int)))]
    word = "from" if len(years) <= _MOST_CURVES else "in"
    return {f" {word} {year}" if len(years) > 1 else "": by_year[year] for year in shown}


def _curves(
    run: Run, panels: Mapping[tuple[str, str], Callable[[Any], Mapping[int, Any]]], numbers: Callable[[Any], Any]
) -> Figure:
    """One panel per (title, axis label), each with the curves by sex and period."""
    processes = _processes(run)
    outputs = {
        (panel, sex, k, label): numbers(value)
        for panel, by_sex in panels.items()
        for sex in processes.population.sexes
        for k, (label, value) in enumerate(_periods(by_sex(sex)).items())
    }
    figure, axes = style.fixed_panels(len(panels), 3 if len(panels) > 4 else 2, 2.5, left=0.7)
    places = dict(zip(panels, axes, strict=True))
    for (panel, sex, k, label), band in _bands(run, outputs).items():
        classes = processes.population.classes_of(sex)
        style.ribbon(
            places[panel],
            processes.sizes[:classes],
            band[:, :classes],
            sex + label,
            _SEX_COLOURS[sex][k],
            _SEX_DASHES[sex][k],
        )
    for (title, label), ax in places.items():
        ax.set(title=title, xlabel="Size (mm)", ylabel=label, ylim=(0, 1.08 * ax.dataLim.y1 or 1))
        ax.locator_params(axis="x", nbins=5)
        ax.legend(fontsize=8)
    return figure


def selectivity(run: Run) -> Figure:
    processes = _processes(run)
    panels: dict[tuple[str, str], Any] = {}
    for name, fleet in processes.stock.fleets.items():
        panels[name_in_words(name), "Selectivity"] = lambda sex, name=name: processes.curves.selectivity(name, sex)
        if fleet.retention:
            panels[name_in_words(name), "Share retained"] = lambda sex, name=name: processes.curves.retention(name, sex)
    return _curves(run, panels, unpack)


def growth(run: Run) -> Figure:
    processes = _processes(run)

    def part(name: str) -> Any:
        return lambda sex: {year: getattr(molt, name) for year, molt in processes.molts[sex].items()}

    def numbers(value: Any) -> Any:
        if not hasattr(value, "matrix"):
            return unpack(value)
        return np.array(
            [total(row * (processes.sizes - size)) for row, size in zip(value.matrix, processes.sizes, strict=True)]
        )

    panels = {
        ("Molting", "Chance per year"): part("probability"),
        ("Growth between size classes", "Mean increment (mm)"): part("transition"),
    }
    if processes.population.maturity_states:
        panels["Maturing, by size after the molt", "Chance"] = part("maturing")
    return _curves(run, panels, numbers)


def _crab_counted(run: Run, largest: float) -> tuple[float, str]:
    """What to divide numbers by for an axis, and the unit that results."""
    unit = numbers_label(_processes(run).stock)
    millions = {"crab": "million crab", "thousand crab": "billion crab"}.get(unit, f"million {unit}")
    return (1e6, millions) if largest > 2e6 else (1.0, unit)


def numbers_at_size(run: Run) -> Figure:
    groups = population_tables.numbers_at_size(run).groupby(["sex", "maturity"], sort=False)
    figure, axes = style.fixed_panels(len(groups), 1, 2.5, left=0.7, right=1.3)
    stock = _processes(run).stock
    for ax, (group, rows) in zip(axes, groups, strict=True):
        numbers = rows["median"].to_numpy().reshape(len(stock.survey_years), -1).T
        scale, label = _crab_counted(run, numbers.max())
        years = np.arange(stock.years.start, stock.years.stop + 2) - 0.5
        edges = stock.population.size_edges[: len(numbers) + 1]
        mesh = ax.pcolormesh(years, edges, numbers / scale, cmap="cividis", norm=PowerNorm(0.5, 0))
        key = figure.colorbar(mesh, ax.inset_axes((1.02, 0, 0.02, 1)), label=label.capitalize(), ticks=MaxNLocator(4))
        style.plain(key.ax.yaxis)
        style.by_year(ax, "Size (mm)")
        ax.set_title(" ".join(word for word in reversed(group) if word != "all"))
    return figure


def f_by_fleet(run: Run) -> Figure:
    fleets = population_tables.f_by_fleet(run).groupby("fleet", sort=False)
    figure, axes = style.fixed_panels(len(fleets), height=2.4)
    for ax, (fleet, by_fleet) in zip(axes, fleets, strict=True):
        for k, (sex, rows) in enumerate(by_fleet.groupby("sex", sort=False)):
            colour = _SEX_COLOURS[sex][0]
            ax.fill_between(rows["year"], rows["q05"], rows["q95"], color=colour, alpha=0.25, linewidth=0)
            ax.plot(rows["year"], rows["median"], color=colour, linestyle=style.DASHES[k], label=sex)
        style.by_year(ax, "F (per year)")
        ax.set(title=name_in_words(fleet), ylim=(0, None))
    axes[0].legend()
    return figure


def recruitment(run: Run) -> Figure:
    figure, (ax,) = style.fixed_panels(height=3.1)
    values = draws(run, "recruits")
    scale, label = _crab_counted(run, values.max())
    style.ribbon(ax, run.stock.years, style.quantiles(values / scale))
    style.by_year(ax, f"Recruits ({label})")
    ax.set_ylim(bottom=0)
    return figure


def natural_mortality(run: Run) -> Figure:
    processes = _processes(run)
    average = np.full(processes.classes, 1 / processes.classes)
    outputs = {
        group: [scaled(m, average).sum() for m in by_year.values()]
        for group, by_year in processes.natural_mortality.items()
    }
    figure, axes = style.fixed_panels(len(outputs), height=2.5)
    for ax, (group, band) in zip(axes, _bands(run, outputs).items(), strict=True):
        style.ribbon(ax, run.stock.years, band)
        style.by_year(ax, "M (per year)")
        ax.set(title=" ".join(word for word in reversed(group) if word != "all"), ylim=(0, 1.1 * band.max()))
    return figure
