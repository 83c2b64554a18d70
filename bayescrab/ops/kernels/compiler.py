"""How kernels are compiled and where they are cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

# Reassociation and the no-NaN assumption stay off: the sampler relies on NaN reaching it.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def cache_folder() -> Path:
    """One folder per version of the kernels: Numba alone would miss a change to a function called from another file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [*sorted(here.glob("*.py")), here.parent / "opcodes.py"]:
        digest.update(source.read_bytes())
    root = os.environ.get("BAYESCRAB_CACHE") or platformdirs.user_cache_dir("bayescrab")
    return Path(root) / digest.hexdigest()[:16]


def is_cached() -> bool:
    """Whether the kernels can be loaded instead of compiled."""
    return any(cache_folder().glob("*/*log_density*.nbi"))


def _with_cache(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return decorator(function)
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """A function that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True, **OPTIONS)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """A function called from Python. It releases the GIL."""
    return _with_cache(numba.njit(cache=True, nogil=True, **OPTIONS), function)


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """A C function pointer, for the sampler."""
    return _with_cache(numba.cfunc(signature, cache=True, **OPTIONS), function)
