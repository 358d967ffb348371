"""Variants of a search side by side: planning their runs, making them, and judging the outcome."""
