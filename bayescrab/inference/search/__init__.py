"""The search for modes, and the estimates that are made at one."""
