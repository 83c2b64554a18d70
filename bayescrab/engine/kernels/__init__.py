"""Numba kernels: each instruction of `opcodes.py` with its hand-written adjoint.

They depend on no stock and no shape, so they are compiled once and then loaded from disk. `v` points at the values,
`g` at their adjoints (same addresses) and `code` at the first instruction of a block.
"""
