"""The result of any study, in memory and on disk."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescrab import conveniences
from bayescrab.run.record import Run

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

type Folder = str | os.PathLike[str]


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """`summary` is what the command prints with --json, and `runs` are the posteriors that the study was given or made.

    `kind` names the module of report/studies that puts the summary into words, tables and figures. `file` is where in
    a folder the summary is stored: studies/KIND_KEY.json, unless the kind has a place of its own.
    """

    kind: str
    title: str
    summary: dict[str, Any]
    runs: Mapping[str, Run] = field(default_factory=dict)
    file: str = ""
    units: str | None = None  # of biomass in tables and figures, if not the stock's

    def __str__(self) -> str:
        return conveniences.study_text(self)

    def __repr__(self) -> str:
        return f"<Study: {self.kind} of {self.title}{'' if self.converged else ', NOT converged'}>"

    @property
    def converged(self) -> bool:
        return bool(self.summary.get("converged", True))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [item.name for item in conveniences.study_items(self) if item.is_table]

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        return [item.name for item in conveniences.study_items(self) if not item.is_table]

    def table(self, name: str | None = None, units: str | None = None) -> "pd.DataFrame":
        """One of the study's tables; by default, the first. `units` is t, kt or million lb."""
        return conveniences.study_part(replace(self, units=units), name, is_table=True)

    def plot(self, name: str | None = None, units: str | None = None) -> "Figure":
        """One of the study's figures; by default, the first."""
        return conveniences.study_part(replace(self, units=units), name, is_table=False)

    def save(self, folder: Folder) -> None:
        """Write the summary, tables, figures and report.html. In the folder of the run studied, join its report."""
        conveniences.write_study_report(self, Path(folder))
