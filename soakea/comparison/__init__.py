"""`compare`: its runs, their store, its statistics and its report."""
