"""Fits to simulated data, judged by the truth that they were drawn from."""
