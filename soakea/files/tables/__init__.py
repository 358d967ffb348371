"""The steps from a saved table to its numbers. `soakea.files.table` puts them together."""
