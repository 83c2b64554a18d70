"""How kernels are compiled and where they are cached."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.extending import intrinsic

# Reassociation and the no-NaN assumption stay off: the sampler relies on NaN reaching it.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _spare_folder() -> Path | None:
    """A temporary folder that only this user can write in, since a cache holds code that will be run."""
    user = os.getuid() if hasattr(os, "getuid") else 0  # on Windows, each user has a temporary folder of their own
    try:
        folder = Path(tempfile.gettempdir()) / f"bayescrab-kernels-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = status.st_uid == user and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
    return folder if (private or os.name == "nt") and _is_writable(folder) else None


@cache
def cache_folder() -> Path | None:
    """One folder per version of the kernels: Numba alone would miss a change to a function called from another file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [*sorted(here.glob("*.py")), here.parent / "opcodes.py"]:
        digest.update(source.read_bytes())
    root = os.environ.get("BAYESCRAB_CACHE") or platformdirs.user_cache_dir("bayescrab")
    version = digest.hexdigest()[:16]
    if _is_writable(Path(root) / version):
        return Path(root) / version
    spare = _spare_folder()
    instead = f"they are kept in {spare}" if spare else "they are compiled on every run"
    print(
        f"note: the cache of compiled kernels, {root}, cannot be written, so {instead}. BAYESCRAB_CACHE sets another.",
        file=sys.stderr,
    )
    return spare and spare / version


def is_cached() -> bool:
    """Whether the kernels can be loaded instead of compiled."""
    folder = cache_folder()
    return folder is not None and any(folder.glob("*/*log_density*.nbi"))


def _with_cache(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return decorator(cache=cache_folder() is not None, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """A function that only other kernels call, and that is inlined into them."""
    return numba.njit(forceinline=True, **_INNER, **OPTIONS)(function)


def routine(function: Callable[..., Any]) -> Any:
    """A function that only other kernels call, and that stays a function. It starts with `keep_loops_rolled()`."""
    return numba.njit(forceinline=False, **_INNER, **OPTIONS)(function)


@intrinsic
def keep_loops_rolled(_: Any) -> Any:
    """Our loops make a handful of trips. Unrolling or vectorising them costs time, both to compile and to run."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for attribute in ("noinline", "optsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.types.none(), generate


def entry_point(function: Callable[..., Any]) -> Any:
    """A function called from Python. It releases the GIL."""
    return _with_cache(partial(numba.njit, nogil=True), function)


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """A C function pointer, for the sampler."""
    return _with_cache(partial(numba.cfunc, signature), function)
