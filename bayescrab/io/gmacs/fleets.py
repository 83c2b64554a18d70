"""The second half of GMACS's control file: selectivity, catchability, fishing, compositions and weights."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft, series_names
from bayescrab.io.gmacs.parameters import ParameterReader, Row
from bayescrab.stock.fleets import CURVE_FIELDS
from bayescrab.stock.parameter import Prior
from bayescrab.stock.walk import Path, event_labels, slot_name

# The curves of codes 5 and 6 depend on the layout.
_FORMS = {
    **{0: "by_size", 1: "by_size", 2: "logistic", 3: "logistic95", 4: "double_normal", 7: "plateau"},
    **{8: "falling_logistic", 9: "spline", 10: "logistic_slope", 11: "table", 12: "spline_flat_ends"},
    **{13: "stacked_logistic", 14: "rising_normal", 15: "plateau_share"},
}
_LIKELIHOODS = {0: "none", 1: "multinomial", 2: "robust", 5: "dirichlet", 6: "dirichlet_multinomial", 7: "multinomial"}
_BASES = {1: "catch", 2: "numbers", -1: "catch", -2: "numbers"}  # negative: joined without their sample sizes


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
    if kind == "retention" and curve == {"form": "one", "landed": False}:
        yield f"{fleet} lands no {sex} crab, but its retention is one"


def read_catchability(reader: ParameterReader) -> None:
    tokens, draft = reader.tokens, reader.draft
    names = list(draft.settings["indices"])
    controls = [tokens.row(10, "the controls of a catchability") for _ in names]
    for name, ((analytic, precision, weight, *_), origin) in zip(names, controls, strict=True):
        if analytic:
            draft.refuse("analytic catchability, which GMACS itself has since dropped", origin)
        draft.put(("indices", name, "precision_weight"), precision, origin)
        draft.put(("indices", name, "weight"), weight, origin)
    _index_parameters(reader, "survey_q", "catchability", [(values[3:], origin) for values, origin in controls])
    added = [tokens.row(7, "the controls of an added CV") for _ in names]
    # GMACS takes the SD of deviations in the added CV from the catchability's row.
    added = [([*values[:6], q[9]], origin) for (values, origin), (q, _) in zip(added, controls, strict=True)]
    for row in _index_parameters(reader, "log_add_cv", "added_cv", added):
        if row.settings.get("prior", "uniform") not in ("flat", "uniform"):
            draft.notes.append(row.origin.says("as in GMACS, the prior on an added CV has no effect"))
            draft.add_constant("priors", _prior_at_zero(reader, row))
            row.settings["prior"] = "flat"


def _prior_at_zero(reader: ParameterReader, row: Row) -> float:
    """GMACS evaluates the prior of an added CV at zero. The lognormal and gamma then give nothing."""
    try:
        prior = Prior.parse(row.settings["prior"])
    except ValueError as error:
        reader.tokens.fail(str(error), row.origin)
    if prior.family == "beta":
        reader.draft.refuse("a beta prior on an added CV", row.origin)
    z = prior.a / prior.b
    return 0.5 * math.log(2 * math.pi) + math.log(prior.b) + 0.5 * z * z if prior.family == "normal" else 0.0


def _index_parameters(
    reader: ParameterReader, section: str, field: str, controls: list[tuple[list[float], Origin]]
) -> list[Row]:
    draft, rows = reader.draft, []
    names = list(draft.settings["indices"])
    for k, ((mirror, block, link, treatment, walk, walk_block, sd), origin) in enumerate(controls):
        if reader.tokens.whole(mirror, "an earlier index to mirror", 0, k, origin):
            source = names[int(mirror) - 1]
            draft.put(
                ("indices", names[k], f"{field}_as"),
                draft.settings["indices"][source].get(f"{field}_as", source),
                origin,
            )
            continue
        base = reader.read(section, ("indices", names[k], field))
        rows += [base, *reader.blocks(section, base, block, origin, multiplies=False)]
        reader.links(section, base, link, treatment, walk_block, origin)
        reader.deviations(section, base, walk, walk_block, sd, origin)
    return rows


def read_fishing(reader: ParameterReader) -> None:
    tokens, draft = reader.tokens, reader.draft
    for fleet in draft.fleets:
        (start, female, _, sd, phase, female_phase, *bounds), origin = tokens.row(12, f"the controls of F for {fleet}")
        if min(start, female) < 0:
            tokens.fail("expected starting values of F that are not negative", origin)
        path: Path = ("fleets", fleet, "fishing")
        rows = [row for row in draft.tables["catch"] if row.fleet == fleet]
        estimated = [row for row in rows if row.value or "effort_years" not in draft.settings["catch"][row.series]]
        for section, field, sex in (("log_fdev", "deviation", "all"), ("log_fdov", "female_deviation", "female")):
            events = sorted({(row.year, row.season) for row in estimated if sex in ("all", row.sex)})
            names: list[str | None] = [slot_name((*path, field), label=label) for label in event_labels(events)]
            draft.order[section] += names or [None]
        draft.order["log_fbar"].append(slot_name((*path, "log_mean")))
        draft.order["log_foff"].append(slot_name((*path, "female_log_offset")))
        if not rows:
            for field, value in (("log_mean", start), ("female_log_offset", female)):
                draft.idle[slot_name((*path, field))] = round(math.log(value + 1e-14), 10)
            continue
        fishing: dict[str, Any] = {
            "log_mean": {"value": round(math.log(start + 1e-14), 10)},
            "deviation_bounds": bounds[2:4],
            "mean_penalty": {"sd": sd, "male": start, "female": female + 1e-14},
        }
        if reader.estimated(phase):
            fishing["log_mean"] |= {"bounds": bounds[:2], "prior": "flat"}
        if draft.population.females:
            fishing["female_log_offset"] = {"value": round(math.log(female + 1e-14), 10)}
            if reader.estimated(female_phase):
                fishing["female_log_offset"] |= {"bounds": bounds[4:], "prior": "flat"}
        draft.put(path, fishing, origin)


def read_compositions(reader: ParameterReader) -> None:
    tokens, draft = reader.tokens, reader.draft
    tables, indices = draft.composition_tables, ["", *draft.settings["indices"]]
    codes = [tokens.code("a composition likelihood", {code: code for code in _LIKELIHOODS}) for _ in tables]
    origin = tokens.origin
    pooled = [tokens.flag("whether tails are pooled") for _ in tables]
    tails, sources = [0.0] * len(tables), [0] * len(tables)
    if draft.layout.tail_shares:
        tails = tokens.numbers(len(tables), "the share at which a tail is pooled")
    elif any(pooled):
        draft.refuse("pooled tails as GMACS had them before 2.20.15, when it pooled the wrong classes", tokens.origin)
    numbers = tokens.integers(len(tables), "the number of a joined composition", 1, len(tables))
    members = defaultdict(list)
    for k, number in enumerate(numbers):
        members[number].append(k)
    if any(ks[-1] - ks[0] >= len(ks) for ks in members.values()):
        tokens.fail("expected joined compositions to stand side by side")
    bases = [tokens.code("the basis of a composition", {code: code for code in _BASES}) for _ in tables]
    bases_at = tokens.origin
    size_weights = tokens.numbers(len(tables), "a weight on sample size")
    weights = tokens.numbers(len(tables), "a composition's weight")
    if draft.layout.tail_shares:
        sources = tokens.integers(len(tables), "the index whose catchability scales a composition", 0, len(indices) - 1)
    stems = [[_common_stem([tables[k] for k in ks])] for ks in members.values()]
    names = dict(zip(members, series_names(stems), strict=True))
    for number in range(1, max(numbers, default=0) + 1):
        if number not in names:  # a number that is skipped still has its row
            reader.read("log_vn", ("unused", f"log_size_multiplier_{number}"), as_log=True)
            continue
        name, ks = names[number], members[number]
        if len({codes[k] for k in ks}) > 1:
            tokens.fail("expected joined compositions to share one likelihood", origin)
        if len({bases[k] > 0 for k in ks}) > 1:
            draft.refuse("joined compositions of which only some are scaled by their sample size", bases_at)

        def by_part(values: list[Any], ks: list[int] = ks) -> list[Any]:
            return [values[k] for k in (ks if len({values[k] for k in ks}) > 1 else ks[:1])]

        settings = {
            "likelihood": _LIKELIHOODS[codes[ks[0]]],
            "floor": _floor(draft, codes[ks[0]], origin),
            "times_sample_size": bases[ks[0]] > 0 or len(ks) == 1,
            "parts": [tables[k] for k in ks] if [name] != [tables[k] for k in ks] else [],
            "basis": by_part([_BASES[code] for code in bases]),
            "tail": by_part([max(tail, 0.0) if pool else -1.0 for pool, tail in zip(pooled, tails, strict=True)]),
            "catchability": by_part([indices[source] if len(ks) > 1 else "" for source in sources]),
            "sample_size_weight": size_weights[ks[-1]],
            "weight": weights[ks[-1]],
        }
        draft.put(("compositions", name), settings, origin)
        reader.read("log_vn", ("compositions", name, "log_size_multiplier"), as_log=True)


def _floor(draft: Draft, likelihood: int, origin: Origin) -> float:
    """What GMACS adds to every share, under the likelihood of this code."""
    if likelihood == 7:
        return 1e-3 if draft.differs("larger_multinomial_floor", origin) else 1e-5
    return 1e-10 if likelihood == 6 and draft.differs("dirichlet_multinomial_floor", origin) else 0.0


def _common_stem(names: list[str]) -> str:
    words = [name.split("_") for name in names]
    return "_".join(word for word in words[0] if all(word in other for other in words)) or names[0]


def read_weights(reader: ParameterReader) -> None:
    tokens, draft = reader.tokens, reader.draft
    draft.put(("tagging_weight",), tokens.number("the weight on tagging data"), tokens.origin)
    for name in draft.settings["catch"]:
        draft.put(("catch", name, "weight"), tokens.number("a catch series' weight"), tokens.origin)
    by_fleet = [tokens.row(4, f"the weights on the F deviations of {fleet}") for fleet in draft.fleets]
    # GMACS computes no penalty 3, 4 or 5, and 8 belongs to an option that is refused.
    names = {
        6: "recruitment_smoothness",
        7: "sex_ratio",
        9: "selectivity_smoothness",
        10: "initial_smoothness",
        13: "yearly_deviations",
    }
    weight = {}
    for k in range(1, 14):
        weight[k] = tokens.number(f"the weight on penalty {k}")
        if not 0 <= weight[k] < 1e12:
            tokens.fail(f"expected a weight that is not negative on penalty {k}, found {weight[k]:g}")
        if k in names:
            draft.put(("penalties", names[k]), weight[k], tokens.origin)
    if not draft.order["par_devs"]:
        draft.order["par_devs"].append(None)
        del draft.settings["penalties"]["yearly_deviations"]
    for fleet, (values, origin) in zip(draft.fleets, by_fleet, strict=True):
        if fishing := draft.settings["fleets"][fleet].get("fishing"):
            fields = {
                "mean_zero_weight": 1,
                "female_mean_zero_weight": 1,
                "deviation_weight": 11,
                "female_deviation_weight": 12,
            }
            for value, (field, k) in zip(values, fields.items(), strict=True):
                if draft.population.females or "female" not in field:
                    draft.put(("fleets", fleet, "fishing", field), value * weight[k], origin)
            fishing["mean_penalty"] = {**fishing["mean_penalty"], "weight": weight[2]} if weight[2] else None
    tokens.marker(9999, "the penalty weights")
    unused = draft.settings["unused"]
    draft.settings["unused"] = {name: x for name, x in unused.items() if x.keys() & {"bounds", "blocks", "links"}}
    draft.idle |= {f"unused.{name}": x["value"] for name, x in unused.items() if name not in draft.settings["unused"]}
