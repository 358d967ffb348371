"""What to test before there are data (Barnes, 2012)."""
