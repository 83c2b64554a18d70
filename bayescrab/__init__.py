"""Bayesian stock assessment of Bering Sea crab.

The names in `__all__` are the public interface; docs/python.md describes them. Modules are imported on first use, so
that `import bayescrab` is quick.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Run": "run.record",
    "Stock": "stock",
    "assess": "inference.assess",
    "fit": "inference.fit",
    "from_trace": "inference.pymc.from_trace",
    "load": "io",
    "open_run": "run.saved",
    "sampler_options": "inference.pymc.open_model",
}
__all__ = ["InputError", "Run", "Stock", "assess", "fit", "from_trace", "load", "open_run", "sampler_options"]


def __getattr__(name: str) -> Any:
    if name in ("checks", "studies"):
        return importlib.import_module(f"bayescrab.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayescrab' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayescrab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
