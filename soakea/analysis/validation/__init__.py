"""Comparing a simulation with measurements."""
