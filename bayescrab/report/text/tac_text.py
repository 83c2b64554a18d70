"""The State's TAC as sentences and rows, for the terminal and the page."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bayescrab.report.text.glossary import capitalised
from bayescrab.report.text.run_text import amount, chance, columns, crab_year, number
from bayescrab.report.units import Units
from bayescrab.stock.numbers_unit import NAMES
from bayescrab.stock.stock import TONNES_PER_UNIT

type Result = Mapping[str, Any]
type Rows = list[list[Any]]

LIMITS = {"closed": "closure", "rate": "the rate", "cap": "the cap", "abc": "the ABC"}
_LABELS = {
    "tac": "TAC",
    "before_abc": "TAC by the rule, before the ABC",
    "at_rate": "Catch at the rate",
    "cap": "Cap on legal males",
    "landed_under_abc": "Landings under the ABC",
    "rate": "Harvest rate",
    "exploitable_males": "Legal males, old shells discounted",
    "mated_share": "Share of females mated",
    "legal_weight": "Mean legal weight",
    "mature_weight": "Mean mature weight",
    "status": "Status, by the rule",
    "female_status": "Status of females",
    "female_reference_mean": "Reference mean of females",
}


def units_of_input(name: str, result: Result, units: Units) -> Units:
    """Counts are shown in million crab and weights in lb a crab, as the State has them, if the stock's units allow."""
    crab = next((size for size, label in NAMES.items() if label == result["number_units"]), None)
    crab = crab if result["units"] in TONNES_PER_UNIT else None
    if name.endswith(("rate", "status", "share")) and name != "at_rate":
        return Units("")
    if name.endswith("weight"):
        pounds = crab and TONNES_PER_UNIT[result["units"]] / TONNES_PER_UNIT["lb"] / crab
        return Units("lb a crab", pounds) if pounds else Units(f"{units.label} per unit of numbers", units.factor)
    if name.endswith("males") or (name == "reference_mean" and result["strategy"]["form"] == "proportional"):
        return Units("million crab", crab / 1e6) if crab else Units(result["number_units"])
    return units


def ceiling(result: Result) -> str:
    whose = "the table's" if "by_year" in result else "this model's"
    return f"It is the rule's ceiling on {whose} estimates, not the State's decision."


def tac_sentence(result: Result, units: Units) -> str:
    """One line, for a run's advice too."""
    notes, posterior = [], result.get("posterior")
    if result["units"] in TONNES_PER_UNIT and units.label != "million lb" and result["tac"]:
        pounds = result["tac"] * TONNES_PER_UNIT[result["units"]] / TONNES_PER_UNIT["million lb"]
        notes.append(f"{number(pounds)} million lb")
    if posterior and posterior["tac"]["q95"]:
        low, high = posterior["tac"]["q05"], posterior["tac"]["q95"]
        notes.append(f"90%: {number(low * units.factor)} to {amount(high, units)}")
    rate = f"a harvest rate of {100 * result['rate']:.3g}%"
    by_rule = amount(result["before_abc"], units)
    why = {
        "closed": "since its rule closes the fishery",
        "rate": f"set by {rate}",
        "cap": f"set by the cap on legal males, not by {rate}",
        "abc": f"set by the ABC, less discards and bycatch; the rule alone allows {by_rule}",
    }[result["limited_by"]]
    figure = amount(result["tac"], units) + (f" ({'; '.join(notes)})" if notes else "")
    closure = f" Given the model, the chance of a TAC of zero is {chance(posterior['closure'])}." if posterior else ""
    doubts = "".join(f" WARNING: {warning}." for warning in result["warnings"])
    return f"The State's TAC for {crab_year(result['year'])}: {figure}, {why}.{closure} {ceiling(result)}{doubts}"


def basis(result: Result) -> Iterator[str]:
    strategy = result["strategy"]
    name = f"Strategy {strategy['name']}" if strategy["name"] else f"A strategy of the form {strategy['form']}"
    yield name + (f", from {strategy['source']}." if strategy["source"] else ".")
    yield from result["readings"]
    if "by_year" in result:
        path, unit = (result["options"][name] for name in ("numbers", "numbers_in"))
        yield f"The estimates are those of {Path(path).name}{f', counted in {unit}' if unit else ''}."
        yield "No ABC limits these figures."
    if not result.get("converged", True):
        yield "THE FIT HAD NOT CONVERGED."


def tac_rows(result: Result, units: Units) -> Rows:
    """The TAC, what could limit it, and each input to the rule."""
    posterior = result.get("posterior")
    values = {name: result[name] for name in _LABELS if name in result} | result["inputs"]
    rows: Rows = [["quantity", *(("median", "q05", "q95") if posterior else ("value",)), "units"]]
    for name, value in values.items():
        shown = units_of_input(name, result, units)
        spread = [(posterior | posterior["inputs"])[name][level] for level in ("q05", "q95")] if posterior else []
        label = _LABELS.get(name, name.replace("_", " ").capitalize())
        rows.append([label, *(x * shown.factor for x in (value, *spread)), shown.label])
    return rows


def chance_rows(posterior: Result) -> Rows:
    steps = [["Harvest rate", step["step"].capitalize(), step["chance"]] for step in posterior["steps"]]
    limits = [["What sets the TAC", capitalised(LIMITS[x]), p] for x, p in posterior["limited_by"].items()]
    return [["question", "outcome", "chance"], *steps, *limits]


def yearly_rows(result: Result, units: Units) -> Rows:
    factors = {name: units_of_input(name, result, units).factor for name in result["inputs"]}
    rows: Rows = [["year", "tac", "rate", "limited_by", *factors]]
    for x in result["by_year"]:
        inputs = [x["inputs"][name] * factor for name, factor in factors.items()]
        rows.append([x["year"], x["tac"] * units.factor, x["rate"], x["limited_by"], *inputs])
    return rows


def yearly_units(units: Units) -> str:
    return f"Biomass and the TAC are in {units.label}, counts in million crab, and mean weights in lb."


def tac_text(result: Result, units: Units) -> str:
    parts = [tac_sentence(result, units)]
    if "by_year" in result:
        parts.append(f"{yearly_units(units)}\n{columns(yearly_rows(result, units))}")
    else:
        parts.append(columns(tac_rows(result, units)))
    if posterior := result.get("posterior"):
        steps = "; ".join(f"{step['step']}, {chance(step['chance'])}" for step in posterior["steps"])
        limits = "; ".join(f"{LIMITS[name]}, {chance(share)}" for name, share in posterior["limited_by"].items())
        parts.append(f"The chance of each rate: {steps}.\nThe chance that each sets the TAC: {limits}.")
    return "\n\n".join([*parts, "\n".join(basis(result))])
