"""Options and steps that several commands share."""

import itertools
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from bayescrab.stock import Stock

BAD_INPUT, NOT_CONVERGED = 2, 3

SavedRun = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a saved run.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: a folder under runs/]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler, not on the local cores.")
]
Chains = Annotated[int, typer.Option(help="Chains; convergence needs at least 4.")]
Draws = Annotated[
    int | None, typer.Option(help="Exactly this many draws a chain. [default: until converged, at most 40,000]")
]
Tune = Annotated[int, typer.Option(help="Warm-up draws a chain.")]
Priors = Annotated[str, typer.Option(help="regularised or as-given.")]
PStar = Annotated[
    float | None, typer.Option(help="The accepted chance that the ABC exceeds the OFL; 0.49 in a new run.")
]
SigmaB = Annotated[
    str | None,
    typer.Option(
        metavar="SD|retro", help="Added SD of the log OFL, or that of the run's retrospective; 0 in a new run."
    ),
]
ReportUnits = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="t, kt or million-lb, for tables and figures; the stock's own in a new run."),
]
Buffer = Annotated[float | None, typer.Option(help="ABC = (1 - buffer) x median OFL; the stock's own in a new run.")]


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"warning: {message}")


def with_weights(stock: "Stock") -> "Stock":
    """The stock after any reweighting that it asks for."""
    from bayescrab.inference.search.reweight import reweighted

    result = reweighted(stock)
    warn(result.warnings[len(stock.warnings) :])
    return result


def folder_name(*parts: str | None) -> str:
    return re.sub(r"[^\w.-]+", "_", "-".join(filter(None, parts))).lstrip(".") or "stock"


def unused_folder(name: str) -> Path:
    """runs/NAME, or runs/NAME-2 and so on if that is taken."""
    candidates = (Path("runs") / (f"{name}-{k}" if k > 1 else name) for k in itertools.count(1))
    return next(path for path in candidates if not path.exists())


def finish(as_json: bool, result: Any, text: str, converged: bool = True) -> None:
    from bayescrab.io.atomic import to_json

    print(to_json(result) if as_json else text + "\n", end="")
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
