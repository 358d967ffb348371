"""Maximizers: the stages that look for the point of greatest acquisition."""
