"""What all commands share: exit codes and messages."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from srfref.tables.columns.conditions import printable

PASSED, FAILED, UNUSABLE, INTERRUPTED = 0, 1, 2, 130


def say(message: str) -> None:
    print(f"srfref: {printable(message)}", file=sys.stderr)


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str, epilog: str = ""
) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=description, epilog=epilog)
    parser.set_defaults(run=run)
    return parser
