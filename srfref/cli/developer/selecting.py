"""The options by which `cases` and `test-backend` choose problems."""

import argparse
import glob
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from srfref.oracle import FormatError, read_case
from srfref.oracle.problem_files import PROBLEM
from srfref.oracle.suite import cases
from srfref.oracle.suite.filters import OPTIONS, PENALTIES, Filters
from srfref.oracle.suite.fresh import SIZES, fresh
from srfref.oracle.suite.tasks import STEP_ENDING, Task, joined
from srfref.support.arrays import whole_number


def add_selection(parser: argparse.ArgumentParser) -> None:
    source = parser.add_argument_group("which cases (by default, the fixed suite)")
    source.add_argument("--seed", type=int, metavar="N", help="make fresh cases from this seed")
    source.add_argument("--count", type=int, metavar="N", help="how many fresh cases (default: 100, 20 or 5 by size)")
    sizes = ", ".join(f"{name} ({rows[0]:,} to {rows[1]:,} rows)" for name, (rows, *_) in SIZES.items())
    source.add_argument("--size", choices=list(SIZES), metavar="SIZE", help=f"of fresh cases: {sizes}; default: small")
    source.add_argument("--from", dest="source", metavar="PATH", help="your own problem file, or a folder of them")
    source.add_argument("--monotone", action="store_true", help="add monotone constraints (files of version 2)")
    source.add_argument("--path", type=int, metavar="STEPS", help="turn each case into a path; 1 leaves no paths")
    limits = parser.add_argument_group("what the backend supports (lists are separated by commas)")
    for flag, known in (("--loss", cases.LOSSES), ("--penalty", PENALTIES), ("--without", OPTIONS)):
        what = "leave out cases that use any of" if flag == "--without" else "only these of"
        limits.add_argument(
            flag, type=_among(known), action="extend", default=[], metavar="LIST", help=f"{what}: {', '.join(known)}"
        )
    limits.add_argument("--max-efs", type=int, metavar="K", help="only cases whose rules have at most K features")
    limits.add_argument(
        "--only",
        type=_among(()),
        action="extend",
        default=[],
        metavar="LIST",
        help="families, names, or patterns with *",
    )


def _among(known: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        for word in (words := text.split(",")):
            if known and word not in known:
                raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(known)}")
        return words

    return parse


class Selection:
    """Iterates over the chosen tasks, and counts in `left_out` those that the filters drop."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.left_out = options, 0
        self.is_fresh = any(value is not None for value in (options.seed, options.count, options.size))
        for flag, value in (("--path", options.path), ("--count", options.count), ("--max-efs", options.max_efs)):
            whole_number(1 if value is None else value, flag, 1)
        if options.source is not None and (self.is_fresh or options.monotone):
            raise ValueError("--from takes problems as they are; drop --seed, --count, --size and --monotone")
        self.filters = Filters(options.loss, options.penalty, options.without, options.only, options.max_efs)

    def __iter__(self) -> Iterator[Task]:
        found = False
        for task in self._tasks():
            if self.filters.admits(task.problem):
                found = True
                yield task if self.options.path is None else task.in_steps(self.options.path)
            else:
                self.left_out += 1
        if not found:
            raise ValueError(f"the filters leave out all {self.left_out} cases")

    def _tasks(self) -> Iterator[Task]:
        options = self.options
        if options.source is not None:
            paths = {path.name.removesuffix(PROBLEM): path for path in _problem_files(Path(options.source))}
            return joined((name, read_case(paths[name])) for name in paths if self._is_wanted(name))
        if self.is_fresh:
            size = options.size or "small"
            number = options.count or {"small": 100, "medium": 20, "large": 5}[size]
            drawn = fresh(options.seed or 0, size, number, self.filters, options.monotone)
            return joined((name, case) for name, case in drawn if self._is_wanted(name))
        return (cases.task(name) for name in cases.names(options.monotone) if self._is_wanted(name))

    def _is_wanted(self, name: str) -> bool:
        wanted = self.filters.admits_name(name)
        self.left_out += not wanted
        return wanted


def _problem_files(source: Path) -> list[Path]:
    """The problems in a folder, or one file. A step of a path comes after the earlier steps that lie beside it."""
    if source.is_dir():
        if not (paths := sorted(source.glob(f"*{PROBLEM}"))):
            raise FormatError(f"{source} holds no NAME{PROBLEM} file")
        return paths
    if not (step := STEP_ENDING.search(source.name.removesuffix(PROBLEM))):
        return [source]
    beside = source.parent.glob(f"{glob.escape(source.name[: step.start()])}-step[0-9]*{PROBLEM}")
    return [*sorted(path for path in beside if path.name < source.name), source]
