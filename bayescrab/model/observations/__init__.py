"""Each kind of data: its prediction, its likelihood, and draws from it."""
