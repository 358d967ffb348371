"""Which stored runs count for the present problem, and what becomes of the others."""
