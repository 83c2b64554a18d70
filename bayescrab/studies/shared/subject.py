"""What a study is of: a stock, or a run with its stock and settings."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.inference.assess import sample_stock
from bayescrab.io import load
from bayescrab.management.abc import P_STAR
from bayescrab.progress import Progress
from bayescrab.run.identity import check_fit_to_study
from bayescrab.run.record import FORMAT, Run, applied_buffer
from bayescrab.run.results import ADVICE, made_from
from bayescrab.run.saved import SUMMARY, open_run
from bayescrab.stock import Stock
from bayescrab.studies.shared.jobs import short_key
from bayescrab.studies.shared.study import Study

type File = str | os.PathLike[str]
type Source = Stock | Run | File


def opened(source: Source) -> Stock | Run:
    """A name or a path stands for a saved run if the folder holds one, and else for what `load` makes of it."""
    if isinstance(source, Stock | Run):
        return source
    return open_run(source) if (Path(source) / SUMMARY).is_file() else load(source)


def title_of(stock: Stock) -> str:
    return (stock.title or stock.name) + (f", scenario {stock.scenario}" if stock.scenario else "")


@dataclass(frozen=True)
class Subject:
    stock: Stock
    run: Run | None

    @property
    def digest(self) -> str:
        return self.run.summary["input_sha256"] if self.run else self.stock.digest()

    @property
    def advice(self) -> dict[str, float]:
        """The options of the ABC: the run's, or those that a new run of the stock would have."""
        if self.run:
            return {name: self.run.summary["abc"][name] for name in ADVICE}
        return {"buffer": self.stock.management.buffer, "p_star": P_STAR, "sigma_b": 0.0}

    @property
    def applied_buffer(self) -> float:
        """What to take from an OFL that has no distribution of its own, for its ABC."""
        return applied_buffer(self.run) if self.run else self.stock.management.buffer

    def origin(self, files: Iterable[File] = ()) -> dict[str, Any]:
        """The entries by which a folder knows what a result is of. `files` are any others that it was made from."""
        return {"input_sha256": self.digest, "made_from": made_from(title_of(self.stock), self.run, self.advice, files)}

    def priors(self, asked: str | None, default: str) -> str:
        """A study of a run keeps to that run's priors."""
        if self.run is None:
            return asked or default
        in_run = self.run.summary["settings"]["priors"]
        if asked not in (None, in_run):
            raise InputError(f"a saved run keeps its own priors, {in_run}; give a stock to use others")
        return in_run

    def study(
        self, kind: str, options: Mapping[str, Any], results: Mapping[str, Any], files: Iterable[File] = ()
    ) -> Study:
        """`key` tells this study from others of its kind in one folder, and a repeat of it takes its place."""
        summary = {
            "format": FORMAT,
            "stock": self.stock.name,
            "units": self.stock.units,
            "number_units": getattr(self.stock, "number_units", ""),
            **self.origin(files),
            "key": short_key(kind, self.digest, dict(options)),
            "options": dict(options),
            **results,
        }
        return Study(kind, title_of(self.stock), summary, {"run": self.run} if self.run else {})


def subject_of(source: Source, refits: str | None = None) -> Subject:
    """`refits` names the study, if it fits the stock's model again."""
    given = opened(source)
    if not isinstance(given, Run):
        return Subject(given, None)
    check_fit_to_study(given)
    if refits and given.summary.get("model"):
        raise InputError(
            f"{refits} refits the model, but this run is of a PyMC model that was extended in Python, and a run holds "
            "no code. Give the stock to study it without the extension, or build the model anew for each refit."
        )
    return Subject(given.stock, given)


def finished_run(stock: Stock, **settings: Any) -> Run:
    """Ctrl-C leaves a lone run its draws so far. In a batch it must stop the batch, and leave no result to store."""
    run = sample_stock(stock, progress=Progress(False), **settings)
    if not run.summary["complete"]:
        raise KeyboardInterrupt
    return run
