"""Runs a GMACS executable on a copy of a folder, and times it."""

import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bayescrab.inference.sampling.mixing import r_hat_and_ess

_ITERATIONS, _SAVED = 50_000, 1000  # of its random walk; the first fifth of those saved count as warm-up


def _cap_memory() -> None:
    """GMACS 2.20.32 reads uninitialised memory, and can then ask for tens of gigabytes."""
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9, 8 * 10**9))


@contextmanager
def _copy_of(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as copy:
        old_results = shutil.ignore_patterns("Gmacsall.out", "mcout*")
        shutil.copytree(folder, copy, ignore=old_results, dirs_exist_ok=True, copy_function=shutil.copyfile)
        Path(copy).chmod(0o700)
        yield Path(copy)


def _cpu_seconds(executable: Path, folder: Path, result: str, *flags: object) -> float:
    """NaN, with a message, if the file `result` is then missing or empty."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [str(executable.resolve()), "-nox", *map(str, flags)]
    done = subprocess.run(line, cwd=folder, capture_output=True, check=False, preexec_fn=_cap_memory)
    if not ((folder / result).exists() and (folder / result).stat().st_size):
        print(f"GMACS stopped early, with no {result}: {done.stdout[-100:]!r}", file=sys.stderr)
        return np.nan
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def gradient_us(executable: Path, folder: Path) -> float:
    """CPU time of 220 calls less that of 20, with every parameter active, which leaves out reading and writing."""

    def cpu(calls: int) -> float:
        with _copy_of(folder) as copy:
            return _cpu_seconds(executable, copy, "Gmacsall.out", "-nohess", "-phase", 10, "-stopAfterFnCall", calls)

    return (cpu(220) - cpu(20)) / 200 * 1e6


def mcmc(executable: Path, folder: Path, seed: int) -> dict[str, float]:
    """One chain of ADMB's random-walk Metropolis, from the fit to the OFL of each saved draw."""
    with _copy_of(folder) as copy:
        walk = ("-mcmc", _ITERATIONS, "-mcsave", _ITERATIONS // _SAVED, "-mcseed", seed)
        sampling = _cpu_seconds(executable, copy, "gmacs.psv", *walk)
        evaluating = _cpu_seconds(executable, copy, "mcoutREF.rep", "-mceval") if np.isfinite(sampling) else np.nan
        if not np.isfinite(evaluating):
            return {}
        header, *rows = (line.split() for line in (copy / "mcoutREF.rep").read_text().splitlines())
    if len(rows) < _SAVED:
        sys.exit(f"GMACS gave {len(rows)} OFLs: the projection file must allow it {_SAVED} draws to project")
    column = header.index("OFL") - len(header)  # from the right, since one heading before it covers two numbers
    ofl = np.array([float(row[column]) for row in rows[len(rows) // 5 :]])
    ess = float(r_hat_and_ess(ofl[None, :, None])[1][0])
    return {
        "GMACS: CPU s to fit and sample": sampling,
        "GMACS: CPU s for the OFLs": evaluating,
        "GMACS: effective OFLs": ess,
        "GMACS: effective OFLs per CPU s": ess / (sampling + evaluating),
        **{f"GMACS: OFL {name}": np.quantile(ofl, q) for name, q in (("q05", 0.05), ("median", 0.5), ("q95", 0.95))},
    }
