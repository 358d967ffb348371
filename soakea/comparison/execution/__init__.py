"""Where the runs of a comparison are made: here, in workers, on a cluster or as batch jobs."""
