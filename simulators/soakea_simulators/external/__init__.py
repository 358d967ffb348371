"""Simulators that are somebody else's code: programs and FMUs."""
