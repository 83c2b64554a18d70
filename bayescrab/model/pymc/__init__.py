"""The same objective as a pm.Model, and a user's additions to it."""
