"""From a stock to its log density, as a compiled program and as a PyMC model."""
