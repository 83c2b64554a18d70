"""Advice judged by what came later."""
