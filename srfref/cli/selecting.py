"""The options by which `cases` and `test-backend` choose problems."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from pathlib import Path

from srfref.oracle import Case, FormatError, cases, read_case
from srfref.oracle.exchange import PROBLEM
from srfref.oracle.trials import OPTIONS, PENALTIES, SIZES, Support, Trial, fresh
from srfref.support.arrays import whole_number


def add_selection(parser: argparse.ArgumentParser) -> None:
    source = parser.add_argument_group("which cases (by default, the fixed suite)")
    source.add_argument("--seed", type=int, metavar="N", help="make fresh cases from this seed")
    source.add_argument("--count", type=int, metavar="N", help="how many fresh cases (default: 100, 20 or 5 by size)")
    sizes = ", ".join(f"{name} ({rows[0]:,} to {rows[1]:,} rows)" for name, (rows, *_) in SIZES.items())
    source.add_argument("--size", choices=list(SIZES), metavar="SIZE", help=f"of fresh cases: {sizes}; default: small")
    source.add_argument("--from", dest="source", metavar="PATH", help="your own problem file, or a folder of them")
    source.add_argument("--monotone", action="store_true", help="add monotone constraints (files of version 2)")
    source.add_argument("--path", type=int, default=1, metavar="STEPS", help="turn each case into a path of lambdas")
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
    """Iterates over the chosen trials, and counts in `left_out` those that the filters drop."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.left_out, self.steps = options, 0, whole_number(options.path, "--path", 1)
        self.is_fresh = any(value is not None for value in (options.seed, options.count, options.size))
        for flag, value in (("--count", options.count), ("--max-efs", options.max_efs)):
            whole_number(1 if value is None else value, flag, 1)
        if options.source is not None and (self.is_fresh or options.monotone):
            raise ValueError("--from takes problems as they are; drop --seed, --count, --size and --monotone")
        self.support = Support(options.loss, options.penalty, options.without, options.only, options.max_efs)

    def __iter__(self) -> Iterator[Trial]:
        found = False
        for name, make in self._sources():
            if self.support.admits_name(name) and self.support.admits((case := make()).problem):
                found = True
                yield Trial.of(name, case, self.steps)
            else:
                self.left_out += 1
        if not found:
            raise ValueError(f"the filters leave out all {self.left_out} cases")

    def _sources(self) -> Iterator[tuple[str, Callable[[], Case]]]:
        options = self.options
        if options.source is not None:
            source = Path(options.source)
            if not (paths := sorted(source.glob(f"*{PROBLEM}")) if source.is_dir() else [source]):
                raise FormatError(f"{source} holds no NAME{PROBLEM} file")
            yield from ((path.name.removesuffix(PROBLEM), partial(read_case, path)) for path in paths)
        elif self.is_fresh:
            size = options.size or "small"
            number = options.count or {"small": 100, "medium": 20, "large": 5}[size]
            for name, case in fresh(options.seed or 0, size, number, self.support, options.monotone):
                yield name, partial(copy, case)
        else:
            yield from ((name, partial(cases.unsolved, name)) for name in cases.names(options.monotone))
