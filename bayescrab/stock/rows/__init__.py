"""The rows of a stock's tables."""
