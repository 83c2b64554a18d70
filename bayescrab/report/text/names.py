"""The paths of series, parameters and components of the objective, in words.

`nmfs_trawl.selectivity.male.by_size[3]` is "NMFS trawl survey, male selectivity of 120 mm and up". Without the stock,
sizes are given as classes.
"""

import re

from bayescrab.report.text.glossary import capitalised, spelled
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.walk import parameters, slug, variable_name

_SERIES = {
    "catch": "catch",
    "composition": "size composition",
    "compositions": "size composition",
    "index": "index",
    "indices": "index",
    "maturity": "maturity ogive",
    "tagging": "tag recaptures",
}
_PROCESSES = {
    "covariates": "covariate",
    "growth": "growth",
    "initial": "initial state",
    "maturation": "maturation",
    "molting": "molting",
    "natural_mortality": "natural mortality",
    "penalty": "penalty",
    "random_walk": "random walk",
    "recruitment": "recruitment",
    "unused": "unused",
}
_OF_A_FLEET = ("selectivity", "retention", "fishing")
_FIELDS = {
    "alpha": "intercept",
    "beta": "slope",
    "by_size": "",
    "by_year": "",
    "deviation_autocorrelation": "autocorrelation of the deviations",
    "deviation_sd": "SD of the deviations",
    "female_log_offset": "log ratio of females to males",
    "female_size_mean_log_offset": "log ratio of female to male mean size",
    "female_size_scale_log_offset": "log ratio of female to male spread in size",
    "log_mean": "mean of the log",
    "log_size_multiplier": "log multiplier of the sample size",
    "male_logit": "logit of the share of males",
    "rate": "",
    "second_size50": "second size at 50%",
    "size50": "size at 50%",
    "size95": "size at 95%",
    "size_mean": "mean size",
    "size_scale": "spread in size",
    "yearly_deviation": "deviation",
}
_GROUP = re.compile(r"(male|female)(?:_(mature|immature))?(?:_(new|old))?")
_LAST_CLASS = 100  # a label beyond it is a year

_LABEL = r"(?:\[[\w ]+\])?"
_HEADS = "|".join([*_SERIES, *_PROCESSES, rf"\w+\.(?:{'|'.join(_OF_A_FLEET)})"])
PATH = re.compile(
    rf"(?<![\w./])(?:(?:{_HEADS})(?:\.(?!(?:csv|ctl|dat|json|toml)\b)\w+)+|log_survey_biomass){_LABEL}(?!\w|\.\w)"
)


def name_in_words(name: str) -> str:
    """Of a fleet or a series."""
    return capitalised(spelled(name))


def _series(kind: str, name: str) -> str:
    words, what = name_in_words(name), _SERIES[kind]
    return words if what in words.lower() else f"{words} {what}"  # a bycatch needs no "catch"


def _fleet_named(name: str, stock: Stock | None) -> str | None:
    return next((fleet for fleet in getattr(stock, "fleets", ()) if slug(fleet) == name), None)


def _fleet(name: str, stock: Stock | None) -> str:
    """A fleet that catches nothing is a survey."""
    fleet = _fleet_named(name, stock)
    is_survey = fleet and isinstance(stock, SizeStock) and all(row.fleet != fleet for row in stock.tables.catch)
    return name_in_words(name) + (" survey" if is_survey and "survey" not in name.lower() else "")


def _group(name: str) -> str:
    sex, maturity, shell = [*name.split("_"), "", ""][:3]
    if maturity in ("new", "old"):
        maturity, shell = "", maturity
    return " ".join(filter(None, [shell and f"{shell}-shell", maturity, sex]))


def _field(name: str) -> str:
    if name in _FIELDS:
        return _FIELDS[name]
    if name.startswith("log_"):
        return f"log {_field(name.removeprefix('log_'))}".strip()
    return spelled(name)


def _sizes(keys: list[str], position: int, stock: Stock | None) -> str:
    """The sizes that an entry of a list stands for. `position` counts from 1."""
    groups = [found[1] for found in map(_GROUP.fullmatch, keys) if found]
    if not (isinstance(stock, SizeStock) and groups):
        return f", entry {position}"
    edges, last = stock.population.size_edges, stock.population.classes_of(groups[0])
    if keys[1] in _OF_A_FLEET:
        fleet = stock.fleets.get(_fleet_named(keys[0], stock) or "")
        curve = getattr(fleet, keys[1], {}).get(groups[0])
        if curve and position <= len(curve.knots):
            return f" at {curve.knots[position - 1]:g} mm"
        if curve and curve.form == "by_size":  # its last value holds onwards
            last = min(last, len(curve.by_size))
    if position >= len(edges):
        return f", entry {position}"
    if position == last:
        return f" of {edges[position - 1]:g} mm and up"
    return f" of {edges[position - 1]:g} to {edges[position]:g} mm"


def _label(keys: list[str], label: str, stock: Stock | None) -> str:
    if not label.isdigit() or int(label) > _LAST_CLASS:
        return f" in {label}"
    is_by_class = keys[0] != "natural_mortality" and (keys[-1].endswith("by_size") or "log_numbers" in keys)
    return _sizes(keys, int(label), stock) if is_by_class else f", entry {label}"


def _subject(keys: list[str], stock: Stock | None) -> tuple[str, list[str]]:
    """What a path is about, and the keys that are left."""
    head, *rest = keys
    group = "".join(f"{_group(key)} " for key in rest if _GROUP.fullmatch(key))
    others = [key for key in rest if not _GROUP.fullmatch(key)]
    if rest and rest[0] in _OF_A_FLEET and len(rest) > 1:
        return f"{_fleet(head, stock)}, {group}{'F' if rest[0] == 'fishing' else rest[0]}", others[1:]
    if head in _SERIES:
        return _series(head, rest[0]), rest[1:]
    if head == "growth" and not others:  # the series; a parameter has a further key
        return f"{group}molt increments", []
    return group + _PROCESSES.get(head, spelled(head)), others


def _in_block(keys: list[str], first_year: int, stock: Stock | None) -> str:
    """A block's value replaces the parameter's, or is the log of a multiplier on it."""
    names = {".".join(keys), ".".join([*keys[:-1], keys[-1].removeprefix("log_")])}
    settings = [value for path, value in parameters(stock) if variable_name(path) in names]
    blocks = [block for value in settings for block in getattr(value, "blocks", ()) if block.years[0][0] == first_year]
    if not blocks:
        return f", from {first_year}"
    spans = [
        f"from {span[0]}" if len(span) == 1 else f"in {span[0]}" + f"-{span[1]}" * (span[1] > span[0])
        for span in blocks[0].years
    ]
    return f",{' log multiplier' * (blocks[0].effect == 'log_multiplier')} {' and '.join(spans)}"


def _as_a_ratio(keys: list[str], stock: Stock | None) -> str:
    if not (isinstance(stock, SizeStock) and keys[0] == "natural_mortality" and keys[2:] == ["rate"]):
        return ""
    other = getattr(stock.natural_mortality.get(keys[1]), "relative_to", None)
    return f", log ratio to {_group(other)}" if other else ""


def path_in_words(path: str, stock: Stock | None = None) -> str:
    """For what `PATH` matches."""
    variable, _, label = path.removesuffix("]").partition("[")
    keys = [key for key in variable.split(".") if key != "replaced"]
    blocks = [key for key in keys[2:] if re.fullmatch(r"from_\d+", key)]
    keys = [key for key in keys if key not in blocks]
    subject, rest = _subject(keys, stock)
    words = ", ".join(filter(None, [subject, *map(_field, rest)])) + (_label(keys, label, stock) if label else "")
    when = _in_block(keys, int(blocks[0].removeprefix("from_")), stock) if blocks else ""
    return capitalised(words + ("" if "multiplier" in when else _as_a_ratio(keys, stock)) + when)


def in_words(name: str, stock: Stock | None = None) -> str:
    """A path, or any other name from the model, such as `added_priors`."""
    return path_in_words(name, stock) if PATH.fullmatch(name) else name_in_words(name)
