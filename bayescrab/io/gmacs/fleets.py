"""GMACS's control file: catchability, fishing, compositions and weights."""

import math
from collections import defaultdict
from typing import Any

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft, series_names
from bayescrab.io.gmacs.parameters import ParameterReader, Row
from bayescrab.stock.settings.parameter import Prior
from bayescrab.stock.walk import Path, event_labels, slot_name

_LIKELIHOODS = {0: "none", 1: "multinomial", 2: "robust", 5: "dirichlet", 6: "dirichlet_multinomial", 7: "multinomial"}
_BASES = {1: "catch", 2: "numbers", -1: "catch", -2: "numbers"}  # negative: joined without their sample sizes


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
