"""The statistics of a simulator whose inputs are uncertain, worked out on models of its runs."""
