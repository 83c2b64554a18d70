"""GMACS's control file: selectivity and retention."""

import math
from collections.abc import Iterator
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.stock.settings.fleets import CURVE_FIELDS
from bayescrab.stock.walk import Path

# The curves of codes 5 and 6 depend on the layout.
_FORMS = {
    **{0: "by_size", 1: "by_size", 2: "logistic", 3: "logistic95", 4: "double_normal", 7: "plateau"},
    **{8: "falling_logistic", 9: "spline", 10: "logistic_slope", 11: "table", 12: "spline_flat_ends"},
    **{13: "stacked_logistic", 14: "rising_normal", 15: "plateau_share"},
}


def read_curves(reader: ParameterReader) -> None:
    tokens, draft, population = reader.tokens, reader.draft, reader.draft.population
    fleets, sexes, classes = draft.fleets, population.sexes, population.n_classes

    def per_fleet(what: str, low: int = 0, high: int = 1) -> tuple[list[int], Origin]:
        return tokens.integers(len(fleets), f"{what}, for each fleet", low, high), tokens.origin

    def per_sex(what: str, low: int = 0, high: int = 1) -> dict[str, tuple[list[int], Origin]]:
        return {sex: per_fleet(what, low, high) for sex in sexes}

    by_sex = {"selectivity": per_fleet("whether selectivity differs by sex")[0]}
    codes = {"selectivity": per_sex("the form of selectivity", -len(fleets), max(_FORMS))}
    within, within_origin = per_fleet("the fleet that a selectivity is nested in", 0, len(fleets))
    extra = {"selectivity": per_sex("the number of extra selectivity parameters", 0, classes)}
    one_at_last = per_sex("whether selectivity is 1 in the last class")
    one_at = per_sex("the class in which selectivity is 1", 0, classes)
    by_sex["retention"] = per_fleet("whether retention differs by sex")[0]
    codes["retention"] = per_sex("the form of retention", -len(fleets), max(_FORMS))
    landed = per_sex("whether crab are landed")
    extra["retention"] = per_sex("the number of extra retention parameters", 0, classes)
    has_maximum = per_sex("whether maximum retention is estimated")

    for k, target in enumerate(within):
        if target > k and within[target - 1]:
            draft.refuse("a selectivity nested in a later fleet that is itself nested", within_origin)
        if target:
            draft.put(("fleets", fleets[k], "within"), fleets[target - 1], within_origin)
    tables = []
    unswapped: list[tuple[str, Origin]] = []
    forms = _FORMS | dict(enumerate(draft.layout.flat_codes, 5))
    for kind in ("selectivity", "retention"):
        for sex in sexes:
            for k, (fleet, code) in enumerate(zip(fleets, codes[kind][sex][0], strict=True)):
                path: Path = ("fleets", fleet, kind, sex)
                origin, count = codes[kind][sex][1], extra[kind][sex][0][k]
                curve: dict[str, Any] = {"form": forms.get(code, "fleet")}
                if curve["form"] == "plateau_share" and draft.differs("plateau_share_as_log", origin):
                    curve["form"] = "plateau_log_share"
                if code < 0:
                    if -code > k:
                        draft.refuse(f"a {kind} that mirrors a later fleet's", origin)
                    curve["fleet"] = fleets[-code - 1]
                elif sex == "female" and not by_sex[kind][k] and CURVE_FIELDS[curve["form"]]:
                    curve["form"] = "male"
                if kind == "retention":
                    curve["landed"] = bool(landed[sex][0][k]) or curve["form"] == "zero"
                unswapped += [(doubt, origin) for doubt in _senseless(draft, kind, fleet, sex, curve)]
                if (kind, curve) in (
                    ("retention", {"form": "zero", "landed": True}),
                    ("selectivity", {"form": "male"}),
                ):
                    continue
                draft.put(path, curve, origin)
                if curve["form"] == "plateau":
                    message = (
                        "GMACS sets the parameters of form 7 wrongly. The curve is as its manual defines it, "
                        "so results may differ from its"
                    )
                    draft.notes.append(origin.says(message))
                tables += [(kind, sex, fleet)] if code == 11 else []
                paths = _curve_paths(path, curve["form"], classes if code == 0 else count)
                if code in (1, 8, 9, 12) and count != extra["selectivity"][sex][0][k]:
                    draft.refuse("extra retention parameters, which GMACS counts from selectivity", origin)
                if kind == "retention" and has_maximum[sex][0][k] and (sex == "male" or by_sex[kind][k]):
                    if len(paths) != 2:
                        draft.refuse("maximum retention with a curve that has not two parameters", has_maximum[sex][1])
                    paths.append((*path, "maximum"))
                if paths and kind == "selectivity":
                    curve["one_at_class"] = classes if one_at_last[sex][0][k] else one_at[sex][0][k] or None
                if "knots" in CURVE_FIELDS[curve["form"]]:
                    knots = [tokens.row(14, "a knot of a selectivity spline") for _ in range(count)]
                    if any(reader.estimated(values[6]) or any(values[7:13:2]) for values, _ in knots):
                        draft.refuse("estimating the knots of a spline, or moving them in time", knots[0][1])
                    curve["knots"] = [values[0] for values, _ in knots]
                    draft.order["selectivity"] += [None] * count
                    draft.knots += [math.log(max(size, 1e-300)) for size in curve["knots"]]
                reader.with_blocks("selectivity", paths)
    if unswapped:
        zero, one = (5 + draft.layout.flat_codes.index(form) for form in ("zero", "one"))
        more = f" (and {len(unswapped) - 1} more such curves)" * (len(unswapped) > 1)
        message = (
            f"{unswapped[0][0]}{more}. Codes 5 and 6 swapped meaning in May 2025: in this layout {zero} is flat at "
            f"zero and {one} flat at one. Swap them; GMACS would accept the file as it is, and compute nonsense"
        )
        draft.refusals.append(unswapped[0][1].says(message))
    for kind, sex, fleet in tables:
        rows = {
            year: tokens.row(classes, f"a row of fixed {kind}") for year in (*draft.data_years, draft.data_years.stop)
        }
        rows = {year: row for year, row in rows.items() if year <= draft.years.stop}
        clipped = {year: ([min(max(x, 1e-10), 1 - 1e-10) for x in row], origin) for year, (row, origin) in rows.items()}
        draft.add_schedule(tokens, kind, clipped, sex=sex, fleet=fleet)


def _curve_paths(path: Path, form: str, count: int) -> list[Path]:
    named: list[Path] = [(*path, field) for field in CURVE_FIELDS[form] if field not in ("by_size", "knots", "fleet")]
    listed = "by_size" in CURVE_FIELDS[form] or form == "falling_logistic"
    return named + [(*path, "by_size", k) for k in range(count if listed else 0)]


def _senseless(draft: Draft, kind: str, fleet: str, sex: str, curve: dict[str, Any]) -> Iterator[str]:
    """A file whose codes 5 and 6 were not swapped with its layout shows in flat curves that make no sense."""
    observations = [row for table in ("catch", "indices", "compositions") for row in draft.tables[table]]
    rows = [row for row in observations if (row.fleet, row.sex) == (fleet, sex)]
    retained = any(getattr(row, "type", "") == "retained" for row in rows)
    if curve["form"] == "zero" and (rows if kind == "selectivity" else retained):
        yield f"{fleet} has data on {sex} crab, but its {kind} is zero"
    # Where nothing is landed, retention counts only in the data on discards.
    of_its_sex = [row for row in observations if row.fleet == fleet and row.sex in (sex, "all")]
    discards = any(getattr(row, "type", "") == "discard" for row in of_its_sex)
    if kind == "retention" and curve == {"form": "one", "landed": False} and discards:
        yield f"{fleet} has data on discards of {sex} crab, but its retention is one"
