"""Doubts about a stock's parameters that only the model can raise: pins, and growth at the starting values."""

import math
from collections.abc import Iterator

import numpy as np

from bayescrab.model.parameters.slots import all_slots
from bayescrab.model.parameters.values import Values
from bayescrab.ops.growth import mean_increment
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.findings import Finding, unknown

_MOST_SHOWN = 3


def start_findings(stock: Stock) -> Iterator[Finding]:
    if isinstance(stock, SizeStock):
        yield from _pins(stock)
        yield from _increments(stock)


def starting_values(stock: Stock) -> dict[str, float]:
    """By name, on the scale of estimation, and inside the bounds."""
    return {x.name: float(np.clip(x.start, *x.bounds)) if x.bounds else x.start for x in all_slots(stock)}


def _pins(stock: SizeStock) -> Iterator[Finding]:
    written = {slot.name: slot for slot in all_slots(stock.model_copy(update={"pinned": {}}))} if stock.pinned else {}
    if strays := [name for name in stock.pinned if name not in written]:
        more = f" (and so for {len(strays) - 1} more pins)" if len(strays) > 1 else ""
        yield ("pinned", strays[0]), f"has no effect{more}: {unknown('parameter', strays[0], written)[:200]}"
    overridden = []
    for name, slot in written.items():
        pin = stock.pinned.get(name, slot.start)
        is_yearly = slot.label is not None and isinstance(slot.path[-1], str)
        if not slot.bounds and not is_yearly and not math.isclose(pin, slot.start, rel_tol=1e-5, abs_tol=1e-6):
            given, used = np.exp(np.minimum([slot.start, pin], 700)) if slot.is_log else (slot.start, pin)
            overridden.append((slot, f"the fixed {given:g} has no effect: the pin of {name} makes it {used:g}"))
    yield from ((slot.path, message) for slot, message in overridden[:_MOST_SHOWN])
    if rest := [slot.name for slot, _ in overridden[_MOST_SHOWN:]]:
        yield ("pinned",), f"also replaces the fixed values of {', '.join(rest)}"


def _increments(stock: SizeStock) -> Iterator[Finding]:
    by_formula = {sex: growth for sex, growth in stock.growth.items() if growth.form not in ("table", "male")}
    values = Values(stock, starting_values(stock) if by_formula else {})
    for sex, growth in by_formula.items():
        classes = stock.population.classes_of(sex) - 1  # crab in the last class stay there
        sizes = np.array(stock.population.midpoints)
        try:
            with np.errstate(all="ignore"):
                by_year = values.by_year(("growth", sex), stock.years, dict)
                patterns = {id(parameters): parameters for parameters in by_year.values()}.values()
                means = np.array([mean_increment(str(growth.increment), sizes, p)[:classes] for p in patterns], float)
        except (ArithmeticError, ValueError):
            means = np.full((1, classes), np.nan)
        estimated = any(path[:2] == ("growth", sex) and x.bounds for path, x in values.settings.items())
        when = "at the starting values, " if estimated else ""
        for doubt, where in (
            ("zero or less, so those crab never grow", ~(means > 0).all(axis=0)),
            ("under a fifth of that in the classes on either side", _dips(means) & bool(growth.by_size)),
            ("larger than the crab itself", (means > sizes[:classes]).any(axis=0)),
        ):
            if where.any():
                edges = ", ".join(f"{edge:g}" for edge in np.array(stock.population.size_edges[:classes])[where])
                hint = " (it is alpha - beta x size)" if growth.increment == "linear" else ""
                yield ("growth", sex), f"{when}the mean increment{hint} in the classes from {edges} mm is {doubt}"


def _dips(means: np.ndarray) -> np.ndarray:
    """For (set of years, class) increments, the classes that fall far below their neighbours in some year."""
    padded = np.pad(means, ((0, 0), (1, 1)), mode="reflect")
    return ((means > 0) & (5 * means < np.minimum(padded[:, :-2], padded[:, 2:]))).any(axis=0)
