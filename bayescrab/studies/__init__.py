"""Whatever refits a stock or sets fits side by side. Each study is a function that returns a `Study`.

Modules are imported on first use. None may share a name with a function here, which importing it would hide.
"""

import importlib
from typing import Any

_HOMES = {
    "Study": "shared.study",
    "calibrate": "known_truth.calibrate",
    "compare": "comparison.compare",
    "crosstest": "known_truth.crosstest",
    "indicators": "ecosystem.indicators",
    "per_recruit": "advice.per_recruit",
    "mse": "closed_loop.mse",
    "jitter": "minima.jitter",
    "profile": "minima.profile",
    "retro": "hindsight.retro",
    "scenarios": "comparison.scenarios",
    "with_hindsight": "hindsight.with_hindsight",
    "sigma_b_from_history": "hindsight.history",
    "tac": "advice.tac",
    "tier4": "advice.tier4",
    "update": "yearly_update.update",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
