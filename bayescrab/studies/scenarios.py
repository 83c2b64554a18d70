"""A batch of runs, each saved with its report."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from bayescrab import conveniences
from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling, sample_stock
from bayescrab.inference.reweight import reweighted
from bayescrab.io.atomic import check_writable, is_vacant
from bayescrab.progress import Progress
from bayescrab.run import Run
from bayescrab.run.saved import ROOM, SUMMARY, open_run, read_json, save_run
from bayescrab.stock import Stock
from bayescrab.studies.jobs import run_jobs


def _sample(stock: Stock, settings: Mapping[str, Any]) -> Run:
    run = sample_stock(stock, progress=Progress(False), **settings)
    if not run.summary["complete"]:  # the batch was interrupted; this job is to be done again
        raise KeyboardInterrupt
    return run


def run_scenarios(
    stocks: Mapping[Path, Stock], settings: Mapping[str, Any], scheduler: str | None, progress: Progress
) -> None:
    """A folder that already holds this very run is left alone. One that holds anything else is refused."""
    check_sampling(*(settings[name] for name in ("seed", "chains", "draws", "tune")))
    jobs = {}
    for folder, stock in stocks.items():
        stock = reweighted(stock)
        check_writable(folder, ROOM)
        if is_vacant(folder):
            jobs[str(folder)] = partial(_sample, stock, settings)
            continue
        summary = read_json(folder / SUMMARY, ("input_sha256", "settings"))
        if (summary["input_sha256"], summary["settings"]) != (stock.digest(), settings):
            raise InputError(f"{folder}: holds a run of other inputs or settings; choose another --out")
    run_jobs(jobs, lambda folder, run: save_run(run, Path(folder)), scheduler, progress, "Scenarios")
    for folder in stocks:
        if not (folder / "report.html").is_file():
            progress.stage(f"Writing the report of {folder.name}")
            conveniences.write_report(open_run(folder), folder)
