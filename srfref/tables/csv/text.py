"""From the bytes of a file to its text, a few megabytes of whole lines at a time."""

import codecs
import io
import math
from collections.abc import Iterator
from itertools import filterfalse
from typing import IO

from charset_normalizer import from_bytes

from srfref.tables.columns.reading import Reading
from srfref.tables.csv.table_file import Watch

PIECE = 2**22  # bytes or characters
LONGEST_LINE = 2**26
WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
WINDOWS = "Windows-1252"

# A byte that cannot be decoded becomes NUL, which is refused later, when its line is known.
codecs.register_error("srfref.nul", lambda error: ("\0", error.end))  # type: ignore[attr-defined]


def read_text(file: IO[bytes], reading: Reading, watch: Watch) -> Iterator[str]:
    """The text in pieces that each end with a line break."""
    encoding = reading.settled["encoding"] = reading.given.get("encoding") or _encoding(file, reading)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "srfref.nul", newline="")
    while piece := text.read(PIECE) + text.readline(LONGEST_LINE):
        watch(file.tell())
        yield piece.lstrip("\ufeff").rstrip("\x1a").removesuffix("\n") + "\n"


def _encoding(file: IO[bytes], reading: Reading) -> str:
    """The form of Unicode that fits, or else the training file's code page, or else that of Windows.

    charset-normalizer ranks encodings by how the text looks, and would read some valid UTF-8 as another one. So it
    is offered no code page.
    """
    sample, offered = file.read(400), WIDE
    if b"\0" not in sample[:40]:
        file.seek(0)
        samples = iter(lambda: file.read(PIECE) + file.readline(PIECE), b"")
        sample, offered = next(filterfalse(bytes.isascii, samples), b""), ["utf_8"]
    if match := from_bytes(sample, cp_isolation=offered, threshold=math.inf).best():
        return match.encoding.replace("_", "-").upper()
    recalled: str = reading.recalled("encoding", "utf")
    if not recalled.lower().startswith("utf"):
        return recalled
    if not sample.decode(errors="ignore").isascii():
        return "UTF-8"  # what is UTF-8 in part is broken, and must stop the command
    reading.note(f"the file is not UTF-8, so it is read as {WINDOWS}; if names look wrong, pass --encoding")
    return WINDOWS
