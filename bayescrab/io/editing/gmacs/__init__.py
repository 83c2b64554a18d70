"""Changing a GMACS folder, in its own layout."""
