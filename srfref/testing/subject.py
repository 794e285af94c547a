"""A component under test, with the columns and the targets that suit it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice, product
from typing import Any, TypeVar

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.discretizers.base import find_cuts
from srfref.losses import Loss
from srfref.oracle.variants import changed
from srfref.penalties import Terms
from srfref.support.arrays import Vector

WIDTHS = (3, 2, 1, *range(4, 1025))  # the numbers of columns to try, in this order
TARGETS = {
    "real": [0.0, 1.0, -2.5, 7.0],
    "binary": [1.0, -1.0],
    "nonnegative": [1.0, 0.0, 2.5, 7.0],
    "positive": [1.0, 0.2, 2.5, 7.0],
    "fraction": [0.5, 0.0, 1.0, 0.2],
    "flag": [1.0, 0.0],
    "event": [1.0, 0.0],
}
MOST_ROWS = 200  # of the combinations of several columns' values that are tried
SPARE_TARGETS = [1.0, 0.0, 2.0, 3.0, 0.5, 0.25, 0.9, 7.0, -1.0, -2.5, 12.0, 20.0]
Item = TypeVar("Item")
Properties = dict[str, Callable[["Subject"], Iterator[str]]]  # by name; each yields its counterexamples


@attrs.frozen(eq=False)
class Subject:
    kind: str
    component: Any
    given: BaseProblem | None = None  # the user's problem, which need not use the component
    memory: dict[object, Any] = attrs.field(factory=dict)
    seconds: list[tuple[float, float]] = attrs.field(factory=list)  # per timed fit: its own, and the built-in one's

    def once(self, make: Callable[["Subject"], Iterable[Item]]) -> list[Item]:
        """The inputs that `make` yields for this subject. Several properties share them, so they are made once."""
        if make not in self.memory:
            self.memory[make] = list(make(self))
        return list(self.memory[make])

    @cached_property
    def problem(self) -> BaseProblem | None:
        """The user's problem, with the component in its place."""
        if self.given is None:
            return None
        is_part = self.kind in ("loss", "penalty", "discretizer")
        return changed(self.given, **({self.kind: self.component} if is_part else {}))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The user's columns, or else the fewest that the component can work with.

        A component may ask for columns by name or by position. The names are found among its parameters, and by
        watching what it looks for.
        """
        if self.given is not None:
            return tuple(self.given.names)
        if self.kind not in ("penalty", "discretizer"):
            return ("x0", "x1")
        wanted, errors = dict.fromkeys(_words(_parameters(self.component))), []
        for width in WIDTHS:
            while len(wanted) <= width:
                names = padded(list(wanted), width)
                asked, error = self._asks_for(names)
                if missing := [word for word in asked if word not in names]:
                    wanted[missing[0]] = None
                elif error is None:
                    return names
                else:
                    errors.append(error)
                    break
        raise errors[0] if errors else ValueError("it asks for too many columns; give the kit a problem of yours")

    def _asks_for(self, names: Sequence[str]) -> tuple[list[str], Exception | None]:
        """The words that the component compares with these names or misses in a dictionary, and any error."""
        asked: list[str] = []

        class Name(str):
            __hash__ = str.__hash__

            def __eq__(self, other: object) -> bool:
                asked.extend([other] if type(other) is str else [])
                return super().__eq__(other)

        try:
            self.try_columns([Name(name) for name in names])
        except Exception as error:
            return asked + re.findall(r"^'(.*)'$", str(error)), error  # a KeyError's text is its key
        return asked, None

    def try_columns(self, names: Sequence[str]) -> None:
        """Raise whatever the component raises on a table with these columns."""
        width = len(names)
        if self.kind == "penalty":
            terms = Terms.of(np.eye(2, width, dtype=bool) | np.eye(1, width, dtype=bool), np.arange(1), names)
            self.component.thresholds(terms)
            self.component.value(np.zeros(len(terms)), terms)
            return
        X = np.repeat(np.arange(8.0)[:, None], width, axis=1)
        if len(cuts := find_cuts(self.component, X, np.ones(8), np.repeat([-1.0, 1.0], 4))) != width:
            raise ValueError(f"it gave cuts for {len(cuts)} features, but X has {width}")

    @cached_property
    def special_columns(self) -> list[int]:
        """The columns that most deserve a trial: those with an unusual price, and those under a constraint."""
        width, special = len(self.names), set()
        if self.kind == "penalty":
            prices = self.component.thresholds(Terms.of(np.eye(width, dtype=bool), names=self.names))
            special |= set(np.flatnonzero(prices != np.median(prices)).tolist())
        if self.given is not None:
            special |= set(self.given.column_of[self.given.monotone != 0].tolist())
        return sorted(special)

    def some_columns(self, count: int, rng: np.random.Generator) -> list[int]:
        """Up to `count` columns at random, in ascending order. One of them is special, if any is."""
        special = rng.permutation(self.special_columns)[:1].tolist()
        return sorted(list(dict.fromkeys([*special, *rng.permutation(len(self.names)).tolist()]))[:count])

    def targets(self, loss: Loss) -> Vector:
        """A few plain rows of y that the loss's `check_targets` allows. If it allows none, some of the user's."""
        if (key := f"targets of {loss!r}") not in self.memory:
            self.memory[key] = self._find_targets(loss)
        return np.array(self.memory[key])

    def _find_targets(self, loss: Loss) -> Vector:
        usual = [TARGETS.get(kind, TARGETS["real"]) for kind in loss.target_columns.values() or [loss.targets]]
        if len(allowed := _allowed_rows(loss, usual)) == math.prod(map(len, usual)):
            return allowed
        allowed = _allowed_rows(loss, [list(dict.fromkeys([*values, *SPARE_TARGETS])) for values in usual])
        if len(allowed) > 1:
            return allowed[: 5 * len(usual) ** 2]
        if self.given is None:
            raise ValueError("check_targets refuses all targets that the kit knows; give the kit a problem of yours")
        return spread_of(self.given.risk.y, 5)


def _allowed_rows(loss: Loss, values: list[list[float]]) -> Vector:
    """The combinations of one value per column that the loss accepts in the company of some other one."""
    rows = np.array(list(islice(product(*values), MOST_ROWS)))
    rows = rows if loss.target_columns else rows[:, 0]
    positions = range(len(rows))
    return rows[[any(accepts(loss, rows[[i, j] * 10]) for j in positions) for i in positions]]


def accepts(loss: Loss, y: Vector) -> bool:
    with suppress(ValueError):
        loss.check_targets(y)
        return True
    return False


def spread_of(values: Vector, count: int) -> Vector:
    """Up to `count` of the distinct rows, from the least to the greatest."""
    distinct = np.unique(values, axis=0)
    return np.asarray(distinct[np.unique(np.linspace(0, len(distinct) - 1, count).round().astype(int))])


def padded(names: Sequence[str], width: int) -> tuple[str, ...]:
    """These names, then plain ones up to `width` in all."""
    plain = (f"x{j}" for j in chain(range(len(names), width), range(width)))
    return tuple(dict.fromkeys([*names, *plain]))[:width]


def _parameters(component: object) -> list[object]:
    held = attrs.asdict(component, recurse=False) if attrs.has(type(component)) else {}  # type: ignore[arg-type]
    return list((getattr(component, "__dict__", {}) | held).values())


def _words(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple | set | frozenset):
        for item in sorted(value, key=repr) if isinstance(value, set | frozenset) else value:
            yield from _words(item)
