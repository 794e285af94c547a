"""Open a table file of any format. The format is told by the content, and not by the name."""

import re
import shutil
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.reading import Reading, checked_choices
from srfref.tables.csv import table_file
from srfref.tables.csv.parquet import read_parquet
from srfref.tables.csv.reader import CsvFile
from srfref.tables.csv.workbook import read_workbook

ZIP = b"PK\x03\x04"
FORMATS = {ZIP: ("workbook", read_workbook), b"PAR1": ("Parquet", read_parquet)}
MAY_BE_PACKED = b"\x1fB\xfd("  # the first byte of gzip, bzip2, xz and Zstandard
OTHER_FORMATS = (b"\xd0\xcf\x11\xe0", b"7z\xbc\xaf", b"Rar!\x1a")  # .xls, 7-Zip and RAR


def open_table(
    path: PathLike,
    expected: Sequence[str] = (),
    trained: Mapping[str, Any] | None = None,
    watch: Any = int,
    whole: bool = False,
    **given: Any,
) -> table_file.TableFile:
    """`given` are the user's choices, and the other arguments are described at `Reading`.

    With `trained`, and unless `whole`, a CSV file is read in stretches, and may have any size.
    """
    recalled = None if trained is None else checked_choices(trained)
    reading = Reading(checked_choices(given), recalled, path=path, expected=expected, watch=watch)
    with ExitStack() as stack, table_file.reading_errors(path):
        file = _unpacked(path, stack)
        start = file.read(262)
        if start.startswith(OTHER_FORMATS) or start.endswith(b"\0ustar"):
            raise FormatError("an .xls workbook, a tar archive or the like cannot be read; save the table as CSV")
        name, read = FORMATS.get(start[:4], ("text", CsvFile))
        reading.settled["format"] = name
        reading.streamed = name == "text" and trained is not None and not whole
        if not reading.streamed:
            reached = file.seek(table_file.MAX_TABLE_BYTES)  # which unpacks that much, and keeps nothing
            table_file.check_size(reached + len(file.read(1)))
        file.seek(0)
        table = read(file, reading)
        weakref.finalize(table, stack.pop_all().close)
    return table


def _unpacked(path: PathLike, stack: ExitStack) -> Any:
    """The bytes of the table, in a file that can seek. The path '-' stands for standard input."""
    file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if path == "-" or not file.seekable():
        pipe, file = file, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
    # Without its name, which xopen would trust more than the content.
    file.seek(0)
    file = open(file.fileno(), "rb", closefd=False)  # noqa: SIM115
    if file.peek().startswith(ZIP):
        archive = zipfile.ZipFile(file)
        # Folders and the hidden files of macOS do not count.
        names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.[^/]*)?$", name)]
        if len(names) == 1:
            return archive.open(names[0])
        if "[Content_Types].xml" not in names:
            raise FormatError(f"the archive holds {len(names)} files; unpack the table, or save it as CSV")
        file.seek(0)
    if file.peek()[:1] not in MAY_BE_PACKED:
        return file
    from xopen import xopen  # only here, since it needs lzma, which some builds of Python lack

    return xopen(file, "rb", threads=0)
