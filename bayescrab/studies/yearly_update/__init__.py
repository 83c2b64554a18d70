"""The yearly update: from delivered tables to the next model, and the bridge to it."""
