"""Why an answer is what it is, as its models tell without another run."""
