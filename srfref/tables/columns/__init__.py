"""Named columns, the conditions and terms on them, and their encoding for the core."""
