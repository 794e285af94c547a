"""Cuts and centres that read well in a column's own terms."""

from srfref.tables.columns.column import Heading
from srfref.tables.columns.decimals import rounded, shortest_between


def cut_between(heading: Heading, low: float, high: float) -> float:
    """The plainest cut c with low <= c < high, for two neighbouring values of an ordered column."""
    return low if heading.kind == "ordinal" else shortest_between(low, high)


def plain_value(heading: Heading, value: float, precision: float) -> float:
    """A value that reads well, within about `precision` of this one."""
    return rounded(value, precision)
