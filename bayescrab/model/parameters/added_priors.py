"""Weak priors, added by kind of parameter, that make a posterior out of a penalised likelihood.

An assessment's bounds were chosen for an optimiser, which never visits the flat regions inside them: a selectivity
curve that has moved off the size range, or a size class with no crab in it. A posterior would spend its mass there.
The rules see only the kind of a parameter and the value written for it in stock.toml or the control file, never a pin,
so they serve any stock. docs/priors.md lists them.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from bayescrab.engine.scalars import Number, log, sum_of_squares, total
from bayescrab.model.parameters.slots import Slot
from bayescrab.stock import SizeStock, Stock


@dataclass(frozen=True)
class AddedPrior:
    """Each term is a weighted sum of parameters (on the scale of estimation), its prior mean, and its SD."""

    name: str
    description: str
    terms: tuple[tuple[Mapping[str, float], float, float], ...]
    of_logs: bool = False  # the sums are of the parameters' logs, which makes the prior lognormal

    def nll(self, numbers: Mapping[str, Number]) -> Number:
        logs = {name: log(numbers[name]) for weights, _, _ in self.terms if self.of_logs for name in weights}
        values = logs if self.of_logs else numbers
        return total(logs.values()) + 0.5 * sum_of_squares(
            (total(weight * values[name] for name, weight in weights.items()) - mean) / sd
            for weights, mean, sd in self.terms
        )


def close_zero_catches(stock: Stock) -> Stock:
    """A catch of zero means a closed fishery, whatever GMACS makes of it."""
    if isinstance(stock, SizeStock) and "zero_catch_leaves_f_free" in stock.conventions:
        return stock.model_copy(
            update={"conventions": tuple(x for x in stock.conventions if x != "zero_catch_leaves_f_free")}
        )
    return stock


def _field(slot: Slot) -> str:
    return next(key for key in reversed(slot.path) if isinstance(key, str))


def _is_curve(slot: Slot, *fields: str) -> bool:
    return slot.path[0] == "fleets" and slot.path[2] != "fishing" and _field(slot) in fields


def _is_adrift(slot: Slot) -> bool:
    """Without its Jacobian, a wide normal prior on a value estimated as its log levels off into a plateau near zero."""
    return (
        slot.path[0] == "fleets" and slot.is_log and slot.prior.family == "normal" and slot.prior.b > slot.prior.a / 5
    )


# Name, which parameters, and the SD of a normal prior centred on the written value, on the scale of estimation.
_AROUND_WRITTEN: tuple[tuple[str, Callable[[Slot], bool], float], ...] = (
    ("selectivity size", lambda s: _is_curve(s, "size50", "size95", "peak", "peak_end", "second_size50"), 0.15),
    (
        "selectivity spread",
        lambda s: _is_curve(s, "spread", "second_spread", "slope", "rising_width", "falling_width"),
        0.5,
    ),
    ("SD of a process", lambda s: _field(s) in ("deviation_sd", "log_sd", "sd"), 1.0),
)


def added_priors(stock: Stock, slots: Sequence[Slot]) -> list[AddedPrior]:
    """Only a parameter that has no prior of its own gets one, or a curve whose own prior cannot hold it."""
    can_drift = "log_priors_without_jacobian" in getattr(stock, "conventions", ())
    estimated = [slot for slot in slots if slot.bounds and not slot.replaced]
    bare = [slot for slot in estimated if slot.prior.family in ("flat", "uniform") or (can_drift and _is_adrift(slot))]
    return [prior for prior in _rules(stock, slots, bare) if prior.terms]


def _rules(stock: Stock, slots: Sequence[Slot], bare: Sequence[Slot]) -> Iterator[AddedPrior]:
    terms = tuple(({slot.name: 1.0}, 0.0, 1.0) for slot in bare if _field(slot) == "process_sd")
    yield AddedPrior("process SD", "half-normal, scale 1", terms)
    for name, applies, sd in _AROUND_WRITTEN:
        terms = tuple(({slot.name: 1.0}, slot.written, sd) for slot in bare if applies(slot))
        yield AddedPrior(name, f"log is normal around its written value, SD {sd}", terms)
    # Authors often start an added CV at next to nothing, which says nothing of its size.
    centres = {
        x.name: max(x.written, min(math.log(0.1), x.bounds[1])) for x in bare if x.bounds and _field(x) == "added_cv"
    }
    terms = tuple(({name: 1.0}, centre, 1.0) for name, centre in centres.items())
    yield AddedPrior("added CV", "log is normal around its written value or 0.1, whichever is larger, SD 1", terms)
    if isinstance(stock, SizeStock):
        yield from _mortality(stock, bare)
        yield _recruit_sizes(stock, bare)
        yield _f_deviation_means(stock, bare)
    if isinstance(stock, SizeStock) and stock.penalties.initial_smoothness < 1:
        groups = defaultdict(list)
        for slot in slots:
            if (
                _field(slot) != "log_total"
                and slot.path[:2] == ("initial", "log_numbers")
                and (slot.bounds or slot.written > -10)
            ):
                groups[slot.path[2]].append(slot)
        pairs = (
            pair
            for group in groups.values()
            for pair in itertools.pairwise(group)
            if pair[0] in bare or pair[1] in bare
        )
        terms = tuple(({a.name: 1.0, b.name: -1.0}, 0.0, 0.7) for a, b in pairs)
        yield AddedPrior("first-year numbers", "step in log numbers between size classes is normal, SD 0.7", terms)


def _f_deviation_means(stock: SizeStock, bare: Sequence[Slot]) -> AddedPrior:
    """Only a fleet's mean log F plus each deviation enters the model. This parts the two, and leaves F as it is."""
    names = defaultdict(list)
    for slot in bare:
        if slot.path[0] == "fleets" and slot.path[2:] == ("fishing", "deviation"):
            names[str(slot.path[1])].append(slot.name)
    loose = [fleet for fleet in names if stock.fleets[fleet].fishing.mean_zero_weight < 200]
    terms = tuple((dict.fromkeys(names[fleet], 1 / len(names[fleet])), 0.0, 0.05) for fleet in loose)
    return AddedPrior("mean of F deviations", "normal around 0, SD 0.05", terms)


def _recruit_sizes(stock: SizeStock, bare: Sequence[Slot]) -> AddedPrior:
    """With the mean estimated too, a scale near 0 and a mean near a class's edge fit as well as any: a funnel."""
    scales = [slot for slot in bare if slot.path == ("recruitment", "size_scale") and slot.written > 0]
    terms = tuple(({x.name: 1.0}, math.log(x.written), 0.5) for x in scales if stock.recruitment.size_mean.bounds)
    return AddedPrior("scale of recruit sizes", "log is normal around its written value, SD 0.5", terms, of_logs=True)


def _mortality(stock: SizeStock, bare: Sequence[Slot]) -> Iterator[AddedPrior]:
    events, ratios = [], []
    for slot in bare:
        if slot.path[0] == "natural_mortality" and slot.path[-1] == "rate":
            settings = stock.natural_mortality[str(slot.path[1])]
            assert settings.rate
            if any(b.years[0][0] == slot.block_year and b.effect == "log_multiplier" for b in settings.rate.blocks):
                events.append(({slot.name: 1.0}, 0.0, 1.0))
            elif slot.block_year is None and settings.relative_to:
                ratios.append(({slot.name: 1.0}, 0.0, 0.25))
    yield AddedPrior("mortality events", "log multiplier of M is normal around 0, SD 1", tuple(events))
    yield AddedPrior("mortality ratios", "log ratio to another group's M is normal around 0, SD 0.25", tuple(ratios))
