"""Acquisition functions: what a run at a point is worth, given the fitted models."""
