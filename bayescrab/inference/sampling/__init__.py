"""NUTS: the chains of one mode, moves and weights between modes, and convergence."""
