"""What is being optimized: variables, goals and trials, and the contracts that plugins keep."""
