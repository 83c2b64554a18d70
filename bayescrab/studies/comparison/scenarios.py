"""A batch of runs, compared."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from bayescrab import conveniences
from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.io import load, locate
from bayescrab.io.atomic import check_writable, is_vacant
from bayescrab.io.folder import scenario_names
from bayescrab.progress import Progress
from bayescrab.run.record import Run
from bayescrab.run.saved import ROOM, SUMMARY, open_run, read_json, save_run
from bayescrab.stock import Stock
from bayescrab.studies.comparison.compare import compare
from bayescrab.studies.shared.jobs import code_version, run_jobs
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import finished_run

type Stocks = str | PathLike[str] | Sequence[Stock] | Mapping[str, Stock]


def _by_folder_name(source: Stocks, names: Sequence[str]) -> dict[str, Stock]:
    if isinstance(source, str | PathLike):
        source = [load(source, name) for name in (None, *(names or scenario_names(locate(source))))]
    elif names or isinstance(source, Stock):
        raise InputError(
            "a loaded stock no longer has its scenarios: give its name or folder, or stocks by name, such as "
            '{"base": stock, "other": stock.with_settings(changes)}'
        )
    named = source.items() if isinstance(source, Mapping) else [(x.scenario or "base", x) for x in source]
    stocks = {re.sub(r"[^\w.-]+", "_", name).lstrip(".") or "stock": stock for name, stock in named}
    if len({name.lower() for name in stocks}) < len(source):
        raise InputError("two scenarios would share a folder: names must differ, and none may be 'base'")
    return stocks


def _sample(stock: Stock, settings: Mapping[str, Any]) -> Run:
    """`batch` records what a later batch must share with this one to take the run as done."""
    run = finished_run(stock, **settings)
    return replace(run, summary=run.summary | {"batch": {"code": code_version(), "input_sha256": stock.digest()}})


def _is_done(folder: Path, stock: Stock, settings: Mapping[str, Any]) -> bool:
    """A folder that holds anything but this very run is refused."""
    check_writable(folder, ROOM)
    if is_vacant(folder):
        return False
    summary = read_json(folder / SUMMARY, ("settings",))
    batch = summary.get("batch", {})
    if batch.get("code") != code_version():
        raise InputError(
            f"{folder}: holds a run that no batch of this version of bayescrab made; choose another --out, or move it"
        )
    if batch["input_sha256"] != stock.digest() or any(summary["settings"][k] != x for k, x in settings.items()):
        raise InputError(f"{folder}: holds a run of other inputs or settings; choose another --out")
    return True


def scenarios(
    source: Stocks,
    names: Sequence[str] = (),
    *,
    seed: int = 1,
    chains: int = 4,
    draws: int | None = None,
    tune: int = 200,
    priors: str = "regularised",
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Run a stock and its scenarios (`names`, or all), and compare them. `source` may also be stocks, the base first.

    The study's `runs` holds each by name. With `folder`, each is saved there as it finishes, and not run again.
    """
    check_sampling(seed, chains, draws, tune)
    settings = {"seed": seed, "chains": chains, "draws": draws, "tune": tune, "priors": priors}
    stocks = _by_folder_name(source, names)
    jobs = {name: partial(_sample, stock, settings) for name, stock in stocks.items()}
    runs: dict[str, Run] = {}
    with Progress(progress) as shown:
        if folder is None:
            run_jobs(jobs, runs.__setitem__, scheduler, shown, "Scenarios")
        else:
            batch = Path(folder)
            left = {name: job for name, job in jobs.items() if not _is_done(batch / name, stocks[name], settings)}
            run_jobs(left, lambda name, run: save_run(run, batch / name), scheduler, shown, "Scenarios")
            for name in stocks:
                if not (batch / name / "report.html").is_file():
                    shown.stage(f"Writing the report of {name}")
                    conveniences.write_report(open_run(batch / name), batch / name)
                runs[name] = open_run(batch / name)
    return replace(compare({name: runs[name] for name in stocks}), kind="scenarios")
