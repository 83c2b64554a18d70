"""Advice beyond the OFL and ABC of the assessment model."""
