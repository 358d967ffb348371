"""What is learned from models and runs: sensitivity, comparisons, plans, validation, reduction."""
