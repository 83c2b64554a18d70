"""The argument and options that pick a stock, declared once for every command that takes one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayescrab.cli.options import warn

if TYPE_CHECKING:
    from bayescrab.stock import Stock

type Command = Callable[..., None]


@dataclass(frozen=True)
class StockChoice:
    """Each field is an argument or an option on the command line."""

    source: Annotated[
        str, typer.Argument(metavar="STOCK", help="A bundled stock, a stock folder, or a GMACS folder or gmacs.dat.")
    ]
    scenario: Annotated[str | None, typer.Option(help="A scenario of the stock; `check` lists them.")] = None
    gmacs_version: Annotated[
        str | None,
        typer.Option(
            metavar="VERSION",
            help="Whose equations a GMACS folder follows, such as 2.20.17. "
            "[default: by GMACS's output in the folder, or else the newest that fits]",
        ),
    ] = None
    units: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="The unit of a GMACS folder's weights, where its label is wrong: "
            "t, kt, kg, lb, 'thousand lb' or 'million lb'. Nothing is converted.",
        ),
    ] = None
    state_space: Annotated[
        bool,
        typer.Option(
            "--state-space", help="Add process error in M, and estimate the variances of recruitment and data."
        ),
    ] = False

    def load(self, quiet: bool = False) -> "Stock":
        from bayescrab.io import load

        stock = load(self.source, self.scenario, self.gmacs_version, self.units)
        stock = stock.state_space() if self.state_space else stock
        warn(() if quiet else stock.warnings)
        return stock


def takes_stock(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """For a command whose first parameter is a StockChoice: Typer sees that choice's fields in its place."""
    fields = [x for x in inspect.signature(StockChoice).parameters.values() if x.name not in without]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_choice(**given: Any) -> None:
            command(StockChoice(**{field.name: given.pop(field.name) for field in fields}), **given)

        _, *others = inspect.signature(command).parameters.values()
        parameters = [x.replace(kind=x.KEYWORD_ONLY) for x in (fields[0], *others, *fields[1:])]
        with_choice.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_choice.__annotations__ = {x.name: x.annotation for x in parameters}
        return with_choice

    return decorate
