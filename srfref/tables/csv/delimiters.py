"""What parts the cells of a text file, judged by its first lines: a delimiter, or alignment by spaces."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from srfref.support.files import FormatError, PathLike
from srfref.tables.csv.layout import JUDGED_ROWS, count_names
from srfref.tables.csv.rows import lines_of, rows_of

DELIMITERS = "\t;|, "  # on a tie the first wins, since commas and spaces also occur inside cells
# Each position in aligned lines is marked n if only a name stands there, c if only cells do, and b if both do.
# A run of positions without a b, one space away from the rest, is a further word of a name or a cell.
_WORD = r"(?:n+|c+)\b"
_COLUMN = re.compile(rf"(?:{_WORD} )*\w+(?:(?: {_WORD})+(?! \w))?")


def find_delimiter(path: PathLike, lines: list[str], expected: Sequence[str], recalled: str) -> str:
    """The delimiter that shows the most of the expected names, and then splits the most rows alike.

    `csv.Sniffer` does not know the names, and is misled by titles, ragged rows and decimal commas.
    """

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [row.cells for row in rows_of(path, trimmed, delimiter) if any(row.cells)] or [[]]
        ((width, count),) = Counter(map(len, rows)).most_common(1)
        n_names = max(count_names(cells, expected) * (len(cells) == width) for cells in rows)
        return n_names, count / len(rows) * (width > 1)

    trimmed = [line.strip(" \r\n") + "\n" for line in lines[:JUDGED_ROWS]]
    return max(recalled.strip(" ") + DELIMITERS, key=merit)


def find_cuts(path: PathLike, lines: list[str]) -> list[int]:
    """Where the columns of aligned lines begin. This is needed only if some cells are empty or hold spaces."""
    lines = [line.expandtabs().rstrip() for line in lines if line.strip()]
    widths = {len(row.cells) for row in rows_of(path, lines, " ")}
    if len(widths) == 1 or 2 * sum("  " in line for line in lines) <= len(lines):
        return []
    marks = "".join(" ncb"[(top > " ") + 2 * (max(below) > " ")] for top, *below in zip_longest(*lines, fillvalue=" "))
    columns = list(_COLUMN.finditer(marks))
    if any("  " in lines[0][slice(*column.span())].strip() for column in columns):
        return []  # two names share a column, so some line is out of step
    return [column.start() - 1 for column in columns[1:]]


def without_alignment(path: PathLike, cuts: list[int], text: str) -> str:
    """The lines with tabs at the cuts, or if there are none, with only spaces between their cells."""
    parted = []
    for line in lines_of(text):
        line = line.expandtabs().rstrip()
        if any(line[cut : cut + 1].strip() for cut in cuts):
            raise FormatError(f"{path}: the line {line!r:.60} is not aligned with the first lines; save it as CSV")
        parted.append("\t".join(line[start:end] for start, end in pairwise([0, *cuts, None])) + "\n")
    return "".join(parted)
