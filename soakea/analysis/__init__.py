"""What is learned from models and runs: sensitivity, fits, plans, validation, reduction."""
