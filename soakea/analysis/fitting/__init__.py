"""Fitting a model to a table of runs, and predicting from it."""
