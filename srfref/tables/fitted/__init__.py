"""A fitted model in the user's names and units, with its text and its file."""
