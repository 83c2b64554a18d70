"""Size compositions from long tables of crab measured to the millimetre."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bayescrab.errors import InputError, Origin
from bayescrab.io.deliveries.long_tables import Picker
from bayescrab.io.deliveries.recipes import SizeRecipe
from bayescrab.stock.settings.biology import Population

# ADF&G's columns, then crabpack's and the survey's older export's.
_COLUMNS = {"size": ("size", "size_1mm", "size5"), "count": ("total", "abundance", "count")}
_LARGEST_CRAB = 300  # mm of carapace


@dataclass
class Sample:
    """One year's crab by class. `beyond` are in no class, but count in the divisor."""

    crab: list[float]
    origin: Origin
    beyond: float = 0.0


def binned(recipe: SizeRecipe, picker: Picker, population: Population) -> dict[int, Sample]:
    """A crab on the edge between two classes goes by `classes_hold`. The two outer edges are within the classes."""
    edges = population.size_edges[: population.classes_of(picker.pattern.sex) + 1]
    search = bisect.bisect_right if recipe.classes_hold == "lower_edge" else bisect.bisect_left
    samples: dict[int, Sample] = {}
    for row in picker.picked(recipe, _COLUMNS, "size"):
        size, crab = row.number("size"), row.crab
        if size is None or crab is None:
            picker.drop("no size" if size is None else "no count", row)
            continue
        if min(size, crab) < 0:
            raise InputError(row.origin.says("a size or a count is negative"))
        sample = samples.setdefault(row.year, Sample([0.0] * (len(edges) - 1), row.origin))
        fate = recipe.below if size < edges[0] else recipe.above if size > edges[-1] else "pool"
        if fate == "pool":
            if size > max(_LARGEST_CRAB, edges[-1]):
                message = f"{picker.pattern.series} pools {crab:g} crab of {size:g} mm into its last class"
                picker.delivery.notes.append(row.origin.says(f"{message}; is that a code for a missing size?"))
            sample.crab[min(max(search(edges, size) - 1, 0), len(edges) - 2)] += crab
            continue
        where = f"under {edges[0]:g} mm" if size < edges[0] else f"over {edges[-1]:g} mm"
        picker.drop(where + ", but in the divisor" * (fate == "count"), row)
        sample.beyond += crab * (fate == "count")
    return samples


def shares(
    recipe: SizeRecipe, own: dict[int, Sample], others: Sequence[dict[int, Sample]], classes: int, is_joined: bool
) -> Iterator[tuple[dict[str, Any], Origin]]:
    """The columns of each year's row. Its shares and its sample size count the crab of `others` too.

    A part that the model joins to others needs a row whenever they have one, so it may get an empty one.
    """
    for year in sorted({year for samples in (own, *others) for year in samples}):
        together = [samples[year] for samples in (own, *others) if year in samples]
        crab = own[year].crab if year in own else [0.0] * classes
        kept = sum(sum(sample.crab) for sample in together)
        if not (sum(crab) or (kept and is_joined)):
            continue
        divisor = kept + sum(sample.beyond for sample in together)
        fields: dict[str, Any] = {"year": year, "values": tuple(recipe.rounded(x / divisor) for x in crab)}
        if recipe.sample_size:
            fields["sample_size"] = round(recipe.sample_size.of(kept, year), 10)
        yield fields | ({} if any(fields["values"]) else {"sample_size": 0.0}), together[0].origin
