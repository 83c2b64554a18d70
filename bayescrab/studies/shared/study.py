"""The result of any study, in memory and on disk."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescrab import conveniences
from bayescrab.errors import InputError
from bayescrab.io.atomic import check_writable, is_vacant, write_json
from bayescrab.run.record import Run
from bayescrab.run.saved import SUMMARY, open_run, read_json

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

    def _is_of(self, run: Run) -> bool:
        options, priors = self.summary.get("options", {}), run.summary["settings"]["priors"]
        same_priors = options.get("mode_only") or options.get("priors", priors) == priors
        return same_priors and self.summary.get("input_sha256") == run.summary["input_sha256"]

    def save(self, folder: Folder) -> None:
        """Write the summary, tables, figures and report.html. In the folder of the run studied, join its report."""
        folder = Path(folder)
        run = open_run(folder) if (folder / SUMMARY).is_file() else None
        if run and not self._is_of(run):
            raise InputError(f"{folder}: holds a run that this {self.kind} is not a study of; choose another folder")
        check_writable(folder, 10**7)
        for name, made in self.runs.items() if self.kind == "scenarios" else ():
            if is_vacant(folder / name):
                made.save(folder / name)
        is_loose = run and "/" not in self.file  # a run's report looks only in the folders of studies
        path = folder / (f"studies/{self.kind}_{self.summary['key']}.json" if is_loose or not self.file else self.file)
        write_json(path, self.summary)
        conveniences.write_study_report(self, path, folder, run)


def _stored(folder: Path) -> Iterator[tuple[str, Path, tuple[str, ...]]]:
    for path in sorted(folder.glob("retrospectives/*.json")):
        yield "retrospective", path, ("options", "peels", "full")
    for path in sorted(folder.glob("studies/*.json")):
        yield path.stem.rpartition("_")[0], path, ("key",)


def saved_studies(folder: Path, run: Run | None = None) -> list[Study]:
    """The studies stored in a folder, which is that of `run` if one is given."""
    studies = []
    for kind, path, required in _stored(folder):
        summary = read_json(path, required)
        file = path.relative_to(folder).as_posix()
        studies.append(Study(kind, summary.get("stock", ""), summary, {"run": run} if run else {}, file))
    return studies
