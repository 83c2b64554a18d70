"""Modes, preconditioning, NUTS and convergence."""
