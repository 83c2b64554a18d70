"""The words for the names of columns and quantities, and how their numbers are shown.

A name that is not listed is put into words part by part, so `mmb_q05` and `mean_catch` need no entry.
"""

import re

from bayescrab.report.items import Column

SIGMA_B = "\N{GREEK SMALL LETTER SIGMA}b"

# Parts of names: what stands between underscores.
_ACRONYMS = (
    "abc bsfrf cpue cv ebs elpd ess f gf loo m mar mase mmb msst nmfs ofl osa pit rkf scf sd sdnr se spr tac tcf"
)
_PARTS = {word: word.upper() for word in _ACRONYMS.split()} | {
    "adfg": "ADF&G",
    "b0": "B0",
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "fofl": "F_OFL",
    "francis": "Francis",
    "max": "largest",
    "min": "least",
    "pareto": "Pareto",
    "q05": "5%",
    "q25": "25%",
    "q75": "75%",
    "q95": "95%",
    "tanner": "Tanner",
    "tier4": "Tier 4",
}
_STATISTICS = ("median", "q05", "q25", "q75", "q95", "se")  # at the end of a name, these follow a comma

# Whole names.
WORDS = {
    "above_best": "objective above the best",
    "at_best": "at the best",
    "at_minimum": "at this minimum",
    "contraction": "narrowing by the data",
    "coverage_50": "inside the 50% interval",
    "coverage_90": "inside the 90% interval",
    "e_bfmi": "E-BFMI",
    "elpd_difference": "gain in ELPD",
    "elpd_loo": "ELPD",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "flagged": "fails",
    "held": "inside the interval",
    "high_pareto_k": "rows with a high Pareto k",
    "implied_p_star": "chance that the ABC exceeds the OFL",
    "later": "the full fit's median",
    "max_abc": "maximum ABC",
    "naive": "last value seen",
    "next_bin_correlation": "correlation of neighbouring bins",
    "ofl_baranov": "OFL as a Baranov catch",
    "ofl_flat": "OFL at a flat F",
    "ofl_flat_baranov": "OFL as a Baranov catch at a flat F",
    "ofl_change": "change in the OFL",
    "ofl_retained": "OFL, retained part",
    "ofl_tier4": "OFL under Tier 4",
    "p_loo": "effective parameters",
    "p_overfished": "chance below MSST",
    "p_positive": "chance above zero",
    "p_rebuilt": "chance at or above Bmsy",
    "p_star": "P*",
    "p_value": "p-value",
    "p-value": "p-value",
    "r_hat": "R-hat",
    "sdnr_high": "SDNR expected, to",
    "sdnr_low": "SDNR expected, from",
    "sigma_b": f"added SD ({SIGMA_B})",
}

# Chances and shares, by any part of the name. A name that starts with p_ is a chance too.
_SHARES = {"buffer", "chance", "coverage", "explained", "inclusion", "probability", "share", "spr"}
_OTHER_SHARES = {"implied_p_star", "mmb_error", "ofl_change", "ofl_error", "recruitment_error"}
_NOT_CHANCES = {"p_loo", "p_value"}

_DECIMALS = {
    "B/Bmsy": 2,
    "F_OFL": 2,
    "above_best": 3,
    "elpd_difference": 1,
    "elpd_loo": 1,
    "ess_bulk": 0,
    "ess_tail": 0,
    "francis_weight": 2,
    "mar": 2,
    "max_pareto_k": 2,
    "next_bin_correlation": 2,
    "objective": 3,
    "p_loo": 1,
    "p_value": 3,
    "p-value": 3,
    "r_hat": 3,
    "rise": 3,
    "sdnr": 2,
    "sdnr_high": 2,
    "sdnr_low": 2,
}


def capitalised(words: str) -> str:
    return words if words.startswith((SIGMA_B, "p-value")) else words[:1].upper() + words[1:]


def spelled(name: str) -> str:
    """Part by part: `nmfs_trawl` is "NMFS trawl"."""
    return " ".join(_PARTS.get(part, part) for part in name.split("_") if part) or name


def term(name: str) -> str:
    """The name of a column or a quantity, as it reads inside a sentence."""
    stem, _, last = name.rpartition("_")
    if name in WORDS or not re.fullmatch(r"[a-z0-9_]+", name):  # anything else is in words already
        return WORDS.get(name, name)
    return f"{term(stem)}, {spelled(last)}" if stem and last in _STATISTICS else spelled(name)


def _is_share(name: str) -> bool:
    is_chance = name.startswith("p_") and name not in _NOT_CHANCES
    return is_chance or name in _OTHER_SHARES or not _SHARES.isdisjoint(name.split("_"))


def column(name: str) -> Column:
    return Column(capitalised(term(name)), _DECIMALS.get(name), _is_share(name))
