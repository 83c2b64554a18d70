"""The record of a finished assessment, in memory and on disk."""

from bayescrab.run.record import (
    FORMAT,
    QUANTITIES,
    Run,
    draw_labels,
    once_per_run,
    points_of,
    target_of,
    thinning,
    with_summary,
    with_target,
)

__all__ = [
    "FORMAT",
    "QUANTITIES",
    "Run",
    "draw_labels",
    "once_per_run",
    "points_of",
    "target_of",
    "thinning",
    "with_summary",
    "with_target",
]
