"""The pieces every stock is built from: differentiable operations, their Numba kernels, and the process equations."""
