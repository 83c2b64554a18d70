"""How the cores are used."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


def cores() -> int:
    """BAYESCRAB_CORES if it is set, else all that this process may run on."""
    if os.environ.get("BAYESCRAB_CORES", "").isdigit():
        return max(1, int(os.environ["BAYESCRAB_CORES"]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads would fight the chains for the cores, and make results depend on their number."""
    import scipy.linalg  # noqa: F401  (threadpoolctl sees only the libraries that are loaded)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def in_threads[A, R](function: Callable[[A], R], items: Iterable[A]) -> list[R]:
    """For work that the kernels do, which release the GIL."""
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
