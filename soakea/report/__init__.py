"""Files and figures that show results to people."""
