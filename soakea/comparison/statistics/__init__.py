"""The statistics of comparisons, which the project's benchmarks use too."""
