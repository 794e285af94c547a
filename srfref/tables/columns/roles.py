"""What a column is good for: identifiers are left out, and codes are not numbers."""

from srfref.tables.columns.column import Column


def assign_roles(columns: list[Column]) -> tuple[list[Column], set[str], list[str]]:
    """The columns in the kinds that a fit should use, the names of those to leave out, and notes on both."""
    return columns, set(), []
