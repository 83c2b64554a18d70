"""The record of a finished assessment, in memory and on disk."""

from bayescrab.run.record import FORMAT, QUANTITIES, Run, points_of, target_of, thinning

__all__ = ["FORMAT", "QUANTITIES", "Run", "points_of", "target_of", "thinning"]
