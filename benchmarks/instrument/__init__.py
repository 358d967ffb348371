"""What runs experiments, stores their rows, and turns rows into figures."""
