"""Where a command writes: never over an input, a read-only file, or a file of another kind."""

import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

from srfref.support.files import held_back, writing
from srfref.tables.columns.conditions import printable

# How each kind of output begins, in this release and in earlier ones.
BEGINNINGS = {
    "model": r'\s*\{[\s\S]*?"format"\s*:\s*"srfref-model"',
    "report": r'\s*<!DOCTYPE html>\n<html lang="en">\n[\s\S]*?<title>(?:Safe RuleFit: |A model of )',
    "predictions": r'prediction(?:,probability of [^,\n]*|,"probability of (?:[^"]|"")*")*'
    r'(?:\n|,"?(?:intercept|baseline)(?:[,\n]| for ))',
    "SQL export": r"(?:CASE WHEN |EXP\(|\([-(]*(?:\d|CAST\(|SELECT [^\0]*\) AS given))[^\0]*(?:\)|END)\n\Z",
}
HEAD_BYTES = 2**24


def check_outputs(outputs: Mapping[str, str | None], inputs: Sequence[str | None]) -> None:
    """Refuse before the work what would fail after it, or would lose a file. `outputs` has a path for each kind."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for kind, output in outputs.items():
        if output:
            if (target := os.path.realpath(output)) in taken:
                raise ValueError(f"{output} is already an input or output of this command; choose another name")
            taken.add(target)
            try:
                _check_target(kind, output, Path(target))
            except OSError as error:
                raise ValueError(f"cannot write {output}: {error.strerror}") from None


def _check_target(kind: str, output: str, target: Path) -> None:
    if output.startswith(("/dev/std", "/dev/fd/")) or target.is_fifo() or target.is_char_device():
        return  # these are written in place
    if not target.parent.is_dir():
        raise OSError(0, "its folder does not exist")
    if target.exists():
        with target.open("r+b") as file:
            head = file.read(HEAD_BYTES).decode(errors="replace")
        if not target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP):  # which does not stop root from opening it
            raise OSError(0, "it is read-only")
        if head and not re.match(BEGINNINGS[kind], head):
            raise OSError(0, f"it exists, and is no earlier {kind} of srfref; remove it, or choose another name")
    with tempfile.TemporaryFile(dir=target.parent, buffering=0) as trial:  # the disk may be read-only or full
        trial.write(b"\n")


@contextmanager
def output_file(path: str | None) -> Iterator[IO[bytes]]:
    """Where to write UTF-8. Nothing arrives there, not even on standard output, unless the block ends well."""
    sys.stdout.flush()
    if path or (hasattr(sys.stdout, "buffer") and not sys.stdout.isatty()):
        with writing(path) if path else held_back(lambda: nullcontext(sys.stdout.buffer)) as file:
            yield file
        return
    with tempfile.TemporaryFile() as scratch:
        yield scratch
        scratch.seek(0)
        for line in scratch:
            text = line.decode().removesuffix("\n")
            print(printable(text) if sys.stdout.isatty() else text)  # a terminal would obey control characters
