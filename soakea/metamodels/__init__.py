"""The models that a user is handed: of a table or a finished run, in the user's own units."""
