"""How many cores to use."""

import os


def cores() -> int:
    """BAYESCRAB_CORES if it is set, else all that this process may run on."""
    if os.environ.get("BAYESCRAB_CORES", "").isdigit():
        return max(1, int(os.environ["BAYESCRAB_CORES"]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
