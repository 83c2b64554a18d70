"""Results in words and plain columns."""
