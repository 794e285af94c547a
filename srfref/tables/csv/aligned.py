"""Columns that are parted by spaces.

`pandas.read_fwf` would cut 'Santa Fe' in two where no other cell is as long, and drops what juts out of a column.
"""

import re
from itertools import dropwhile, pairwise, zip_longest

from srfref.tables.csv.rows import rows_of

ALIGNED_LINES = 10_000  # that show where the columns begin


def column_starts(lines: list[str]) -> list[int]:
    """The place of the space before each later column. None is needed if all rows have equally many words."""
    lines = [line.expandtabs().rstrip() for line in lines[:ALIGNED_LINES] if not line.isspace()]
    if 2 * sum("  " in line for line in lines) <= len(lines):
        return []
    last_gap = _outline(lines).rfind("  ")
    header, *body = lines = list(dropwhile(lambda title: "  " not in title and len(title) <= last_gap, lines))
    if len({len(row.cells) for row in rows_of(lines, " ")}) == 1:
        return []
    cells = _outline(body)

    def is_column(start: int, end: int) -> bool:
        return all(text[start:end].strip() for text in (header, cells))

    # A single space is inside a name or a cell, unless what stands on each side has both a name and cells.
    starts = [0]
    for gap in re.finditer(r"(?<=\S) +(?=(\S+(?: \S+)*))", _outline(lines)):
        if len(gap[0]) > 1 or (is_column(starts[-1], gap.start()) and is_column(*gap.span(1))):
            starts.append(gap.end() - 1)
    # If two names share a column, some line is out of step.
    return [] if re.search(r"\S  +\S", delimited(header, starts[1:])) else starts[1:]


def delimited(line: str, starts: list[int]) -> str:
    """The line with tabs at these places. If it does not fit them, it stays one cell: a title, or a ragged row."""
    line = line.expandtabs().rstrip()
    if not any(line[start : start + 1].strip() for start in starts):
        line = "\t".join(line[start:end] for start, end in pairwise([0, *starts, None]))
    return f"{line}\n"


def _outline(lines: list[str]) -> str:
    """The lines laid over each other, so that a space remains only where all have one."""
    return "".join(map(max, zip_longest(*lines, fillvalue=" ")))
