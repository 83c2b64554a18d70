"""How kernels are compiled and where they are cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.extending import intrinsic

# Reassociation and the no-NaN assumption stay off: the sampler relies on NaN reaching it.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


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
    return _with_cache(numba.njit(cache=True, nogil=True, **OPTIONS), function)


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """A C function pointer, for the sampler."""
    return _with_cache(numba.cfunc(signature, cache=True, **OPTIONS), function)
