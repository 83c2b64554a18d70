"""The record of a finished assessment, in memory and on disk."""
