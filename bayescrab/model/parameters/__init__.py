"""A stock's parameters: their list, their values by year, and their priors."""
