"""Reference points, control rules, the OFL and ABC, and projections."""
