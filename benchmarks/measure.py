"""Times bayescrab, beside another of its commits or GMACS. docs/performance.md holds the method and the figures."""

import argparse
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import gmacs
import numpy as np
from gradient import gradient_us

import bayescrab
from bayescrab.io import locate
from bayescrab.io.folder import write_folder
from bayescrab.stock.edit import peel, with_settings

PROJECT = Path(__file__).resolve().parents[1]
# Microseconds per gradient of an optimised GMACS 2.20.32, on one core of an AMD EPYC (Zen 3), by folder name.
RECORDED_GMACS = {"bbrkc_2025": 34_900, "smbkc_2024": 6_100, "snow_2024": 25_400}
GMACS_FIT_MINUTES = {"bbrkc": 48}  # as the Bristol Bay author's notes of 2023 give it

type Figures = dict[str, float]


class Failed(Exception):
    """A command gave no result, as when an older commit cannot read a stock."""


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The least of several timings, since other work on the machine only adds to them."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def exported(commit: str, scratch: Path) -> Path:
    """A folder that holds the project as it was at that commit."""
    tree = scratch / "against"
    tree.mkdir()
    archive = subprocess.run(["git", "-C", PROJECT, "archive", commit], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def command(tree: Path, *words: Any, **environment: str) -> Figures:
    """One command of the code in `tree`, in a new process. CPU time counts its workers; memory is the largest's."""

    def timed_lines(stream: IO[bytes] | None) -> list[tuple[float, bytes]]:
        return [(time.perf_counter() - start, text) for text in stream or ()]

    start, line = time.perf_counter(), [sys.executable, "-P", "-m", "bayescrab", *map(str, words)]
    environment |= {"PYTHONPATH": str(tree)}
    job = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=os.environ | environment)
    with ThreadPoolExecutor(2) as readers:
        output, notes = readers.map(timed_lines, (job.stdout, job.stderr))
    _, status, usage = os.wait4(job.pid, 0)
    job.returncode = os.waitstatus_to_exitcode(status)
    if job.returncode not in (0, 3):
        raise Failed(b"".join(text for _, text in notes[-2:]).decode(errors="replace").strip())
    figures = {"s in all": time.perf_counter() - start, "CPU s": usage.ru_utime + usage.ru_stime}
    if pilots := [moment for moment, text in notes if b"Pilot" in text]:
        figures |= {"s to first draw": pilots[0], "s to advice": output[0][0]}
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return figures | {"peak MB": peak, "converged": float(job.returncode == 0)}


def full_run(tree: Path, case: list[str], seed: int, out: Path) -> Figures:
    figures = command(tree, "run", *case, "--seed", seed, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    diagnostics, ofl = summary["diagnostics"], summary["quantities"].get("ofl_tier4") or summary["quantities"]["ofl"]
    return figures | {
        "gradients per effective draw": diagnostics["gradient_evaluations"] / diagnostics["min_ess_bulk"],
        "effective OFLs per CPU s": ofl["ess_bulk"] / figures["CPU s"],
        **{f"OFL {name}": ofl[name] for name in ("q05", "median", "q95")},
    }


def ten_peels(tree: Path, case: list[str], seed: int, out: Path) -> Figures:
    return command(tree, "retro", *case, "--peels", 10, "--seed", seed, "--out", out)


def fit(tree: Path, case: list[str], seed: int, out: Path) -> Figures:
    return command(tree, "fit", *case, "--seed", seed)


def closed_loop(tree: Path, case: list[str], seed: int, out: Path) -> Figures:
    """100 replicates of 20 years. The run that gives the truths is not timed."""
    command(tree, "run", *case, "--seed", seed, "--out", out)
    figures = command(tree, "mse", out, "--seed", seed)
    [study] = (json.loads(path.read_text()) for path in out.glob("studies/mse_*.json"))
    refits, minutes = study["refits"], GMACS_FIT_MINUTES.get(study["stock"])
    figures |= {"CPU s per refit": figures["CPU s"] / refits, "failed refits": study["procedures"][0]["failed_refits"]}
    return figures | ({"CPU hours for GMACS, as reported": refits * minutes / 60} if minutes else {})


def gradient(tree: Path, case: list[str], seed: int, out: Path) -> Figures:
    line = [sys.executable, Path(__file__).with_name("gradient.py"), case[0]]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(tree)}, check=False)
    if done.returncode:
        raise Failed(done.stderr.strip().splitlines()[-1])
    return {"µs per gradient": float(done.stdout)}


MEASURES = {"run": full_run, "peels": ten_peels, "fit": fit, "mse": closed_loop, "gradient": gradient}


def lengthened(stock: Any, times: int) -> Any:
    """The stock with its years of data repeated."""
    span, tables = len(stock.years), {}
    for name in ("catch", "indices", "compositions"):
        rows = [row for row in getattr(stock.tables, name) if row.year in stock.years]
        tables[name] = [row.model_copy(update={"year": row.year + k * span}) for k in range(times) for row in rows]
    first = stock.tables.season_mortality[0]
    tables["season_mortality"] = [first.model_copy(update={"first_year": None, "last_year": None})]
    years = [stock.years[0], stock.years[0] + times * span - 1]
    return with_settings(stock, {"population": {"years": years}}, **tables)


def general(scratch: Path) -> Figures:
    """An empty cache is filled by BBRKC as it stood a year earlier, and then serves the whole stock."""
    stock, last_year = bayescrab.load("bbrkc"), scratch / "last_year"
    last_year.mkdir()
    write_folder(peel(stock, 1), last_year)
    short = ("--draws", 10, "--tune", 10, "--seed", 1, "--overwrite", "--out", scratch / "short")
    cold, cached, added = (
        command(PROJECT, "run", source, *short, BAYESCRAB_CACHE=str(scratch / "cache"))
        for source in (last_year, last_year, "bbrkc")
    )
    few, many = (
        command(PROJECT, "run", "smbkc", "--draws", n, "--seed", 1, "--out", scratch / str(n))["peak MB"]
        for n in (2000, 20000)
    )
    return {
        "extra s with nothing cached": cold["s in all"] - cached["s in all"],
        "s to first draw with a year added": added["s to first draw"],
        "s for --help": seconds(lambda: command(PROJECT, "--help"), 3),
        "s for check bbrkc": seconds(lambda: command(PROJECT, "check", "bbrkc"), 3),
        "gradient time at 10 times the years": gradient_us(lengthened(stock, 10)) / gradient_us(lengthened(stock, 1)),
        "memory at 10 times the draws": many / few,
    }


def against_gmacs(source: str, microseconds: float, executable: Path | None) -> Figures:
    path = locate(source)
    timed = gmacs.gradient_us(executable, path.parent) if executable and path.suffix != ".toml" else np.nan
    if np.isfinite(timed):
        return {"ms per GMACS gradient": timed / 1000, "times GMACS, timed here": timed / microseconds}
    recorded = RECORDED_GMACS.get(path.parent.name)
    return {"times GMACS, recorded elsewhere": recorded / microseconds} if recorded else {}


def over_seeds(results: list[Figures]) -> Figures:
    """Medians, but for the figures whose worst is what counts."""
    if not results:
        return {}
    columns = {name: [figures[name] for figures in results] for name in results[0]}
    combined = {name: statistics.median(values) for name, values in columns.items()}
    if "converged" in columns:
        combined |= {"peak MB": max(columns["peak MB"]), "converged": statistics.mean(columns["converged"])}
        combined["s at the slowest seed"] = max(columns["s in all"])
    return combined


def show(title: str, figures: Figures, other: Figures | None = None, other_name: str = "") -> None:
    print(f"{title}\n  {'':38}{'now':>10}{other_name:>12}{'ratio':>8}" if other else title)
    for name, value in figures.items():
        beside = f"{other[name]:12.5g}{other[name] / value:8.2f}" if other and name in other and value else ""
        print(f"  {name:38}{value:10.5g}{beside}", flush=True)


def side_by_side(measure: str, cases: dict[Path, list[str]], seeds: list[int], scratch: Path) -> list[Figures]:
    """The trees take turns at each seed, so that a change in the machine's load falls on both."""
    results: dict[Path, list[Figures]] = {tree: [] for tree in cases}
    for seed in seeds:
        for tree, case in cases.items():
            try:
                results[tree].append(MEASURES[measure](tree, case, seed, scratch / "out"))
            except Failed as error:
                if tree == PROJECT:
                    sys.exit(f"{shlex.join(case)} failed: {error}")
                print(f"The other commit cannot run {shlex.join(case)}: {error}", file=sys.stderr)
            shutil.rmtree(scratch / "out", ignore_errors=True)
    return [over_seeds(figures) for figures in results.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        default=["pibkc", "smbkc", "bbrkc", "snow"],
        help="a stock or folder, with any options in the same quotes ('smbkc --state-space'); NEW=OLD to give the "
        "other commit a copy that it can read; or 'general'. Default: the bundled four",
    )
    parser.add_argument("--measure", choices=MEASURES, default="run", help="a whole run by default")
    parser.add_argument("--gradients-only", action="store_const", dest="measure", const="gradient")
    parser.add_argument("--against", metavar="COMMIT", help="measure this commit too, side by side")
    parser.add_argument("--gmacs", type=Path, metavar="EXECUTABLE", help="time its gradient, or its MCMC, too")
    parser.add_argument("--seeds", "--seed", type=int, nargs="+", default=[1], help="figures are medians over these")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        trees = [PROJECT, *([exported(options.against, scratch)] if options.against else [])]
        for tree in trees:  # fills the caches of kernels, bytecode and fonts
            command(tree, "run", "pibkc", "--draws", 10, "--overwrite", "--out", scratch / "warm")
        for text in options.cases:
            if text == "general":
                show(text, general(scratch))
                continue
            new, _, old = text.partition("=")
            cases = dict(zip(trees, (shlex.split(new), shlex.split(old or new)), strict=False))
            now, *other = side_by_side(options.measure, cases, options.seeds, scratch)
            if options.measure == "gradient":
                now |= against_gmacs(cases[PROJECT][0], now["µs per gradient"], options.gmacs)
            elif options.gmacs and options.measure == "run" and (path := locate(cases[PROJECT][0])).suffix != ".toml":
                now |= gmacs.mcmc(options.gmacs, path.parent, options.seeds[0])
            show(f"{options.measure}: {new}", now, other[0] if other else None, options.against or "")


if __name__ == "__main__":
    main()
