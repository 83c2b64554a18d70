"""The commands. Each imports what it needs when it runs, so that --help and `check` are quick."""

from typing import Any

import typer
from typer.core import TyperGroup

from bayescrab.cli import (
    assessment,
    comparisons,
    hindsight,
    indicators,
    inputs,
    known_truth,
    minima,
    point_estimates,
    projections,
    tier4,
)

# By the author's task, each with its line in --help.
_TASKS: dict[str, dict[Any, str]] = {
    "Prepare the input": {
        inputs.check: "Validate a stock and summarise it",
        inputs.init: "Write an editable stock folder",
        point_estimates.evaluate: "Set our figures beside GMACS's, at its estimates",
    },
    "Assess": {
        point_estimates.fit: "Find the mode, as GMACS would",
        assessment.run: "Sample the posterior; give the status, OFL and ABC",
        tier4.tier4: "Give Tier 4 advice from the survey",
    },
    "Test the model": {
        hindsight.retro: "Refit with the last years peeled off",
        minima.jitter: "Fit from scattered starts",
        minima.profile: "Profile a parameter or a quantity",
        comparisons.scenarios: "Run a stock's scenarios, and compare them",
        comparisons.compare: "Set runs or stocks side by side",
        known_truth.calibrate: "Check the posterior's calibration by simulation",
        inputs.simulate: "Write a stock folder of simulated data",
    },
    "Look ahead": {
        projections.project: "Project a run under harvest strategies",
        projections.per_recruit: "Give yield and MMB per recruit against F",
    },
    "Write it up": {
        assessment.report: "Write a run's report again, with new advice if asked",
        indicators.indicators: "Give the status and support of ecosystem indicators",
    },
}


def _name(command: Any) -> str:
    return command.__name__.replace("_", "-")


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(_name(command).ljust(width), line) for command, line in commands.items()])


app = typer.Typer(
    cls=_ByTask, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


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


for _commands in _TASKS.values():
    for _command in _commands:
        app.command()(_command)
