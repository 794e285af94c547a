"""From the bytes of a file to its text, a few megabytes of whole lines at a time."""

import codecs
from collections.abc import Iterator
from itertools import chain

import numpy as np

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.reading import Reading

LONGEST_LINE = 2**26  # characters
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WINDOWS = "Windows-1252"


def read_text(path: PathLike, chunks: Iterator[bytes], reading: Reading) -> Iterator[str]:
    """The text in pieces that each end with a line break."""
    rest = ""
    for text in _decoded(path, chunks, reading):
        rest += text
        # A carriage return at the very end may be the first half of a Windows line break.
        if end := rest.rfind("\n") + 1 or rest.rfind("\r", 0, -1) + 1:
            yield rest[:end]
        if len(rest := rest[end:]) > LONGEST_LINE:
            raise FormatError(f"{path}: a line is longer than the limit of {LONGEST_LINE:,} characters")
    if rest := rest.rstrip("\x1a"):
        yield rest + "\n"


def _decoded(path: PathLike, chunks: Iterator[bytes], reading: Reading) -> Iterator[str]:
    """The encoding is the one that is named or marked, or else UTF-8, or else the training file's code page, or else
    Windows-1252."""
    first = next(chunks, b"")
    named = reading.given.get("encoding") or _marked_encoding(first)
    decoder, all_ascii, line = _decoder(named or "UTF-8"), True, 1
    reading.settled["encoding"] = named or "UTF-8"
    for chunk in chain([first], chunks, [b""]):
        try:
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                if named or not all_ascii:
                    raise
                named = reading.settled["encoding"] = _code_page(error, line, reading)
                decoder = _decoder(named)
                text = decoder.decode(error.object, final=not chunk)
        except UnicodeError as error:
            place = line + chunk.count(b"\n", 0, getattr(error, "start", 0))
            raise FormatError(f"{path}, line {place}: not valid {named or 'UTF-8'}; pass --encoding") from None
        if "\0" in text:
            place = line + text.count("\n", 0, text.index("\0"))
            raise FormatError(f"{path}, line {place}: a NUL byte; this is not a text file")
        all_ascii = all_ascii and text.isascii()
        line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))  # quicker than `count`
        yield text


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)  # this also refuses a codec that is not for text
    except LookupError:
        raise FormatError(f"unknown encoding {encoding!r}") from None
    return codecs.getincrementaldecoder(encoding)()


def _code_page(error: UnicodeDecodeError, line: int, reading: Reading) -> str:
    """The encoding of bytes that are not UTF-8, and begin on this line."""
    recalled: str = reading.recalled("encoding", "utf")
    if not recalled.lower().startswith("utf"):
        return recalled
    if not error.object.decode("utf-8", "ignore").isascii():
        raise error  # bytes that are valid UTF-8 in part are broken, and are not in another encoding
    line += error.object.count(b"\n", 0, error.start)
    reading.note(f"line {line} is not UTF-8, so the file is read as {WINDOWS}; if names look wrong, pass --encoding")
    return WINDOWS


def _marked_encoding(start: bytes) -> str | None:
    marked = next((name for mark, name in MARKS if start.startswith(mark)), None)
    if marked is None and start[:200].count(0) > len(start[:200]) / 4:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    return marked
