"""From the bytes of a file to its text, a few megabytes of whole lines at a time."""

import codecs
import os
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from srfref.support.files import FormatError, PathLike

CHUNK_BYTES = 2**21
LONGEST_LINE = 2**26  # characters
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Watch = Callable[[int, int], None]  # gets the bytes read so far and the file's size, and may raise to stop the reading


def read_text(
    path: PathLike, encoding: str | None, limit: int | None, watch: Watch | None, notes: list[str]
) -> Iterator[str]:
    """The text in pieces that each end with a line break. A file of over `limit` bytes is refused."""
    rest = ""
    for text in _decoded(path, _chunks(path, limit, watch), encoding, notes):
        rest += text
        # A carriage return at the very end may be the first half of a Windows line break.
        if end := rest.rfind("\n") + 1 or rest.rfind("\r", 0, -1) + 1:
            yield rest[:end]
        if len(rest := rest[end:]) > LONGEST_LINE:
            raise FormatError(f"{path}: a line is longer than the limit of {LONGEST_LINE:,} characters")
    if rest := rest.rstrip("\x1a"):
        yield rest + "\n"


def _chunks(path: PathLike, limit: int | None, watch: Watch | None) -> Iterator[bytes]:
    try:
        with open(path, "rb") as file:
            size, done = os.fstat(file.fileno()).st_size, 0
            while chunk := file.read(CHUNK_BYTES):
                if not done and chunk.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
                    raise FormatError(
                        f"{path}: this is a workbook, archive or other binary file; save the table as CSV"
                    )
                done += len(chunk)
                if limit is not None and max(size, done) > limit:
                    raise FormatError(f"{path}: the file is over the limit of {limit // 2**20} MiB; use fewer rows")
                if watch is not None:
                    watch(done, max(size, done))
                yield chunk
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None


def _decoded(path: PathLike, chunks: Iterator[bytes], encoding: str | None, notes: list[str]) -> Iterator[str]:
    """The encoding is the one that is named or marked, or else UTF-8, or else Windows-1252."""
    first = next(chunks, b"")
    named = encoding or _marked_encoding(first)
    try:
        "".encode(named or "utf-8")  # this also refuses a codec that is not for text
    except LookupError:
        raise FormatError(f"unknown encoding {encoding!r}") from None
    decoder = codecs.getincrementaldecoder(named or "utf-8")()
    all_ascii, windows, line = True, False, 1
    for chunk in chain([first], chunks, [b""]):
        try:
            text = _as_windows(chunk) if windows else decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            place = line + error.object.count(b"\n", 0, error.start)
            try:
                text = _as_windows(error.object)
            except UnicodeDecodeError:
                named = named or "UTF-8 or Windows-1252"
            if named or not all_ascii:
                raise FormatError(f"{path}, line {place}: not valid {named or 'UTF-8'}; pass --encoding") from None
            windows = True
            notes.append(
                f"line {place} is not UTF-8, so the file is read as Windows-1252; if names look wrong, pass --encoding"
            )
        if "\0" in text:
            place = line + text.count("\n", 0, text.index("\0"))
            raise FormatError(f"{path}, line {place}: a NUL byte; this is not a text file")
        all_ascii = all_ascii and text.isascii()
        line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))  # quicker than `count`
        yield text


def _as_windows(data: bytes) -> str:
    """Bytes that are valid UTF-8 only in part are broken, and are not in another encoding."""
    return data.decode("cp1252" if data.decode("utf-8", "ignore").isascii() else "utf-8")


def _marked_encoding(start: bytes) -> str | None:
    marked = next((name for mark, name in MARKS if start.startswith(mark)), None)
    if marked is None and start[:200].count(0) > len(start[:200]) / 4:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    return marked
