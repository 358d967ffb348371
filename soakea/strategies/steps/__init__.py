"""The default search's schedules, and the small parts that serve one kind of problem."""
