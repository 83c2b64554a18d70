"""ADMB's parameter files, gmacs.par and gmacs.pin."""

from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.stock import SizeStock, Stock


def read_par(path: Path, stock: Stock) -> dict[str, float]:
    """Each parameter's value by name, on the scale on which it is estimated."""
    if not isinstance(stock, SizeStock) or not stock.tables.gmacs_parameters:
        raise InputError(
            f"{stock.name} did not come from GMACS files, so it has no gmacs_parameters.csv to read {path} by"
        )
    tokens, order = Tokens(path), stock.tables.gmacs_parameters
    values = {
        row.parameter or "": tokens.number(f"value {row.position} of {len(order)} ({row.parameter or 'unused'})")
        for row in order
    }
    if tokens.position < len(tokens.items):
        tokens.fail(
            f"expected the file to end after {len(order)} values; it belongs to another model", tokens.next_origin
        )
    values.pop("", None)
    return values
