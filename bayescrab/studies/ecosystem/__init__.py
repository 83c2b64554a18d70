"""Ecosystem indicators."""
