"""Whatever refits a stock or sets fits side by side. Each study is a function that returns a `Study`.

Modules are imported on first use. None may share a name with a function here, which importing it would hide.
"""

import importlib
from typing import Any

_HOMES = {
    "Study": "study",
    "calibrate": "calibration_study",
    "compare": "comparison",
    "indicators": "indicator_status",
    "per_recruit": "per_recruit_study",
    "jitter": "dispersed_starts",
    "profile": "profiles",
    "retro": "retrospective",
    "scenarios": "scenario_runs",
    "with_hindsight": "hindsight",
    "sigma_b_from_history": "history",
    "tier4": "fallback",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
