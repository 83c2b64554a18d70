"""The command line. Each command imports what it needs when it runs, so that --help and `check` are quick."""

import atexit
import gc
import os
import sys

import typer

from bayescrab.cli import analyses, assessment, inputs, point_estimates
from bayescrab.cli.options import BAD_INPUT
from bayescrab.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        from bayescrab import __version__

        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    _: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Bayesian stock assessment of Bering Sea crab.

    STOCK is a bundled stock (bbrkc, smbkc, snow, pibkc), a stock folder or a GMACS folder.
    Exit status: 0 done, 2 bad input, 3 finished but not converged.
    """


for _command in (
    *(assessment.run, point_estimates.fit, point_estimates.evaluate, inputs.check, inputs.init, assessment.report),
    *analyses.COMMANDS,
    inputs.simulate,
):
    app.command()(_command)


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000, 5, 2)  # imports and traced models make millions of objects, and next to no garbage
    atexit.register(gc.freeze)  # spares the interpreter a walk through them all as it ends
    try:
        app(prog_name="bayescrab")
    except (InputError, OSError) as error:
        print("\n".join(f"error: {line}" for line in str(error).split("\n")), file=sys.stderr)
        sys.exit(BAD_INPUT)
