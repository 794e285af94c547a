"""What parts the cells of a text file, judged by its first lines: a delimiter, or alignment by spaces."""

import re
from itertools import pairwise, zip_longest
from statistics import mode

from srfref.support.files import FormatError
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import JUDGED_ROWS, count_names
from srfref.tables.csv.rows import lines_of, rows_of

DELIMITERS = "\t;|, "  # on a tie the first wins, since commas and spaces also occur inside cells
# Each position in aligned lines is marked n if only a name stands there, c if only cells do, and b if both do.
# A run of positions without a b, one space away from the rest, is a further word of a name or a cell.
WORD = r"(?:n+|c+)\b"
COLUMN = rf"(?:{WORD} )*\w+(?:(?: {WORD})+(?! \w))?"


def find_delimiter(lines: list[str], reading: Reading) -> str:
    """The delimiter that shows the most of the expected names, and then splits the most rows alike.

    `csv.Sniffer` does not know the names, and is misled by titles, ragged rows and decimal commas.
    """

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [row.cells for row in rows_of(trimmed, delimiter)] or [[]]
        width = mode(map(len, rows))
        alike = [cells for cells in rows if len(cells) == width]
        return max(count_names(cells, reading) for cells in alike), len(alike) / len(rows) * (width > 1)

    trimmed = [line.strip(" \r\n") for line in lines[:JUDGED_ROWS]]
    return max(f"{reading.recalled('delimiter', '').strip(' ')}{DELIMITERS}", key=merit)


def find_cuts(lines: list[str]) -> list[int]:
    """Where the columns of aligned lines begin. This is needed only if some cells are empty or hold spaces."""
    lines = [line.expandtabs().rstrip() for line in lines if line.strip()]
    if len({len(row.cells) for row in rows_of(lines, " ")}) < 2 or "  " not in lines[0] + lines[1]:
        return []
    marks = "".join(" ncb"[(top > " ") + 2 * (max(below) > " ")] for top, *below in zip_longest(*lines, fillvalue=" "))
    cuts = [column.start() - 1 for column in re.finditer(COLUMN, marks)][1:]
    # If two names share a column, some line is out of step.
    return [] if re.search(r"\S  +\S", without_alignment(cuts, lines[0]).replace("\t", "\n")) else cuts


def without_alignment(cuts: list[int], text: str) -> str:
    """The lines with tabs at the cuts, or if there are none, with only spaces between their cells."""
    parted = ""
    for line in lines_of(text):
        line = line.expandtabs().rstrip()
        if any(line[cut : cut + 1].strip() for cut in cuts):
            raise FormatError(f"the line {line!r:.60} is not aligned with the first lines; save the table as CSV")
        parted += "\t".join(line[start:end] for start, end in pairwise([0, *cuts, None])) + "\n"
    return parted
