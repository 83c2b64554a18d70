"""ADMB's parameter files, gmacs.par and gmacs.pin, and the estimates that GMACS's report lists."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.gmacs.output import REPORT, Report
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.text import find, read_text
from bayescrab.stock import SizeStock, Stock

# Values inside the usual bounds, for parameters that no equation uses and that gmacs_parameters.csv has no value for.
_STAND_INS = {"unused.log_r0": 10.0, "unused.log_r_initial": 10.0, "unused.log_r_bar": 10.0, "unused.steepness": 0.75}


def parameter_order(stock: Stock, path: Path) -> list[str | None]:
    """The name of each number in a parameter file; None for a placeholder."""
    if not isinstance(stock, SizeStock) or not stock.tables.gmacs_parameters:
        raise InputError(
            f"{stock.name} did not come from GMACS files, so it has no gmacs_parameters.csv to order {path} by"
        )
    return [row.parameter for row in stock.tables.gmacs_parameters]


def read_par(path: Path, stock: Stock) -> dict[str, float]:
    """Each parameter's value by name, on the scale on which it is estimated. A .out file is GMACS's report."""
    order = parameter_order(stock, path)
    values = _listed_estimates(Report(path), order) if path.suffix.lower() == ".out" else read_pin(path, order)
    return centred(stock, values)


def centred(stock: Stock, values: Mapping[str, float]) -> dict[str, float]:
    """As ADMB has them: it takes their mean from the logits of the sex ratio, if it estimates them."""
    logits = {name: value for name, value in values.items() if name.startswith("recruitment.male_logit[")}
    if not (isinstance(stock, SizeStock) and stock.recruitment.estimate_sex_ratio and logits):
        return dict(values)
    centre = sum(logits.values()) / len(logits)
    return {**values, **{name: value - centre for name, value in logits.items()}}


def read_pin(path: Path, order: Sequence[str | None]) -> dict[str, float]:
    tokens = Tokens(path)
    values = [tokens.number(f"value {k} of {len(order)} ({name or 'unused'})") for k, name in enumerate(order, 1)]
    if tokens.position < len(tokens.items):
        tokens.fail(
            f"expected the file to end after {len(order)} values; it belongs to another model", tokens.next_origin
        )
    return {name: value for name, value in zip(order, values, strict=True) if name}


def _listed_estimates(report: Report, order: Sequence[str | None]) -> dict[str, float]:
    """Reports differ in which placeholders they list, so the F deviations are matched apart from the rest."""
    listed = [(label, value) for label, value in report.estimates if not label.startswith("Dummy")]
    if not listed:
        raise InputError(f"{report.path}: lists no estimates; give a gmacs.par with --par")
    is_f_deviation = re.compile(r"\.fishing\.(female_)?deviation\[").search
    # Placeholders follow the mean Fs; those before them are the knots of splines, which are listed.
    means = next(k for k, name in enumerate(order) if name and name.endswith(".fishing.log_mean"))
    names = [name for k, name in enumerate(order) if name or k < means]
    listed = [(label, value) for label, value in listed if not re.match(r"Log_fd[eo]v_(?!.*_year_\d)", label)]
    deviations = [bool(name and is_f_deviation(name)) for name in names]
    if deviations != [label.startswith(("Log_fdev", "Log_fdov")) for label, _ in listed]:
        raise InputError(
            f"{report.path}: its {len(listed)} estimates are not this stock's {len(names)} parameters; "
            "it belongs to another model"
        )
    return {name: value for name, (_, value) in zip(names, listed, strict=True) if name}


def objective_in(path: Path) -> float | None:
    """The objective that ADMB writes in the first line of a parameter file."""
    try:
        heading = read_text(path)[:300]
    except InputError:  # whoever needs the file's values is told why
        return None
    written = re.search(r"Objective function value = *(-?\d+\.?\d*(?:[eE][+-]?\d+)?)", heading)
    return float(written[1]) if written else None


def parameter_file(folder: Path) -> Path:
    """Where a folder has GMACS's estimates."""
    if path := find(folder, "gmacs.par") or find(folder, REPORT):
        return path
    raise InputError(f"{folder}: has neither a gmacs.par nor a {REPORT}; name a parameter file with --par")


def format_par(stock: SizeStock, values: Mapping[str, float], heading: str) -> tuple[str, list[str]]:
    """A gmacs.pin, with one value a line below its name; and the names for which the stock had no value."""
    lines, guessed = [f"# {heading}"], []
    for row in stock.tables.gmacs_parameters:
        name = row.parameter or "placeholder"
        value = values.get(name, stock.pinned.get(name, row.held_at))
        if value is None and name.startswith("unused."):
            guessed.append(name)
        lines += [f"# {name}:", repr(float(_STAND_INS.get(name, 0.0) if value is None else value))]
    return "\n".join(lines) + "\n", guessed
