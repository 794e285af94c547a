"""Open a table file of any format. The format is told by the content, and not by the name."""

import shutil
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any

from xopen import xopen

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.reading import Reading, checked_choices
from srfref.tables.csv.parquet import read_parquet
from srfref.tables.csv.reader import CsvFile
from srfref.tables.csv.table_file import MAX_TABLE_BYTES, TableFile, Watch, check_size, reading_errors
from srfref.tables.csv.workbook import read_workbook

ZIP, PARQUET = b"PK\x03\x04", b"PAR1\x15"
OTHER_FORMATS = (b"\xd0\xcf\x11\xe0", b"7z\xbc\xaf", b"Rar!\x1a")  # .xls, 7-Zip and RAR


def open_table(
    path: PathLike,
    expected: Sequence[str] = (),
    *,
    trained: Mapping[str, Any] | None = None,
    watch: Watch = id,
    whole: bool = False,
    **given: Any,
) -> TableFile:
    """`expected` are names that help to find the header, and `given` are the user's choices.

    `trained` is how a model's training table was read. With it, and unless `whole`, a CSV file is read in stretches,
    and may have any size.
    """
    reading = Reading(checked_choices(given), None if trained is None else checked_choices(trained))
    streamed = trained is not None and not whole
    with ExitStack() as stack, reading_errors(path):
        file = _unpacked(path, stack)
        start = file.read(262)
        if start.startswith(OTHER_FORMATS) or start.endswith(b"\0ustar"):
            raise FormatError(f"{path}: an .xls workbook or a tar archive or the like; save the table as CSV")
        name = "Parquet" if start.startswith(PARQUET) else "workbook" if start.startswith(ZIP) else "text"
        reading.settled["format"] = name
        if "sheet" in reading.given and name != "workbook":
            raise FormatError(f"{path}: --sheet is for workbooks, and this is a {name} file")
        if name != "text" or not streamed:
            file.seek(MAX_TABLE_BYTES)  # which unpacks that much, and keeps nothing
            check_size(path, MAX_TABLE_BYTES + len(file.read(1)))
        file.seek(0)
        if name == "text":
            table: TableFile = CsvFile(path, file, expected, reading, watch, streamed)
        elif name == "workbook":
            table = read_workbook(path, file, expected, reading, watch)
        else:
            table = read_parquet(path, file, reading)
        weakref.finalize(table, stack.pop_all().close)
    return table


def _unpacked(path: PathLike, stack: ExitStack) -> IO[bytes]:
    """The bytes of the table, in a file that can seek. The path '-' stands for standard input."""
    file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if path == "-" or not file.seekable():
        pipe, file = file, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
        file.seek(0)
    is_zip = file.read(4) == ZIP
    if is_zip:
        archive = zipfile.ZipFile(file)
        # Folders and the hidden files of macOS do not count.
        names = [name for name in archive.namelist() if name.rpartition("/")[2][:1] not in ("", ".")]
        if len(names) == 1:
            return archive.open(names[0])
        if "[Content_Types].xml" not in names:
            raise FormatError(f"{path}: the archive holds {len(names)} files; unpack the table, or save it as CSV")
    # xopen goes by the name if it has one, and by the content if it is given a descriptor.
    file = open(file.fileno(), "rb", closefd=False)  # noqa: SIM115
    file.seek(0)
    return stack.enter_context(xopen(file, "rb", threads=0))
