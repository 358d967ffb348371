"""The one loop: a study numbers and records what a strategy proposes and a runner simulates."""
