"""The State's TAC, from a run, a stock, or a table of another's estimates."""

import os
from functools import partial
from typing import Any

from bayescrab.errors import InputError
from bayescrab.inference.assess import check_sampling
from bayescrab.io.outside_numbers import read_outside_numbers
from bayescrab.management.state_strategy import strategy_of
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.outlook import describe_tac, with_tac
from bayescrab.run.record import Run
from bayescrab.stock import SizeStock, Stock
from bayescrab.stock.numbers_unit import crab_per_unit
from bayescrab.studies.advice.outside_tac import outside_tac
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.jobs import job_key, jobs_in, resumable
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, finished_run, subject_of


def _of_run(run: Run) -> dict[str, Any]:
    return with_tac(run).summary["tac"] | {"converged": run.converged}


def _sampled(stock: Stock, seed: int) -> dict[str, Any]:
    return _of_run(finished_run(stock, seed=seed))


def _at_mode(stock: Stock, seed: int, folder: Folder | None, progress: Progress) -> dict[str, Any]:
    [mode] = modes_of([stock], seed, folder, None, progress)
    target, abc = Target(stock), (1 - stock.management.buffer) * mode["quantities"]["ofl"]
    with one_blas_thread():
        return describe_tac(target, target.carry_over(mode["parameters"])[None], abc) | {"converged": mode["converged"]}


def tac(
    source: Source,
    numbers: str | os.PathLike[str] | None = None,
    *,
    numbers_in: str | None = None,
    strategy: str | None = None,
    mode_only: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    progress: bool = True,
) -> Study:
    """The most that the State's harvest strategy allows: on a run's draws, or on those of a stock, which is sampled.

    `mode_only` takes a stock at its mode. `numbers` is a table of outside estimates to use in place of the model's,
    whose counts are in `numbers_in` (crab, thousands or millions) unless it says. `strategy` names a bundled strategy
    to use in place of the stock's.
    """
    check_sampling(seed, 4, None, 200)
    subject = subject_of(source)
    stock, run = subject.stock, subject.run
    if strategy and isinstance(stock, SizeStock):
        stock = stock.with_settings({"state_strategy": strategy})
    strategy_of(stock)  # a stock without one is refused before it is fitted
    assert isinstance(stock, SizeStock)
    if numbers_in and not numbers:
        raise InputError("the unit of numbers goes with a table of them")
    if mode_only and (numbers or run):
        raise InputError("only a stock can be taken at its mode, not a run or a table of numbers")
    options: dict[str, Any] = {"strategy": strategy}
    with Progress(progress) as shown:
        if numbers:
            if not crab_per_unit(stock):
                raise InputError(f"{stock.label}: outside numbers need the stock's true unit of weight; give --units")
            results = outside_tac(stock, read_outside_numbers(numbers, stock.units, numbers_in))
            options |= {"numbers": os.fspath(numbers), "numbers_in": numbers_in}
        elif run:
            results = _of_run(Run(stock, run.trace, run.summary | {"tac": {}}) if strategy else run)
        elif mode_only:
            results, options = _at_mode(stock, seed, folder, shown), options | {"mode_only": True, "seed": seed}
        else:
            job = {job_key("tac", stock.digest(), seed): partial(_sampled, stock, seed)}
            [results] = resumable(job, jobs_in(folder), None, shown, "Sampling")
            options |= {"seed": seed}
    return subject.study("tac", options, results, files=[numbers] if numbers else [])
