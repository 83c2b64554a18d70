"""Batches of independent jobs, on the local cores or a Dask cluster. A finished job is stored and never redone."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import Any

from loky import BrokenProcessPool

import bayescrab
from bayescrab.errors import InputError
from bayescrab.io.atomic import check_writable, to_json, write_json
from bayescrab.processors import cores, one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.record import FORMAT
from bayescrab.run.saved import read_json
from bayescrab.workers import Workers

type Job = Callable[[], Any]

_ATTEMPTS = 3
_shared: dict[str, Any] = {}


@cache
def code_version() -> str:
    """The release, and a hash of the source that computes results, which also changes between releases."""
    package, digest = Path(bayescrab.__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith(("cli/", "report/")):
            digest.update((name + (package / name).read_text(encoding="utf-8")).encode())
    return f"{bayescrab.__version__}+{digest.hexdigest()[:12]}"


def job_key(*inputs: Any) -> str:
    """Names a job by all that its result depends on, so that no other version's result is taken for it."""
    return hashlib.sha256(repr((code_version(), *inputs)).encode()).hexdigest()[:20]


def short_key(*inputs: Any) -> str:
    """Names a finished result by what was asked for, so that asking again replaces it."""
    return hashlib.sha256(repr((bayescrab.__version__, *inputs)).encode()).hexdigest()[:6]


def jobs_in(folder: str | os.PathLike[str] | None) -> Path | None:
    """Where a study that resumes in `folder` keeps its jobs."""
    return None if folder is None else Path(folder) / "jobs"


def once_per_process[T](key: str, make: Callable[[], T]) -> T:
    """For what the jobs of a batch share and is slow to build, such as a compiled model. Only the latest is kept."""
    if (shared := _shared.get(key)) is None:
        _shared.clear()
        shared = _shared[key] = make()
    return shared


def _on_one_core(job: Job, version: str) -> Any:
    if version != code_version():
        raise InputError(f"a worker has bayescrab {code_version()}, and this machine {version}")
    os.environ.setdefault("BAYESCRAB_CORES", "1")
    with one_blas_thread():
        return job()


def _locally(jobs: Mapping[str, Job]) -> Iterator[tuple[str, Any]]:
    left = dict(jobs)
    if len(left) == 1 or cores() == 1:
        yield from ((key, job()) for key, job in left.items())
        return
    for attempt in range(1, _ATTEMPTS + 1):
        pool = Workers(min(cores(), len(left)))
        try:
            futures = {pool.submit(_on_one_core, job, code_version()): key for key, job in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
            return
        except BrokenProcessPool:  # a worker was killed
            if attempt == _ATTEMPTS:
                raise
        finally:
            pool.shutdown(kill_workers=bool(left))


def _on_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[tuple[str, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the extra "cluster": in a checkout, pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # The scheduler itself hands the jobs of a lost worker to the others.
        futures = {
            client.submit(partial(_on_one_core, job, code_version()), pure=False): key for key, job in jobs.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()


def run_jobs(
    jobs: Mapping[str, Job], store: Callable[[str, Any], None], scheduler: str | None, progress: Progress, what: str
) -> None:
    """`store` runs here, so workers need no shared disk."""
    if not jobs:
        return
    progress.stage(f"{what}: {len(jobs)} to run")
    with closing(_on_cluster(jobs, scheduler) if scheduler else _locally(jobs)) as results:  # type: ignore[type-var]
        for count, (key, result) in enumerate(results, 1):
            store(key, result)
            progress(count / len(jobs))


def resumable(
    jobs: Mapping[str, Job], folder: Path | None, scheduler: str | None, progress: Progress, what: str
) -> list[Any]:
    """The results, in the order of `jobs`. They must be JSON, and are kept in `folder` under the jobs' keys."""
    if folder is None:
        results: dict[str, Any] = {}
        run_jobs(jobs, results.__setitem__, scheduler, progress, what)
        return [json.loads(to_json(results[key])) for key in jobs]
    check_writable(folder, 10**6)
    paths = {key: folder / f"{key}.json" for key in jobs}
    left = {key: job for key, job in jobs.items() if not paths[key].is_file()}
    if len(left) < len(jobs):
        progress.stage(f"{what}: {len(jobs) - len(left)} already done")
    run_jobs(
        left,
        lambda key, result: write_json(paths[key], {"format": FORMAT, "result": result}),
        scheduler,
        progress,
        what,
    )
    return [read_json(path, ("result",))["result"] for path in paths.values()]
