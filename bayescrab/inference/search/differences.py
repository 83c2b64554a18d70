"""What parts two minima, in words: the parameters that differ most, and values that no biologist would accept."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.search.minimise import free_inverse, objective_of
from bayescrab.model.parameters.slots import Slot
from bayescrab.model.target import Target
from bayescrab.stock import SizeStock
from bayescrab.stock.settings.parameter import Parameter
from bayescrab.stock.walk import parameters

OTHER_OFL = 1.02  # times another: minima that fit about equally well then give different advice
_NAMED = 4  # parameters, each of another kind
_APART = 2.0  # standard errors
_LEAST_ERROR = 0.01  # next to a bound a standard error can be any size, and would hide the other parameters
_ERROR_ON_A_BOUND = 0.2  # the standard error taken for a parameter that has none
_HIGHEST_MULTIPLIER = 30.0  # of M. With the usual 0.2 a year, one crab in 400 would live through that year


def _block_effect(target: Target, slot: Slot) -> str | None:
    setting = dict(parameters(target.stock)).get(slot.path) if slot.block_year else None
    blocks = setting.blocks if isinstance(setting, Parameter) else ()
    return next((block.effect for block in blocks if block.years[0][0] == slot.block_year), None)


def _plain(slot: Slot, value: float) -> float:
    return math.exp(value) if slot.is_log else value


def implausible_values(target: Target, point: Floats) -> Iterator[str]:
    """Estimates that a likelihood may prefer, but that describe no real fishery or stock."""
    if not isinstance(target.stock, SizeStock):
        return
    largest = target.stock.population.size_edges[-1]
    for slot, value in zip(target.slots, point.tolist(), strict=True):
        multiplies = _block_effect(target, slot) == "log_multiplier"
        is_size = slot.path[0] == "fleets" and slot.path[-1] == "size50" and not multiplies
        if is_size and (size := _plain(slot, value)) > largest:
            yield f"{slot.name} is {size:.0f} mm, beyond the last size class, which ends at {largest:g}"
        if slot.path[0] == "natural_mortality" and multiplies and value > math.log(_HIGHEST_MULTIPLIER):
            yield f"{slot.name} multiplies M by {math.exp(value):,.0f}"


def _parting(target: Target, first: Floats, second: Floats) -> list[int]:
    """The parameters that are the most standard errors apart, by whichever minimum fixes each better.

    F follows the rest, since it must give the catch, and so is named only if nothing else differs.
    """
    objective = objective_of(target)
    errors = np.sqrt([np.diag(free_inverse(objective, point)) for point in (first, second)])
    distances = np.abs(first - second) / np.where(errors > 0, errors, _ERROR_ON_A_BOUND).min(axis=0).clip(_LEAST_ERROR)
    of_others = distances * ["fishing" not in slot.path for slot in target.slots]
    distances = of_others if of_others.max() > _APART else distances
    by_variable: dict[str, int] = {}
    for k in np.argsort(-distances).tolist():
        if distances[k] > min(_APART, distances.max() / 2):
            by_variable.setdefault(target.slots[k].variable, k)
    return list(by_variable.values())[:_NAMED]


def difference(target: Target, points: dict[str, Floats]) -> str:
    """`points` holds two minima, by what a sentence is to call them. Values are as a stock's settings write them."""
    (name, point), (other_name, other) = points.items()
    apart = [
        f"{target.names[k]} ({_plain(target.slots[k], point[k]):.3g} against {_plain(target.slots[k], other[k]):.3g})"
        for k in _parting(target, point, other)
    ]
    text = f"{name[0].upper()}{name[1:]} differs from {other_name} most in {', '.join(apart) or 'no parameter'}."
    for where, at in points.items():
        if doubts := list(implausible_values(target, at)):
            text += f" Implausible in {where}: {'; '.join(doubts)}."
    return text


def among_minima(target: Target, modes: Sequence[Floats], tied: Mapping[float, Floats]) -> tuple[str, ...]:
    """A sentence for each mode after the best. With one mode, one for the two ends of the near ties, given by OFL."""
    if len(modes) == 1 and tied and max(tied) > OTHER_OFL * min(tied):
        ends = {"the minimum with the highest OFL": tied[max(tied)], "that with the lowest": tied[min(tied)]}
        return (difference(target, ends),)
    return tuple(difference(target, {f"mode {k}": x, "mode 1": modes[0]}) for k, x in enumerate(modes[1:], 2))
