"""Regions: where a step may go, and which runs its model is fitted to."""
