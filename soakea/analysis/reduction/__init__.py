"""Keeping few points of a large data set, from which Kriging rebuilds the rest."""
