"""The commands. Each imports what it needs when it runs, so that --help and `check` are quick."""

from typing import Any

import typer
from typer.core import TyperGroup

from bayescrab import __version__
from bayescrab.cli import (
    assessment,
    closed_loop,
    comparisons,
    diagnostics,
    indicators,
    inputs,
    point_estimates,
    projections,
    tac,
    template,
    tier4,
    update,
)

_TASKS: dict[str, list[Any]] = {
    "Prepare the input": [update.update, inputs.check, inputs.init, point_estimates.evaluate],
    "Assess": [point_estimates.fit, assessment.run, tier4.tier4, tac.tac],
    "Test the model": [
        diagnostics.retro,
        diagnostics.jitter,
        diagnostics.profile,
        comparisons.scenarios,
        comparisons.compare,
        diagnostics.crosstest,
        diagnostics.calibrate,
        inputs.simulate,
    ],
    "Look ahead": [projections.project, projections.per_recruit, closed_loop.mse],
    "Write it up": [assessment.report, template.template, indicators.indicators],
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """By the author's task, each with the first line of its docstring."""
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{x.__name__:11}".replace("_", "-"), x.__doc__.split("\n")[0]) for x in commands])


app = typer.Typer(
    cls=_ByTask, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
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


for _commands in _TASKS.values():
    for _command in _commands:
        app.command()(_command)
