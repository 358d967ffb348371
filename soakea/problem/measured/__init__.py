"""Measurements, and how they are aligned with a simulator's outputs."""
