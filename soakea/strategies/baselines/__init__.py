"""Published methods, made of the same parts as our own, to compare it with."""
