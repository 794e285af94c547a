"""The `srfref` command."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

import srfref
from srfref.cli.common import INTERRUPTED, UNUSABLE, say

MODULES = (
    *("analyst.fitting", "analyst.demo", "analyst.using", "analyst.evaluating"),
    *("developer.components", "developer.backend", "developer.verifying"),
)


def make_parser(modules: Sequence[str] = MODULES) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="srfref",
        description="Safe RuleFit: the lasso over all possible rules, certified optimal by a duality gap. "
        "For a table, 'fit' gives a shorter model by default, which has no such certificate.",
        epilog="Start with 'srfref demo'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"srfref {srfref.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in modules:
        import_module(f"srfref.cli.{module}").add_commands(commands)
    return parser


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """SIGTERM raises SystemExit, so that a half-written scratch file is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    is_predict = "predict" in arguments[:1]  # which scripts run often, so it does not wait for the others to load
    options = make_parser(["analyst.using"] if is_predict else MODULES).parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        if isinstance(sys.stdout.buffer, io.RawIOBase):  # unbuffered, it would drop what a full disk does not take
            sys.stdout = open(os.dup(sys.stdout.fileno()), "w", 1, sys.stdout.encoding)  # noqa: SIM115
        assert isinstance(sys.stdout, io.TextIOWrapper)
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _ending_cleanly():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status: int = options.run(options)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again when it ends, and change the status
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        say("error: out of memory; use fewer rows, columns or bins")
    except (ValueError, ArithmeticError, ImportError) as error:
        say(f"error: {error}")
    return UNUSABLE
