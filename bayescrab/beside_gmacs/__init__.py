"""Our figures beside GMACS's, and parameter files that pass between the two."""
