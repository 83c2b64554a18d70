"""The shape of the objective: jitters and profiles."""
