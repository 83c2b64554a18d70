"""The rates of every process, and the population that they give."""
