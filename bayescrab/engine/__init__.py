"""Symbolic numbers, the programs they compile to, and the kernels that run those. It knows nothing of crab."""
