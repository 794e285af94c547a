"""What all commands share: exit codes, messages and where output goes."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any

from srfref.support.files import held_back, writing
from srfref.tables.columns.conditions import printable

PASSED, FAILED, UNUSABLE, INTERRUPTED = 0, 1, 2, 130


def say(message: str) -> None:
    print(f"srfref: {printable(message)}", file=sys.stderr)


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


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str, epilog: str = ""
) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=description, epilog=epilog)
    parser.set_defaults(run=run)
    return parser
