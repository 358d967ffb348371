"""Strategies in which an evolutionary optimizer leads, and keeps its population."""
