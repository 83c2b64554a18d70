"""Equilibrium numbers by a linear solve."""

from typing import Any

from bayescrab.engine.kernels.compiler import entry_point


@entry_point
def solve_equilibrium(systems: Any) -> None:
    """For each [A | r], of shape (n, n + 1), overwrite the last column with the x for which x = A x + r.

    The columns of A must sum to under 1, so that I - A is diagonally dominant and needs no pivoting. Where A is lower
    triangular, skipping zeros makes the solve quadratic.
    """
    n = systems.shape[1]
    for k in range(systems.shape[0]):
        for pivot in range(n - 1, -1, -1):
            for row in range(pivot):
                if systems[k, row, pivot] != 0:
                    factor = systems[k, row, pivot] / (1 - systems[k, pivot, pivot])
                    for column in range(pivot):
                        systems[k, row, column] += factor * systems[k, pivot, column]
                    systems[k, row, n] += factor * systems[k, pivot, n]
        for row in range(n):
            inflow = systems[k, row, n]
            for column in range(row):
                inflow += systems[k, row, column] * systems[k, column, n]
            systems[k, row, n] = inflow / (1 - systems[k, row, row])
