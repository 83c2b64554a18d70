"""Times bayescrab, and GMACS beside it if given. docs/performance.md holds the method and the current figures."""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import bayescrab
from bayescrab.io import locate
from bayescrab.io.folder import write_folder
from bayescrab.management.quantities import Quantities
from bayescrab.model.target import Target
from bayescrab.run import points_of, target_of
from bayescrab.stock.edit import peel, with_settings

# Microseconds per gradient of an optimised GMACS 2.20.32, on one core of an AMD EPYC (Zen 3), by folder name.
RECORDED_GMACS = {"bbrkc_2025": 34_900, "smbkc_2024": 6_100, "snow_2024": 25_400}


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The least of several timings, since other work on the machine only adds to them."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def gradient_us(stock: Any) -> float:
    """The mean over two seconds of CPU time. GMACS's figure is a mean too, so a busy machine favours neither."""
    target = Target(stock)
    points = np.tile(target.given, (200, 1))
    target.objective.with_gradient(points)  # loads the kernels
    start, count = time.thread_time(), 0
    while (spent := time.thread_time() - start) < 2:
        count += len(target.objective.with_gradient(points)[0])
    return spent / count * 1e6


def cap_memory() -> None:
    """GMACS 2.20.32 reads uninitialised memory, and can then ask for tens of gigabytes."""
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9, 8 * 10**9))


def gmacs_us(executable: Path, folder: Path) -> float:
    """CPU time of 220 calls less that of 20, with every parameter active, which leaves out reading and writing."""

    def cpu(calls: int) -> float:
        with tempfile.TemporaryDirectory() as copy:
            old_report = shutil.ignore_patterns("Gmacsall.out")
            shutil.copytree(folder, copy, ignore=old_report, dirs_exist_ok=True, copy_function=shutil.copyfile)
            Path(copy).chmod(0o700)
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            line = [str(executable.resolve()), "-nox", "-nohess", "-phase", "10", "-stopAfterFnCall", str(calls)]
            done = subprocess.run(line, cwd=copy, capture_output=True, check=False, preexec_fn=cap_memory)
            if not (Path(copy) / "Gmacsall.out").exists():
                print(f"GMACS stopped early on {folder}: {done.stdout[-100:]!r}", file=sys.stderr)
                return np.nan
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    return (cpu(220) - cpu(20)) / 200 * 1e6


def command(*words: Any, **environment: str) -> dict[str, float]:
    """Wall time, time until the first draws, and peak memory of one command in a new process."""
    start, first = time.perf_counter(), 0.0
    line = [sys.executable, "-m", "bayescrab", *map(str, words)]
    job = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=os.environ | environment)
    assert job.stderr
    for text in job.stderr:
        first = first or (time.perf_counter() - start) * (b"Pilot" in text)
    _, status, usage = os.wait4(job.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"bayescrab {words[0]} failed")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"s": time.perf_counter() - start, "s to first draw": first, "peak MB": peak}


def full_run(source: str, seed: int, out: Path) -> dict[str, Any]:
    found = command("run", source, "--seed", seed, "--out", out)
    run = bayescrab.open_run(out)
    diagnostics, times = run.summary["diagnostics"], run.summary["seconds"]
    quantities, points = Quantities(target_of(run)), points_of(run, 4000)
    return found | {
        "converged": run.converged,
        "s to posterior": times["total"],
        "s loading kernels": times["compile"],
        "gradients per effective draw": diagnostics["gradient_evaluations"] / diagnostics["min_ess_bulk"],
        "smallest ESS per s": diagnostics["min_ess_bulk"] / times["sampling"],
        "s for 4,000 OFLs": seconds(lambda: quantities(points), 2),
        "OFL quartiles": np.quantile(run.trace["posterior"]["ofl"], [0.25, 0.5, 0.75]).round(2).tolist(),
        "OFL shift by priors": run.summary["priors"]["shift"],
    }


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


def general(scratch: Path) -> dict[str, Any]:
    """An empty cache is filled by BBRKC as it stood a year earlier, and then serves the whole stock."""
    stock, last_year = bayescrab.load("bbrkc"), scratch / "last_year"
    last_year.mkdir()
    write_folder(peel(stock, 1), last_year)
    short = ("--draws", 10, "--tune", 10, "--seed", 1, "--overwrite", "--out", scratch / "short")
    cold, cached, added = (
        command("run", source, *short, BAYESCRAB_CACHE=str(scratch / "cache"))
        for source in (last_year, last_year, "bbrkc")
    )
    few, many = (
        command("run", "smbkc", "--draws", n, "--seed", 1, "--out", scratch / str(n))["peak MB"] for n in (2000, 20000)
    )
    return {
        "extra s with nothing cached": cold["s"] - cached["s"],
        "s to first draw with a year added": added["s to first draw"],
        "s for --help": seconds(lambda: command("--help"), 3),
        "s for check bbrkc": seconds(lambda: command("check", "bbrkc"), 3),
        "gradient time at 10 times the years": gradient_us(lengthened(stock, 10)) / gradient_us(lengthened(stock, 1)),
        "memory at 10 times the draws": many / few,
    }


def show(name: str, figures: dict[str, Any]) -> None:
    print(
        name,
        *(f"  {k:38}{f'{x:.4g}' if isinstance(x, float) else json.dumps(x)}" for k, x in figures.items()),
        sep="\n",
    )
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "stocks", nargs="*", help="stocks, GMACS folders or 'general'; default: the bundled four and that"
    )
    parser.add_argument("--gmacs", type=Path, metavar="EXECUTABLE", help="time this GMACS on the GMACS folders")
    parser.add_argument("--gradients-only", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for k, source in enumerate(options.stocks or ["pibkc", "smbkc", "bbrkc", "snow", "general"]):
            if source == "general":
                show(source, general(Path(scratch)))
                continue
            own, path = gradient_us(bayescrab.load(source)), locate(source)
            figures = {"µs per gradient": own}
            timed = gmacs_us(options.gmacs, path.parent) if options.gmacs and path.suffix != ".toml" else np.nan
            if np.isfinite(timed):
                figures |= {"ms per GMACS gradient": timed / 1000, "times GMACS, timed here": timed / own}
            elif path.parent.name in RECORDED_GMACS:
                figures["times GMACS, recorded elsewhere"] = RECORDED_GMACS[path.parent.name] / own
            if not options.gradients_only:
                figures |= full_run(source, options.seed, Path(scratch) / f"run_{k}")
            show(source, figures)


if __name__ == "__main__":
    main()
