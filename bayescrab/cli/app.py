"""The commands. Each imports what it needs when it runs, so that --help and `check` are quick."""

import typer

from bayescrab.cli import analyses, assessment, indicators, inputs, point_estimates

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
    Exit status: 0 done, 2 bad input, 3 finished but not converged, 130 interrupted.
    """


for _command in (
    *(assessment.run, point_estimates.fit, point_estimates.evaluate, inputs.check, inputs.init, assessment.report),
    *analyses.COMMANDS,
    indicators.indicators,
    inputs.simulate,
):
    app.command()(_command)
