"""A model as one SQL expression, written for SQLite and in standard SQL wherever SQLite allows."""
