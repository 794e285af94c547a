"""What a penalty may know about the terms that it prices."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral

import numpy as np

from srfref.support.arrays import Index, Mask, Vector, distinct_rows


class Terms:
    """A list of linear terms and rules, each described by the user's columns that it reads.

    A column may be encoded as several features, as a category is. A penalty sees the column, not its encoding.

    Parameters
    ----------
    features : boolean array of shape (terms, columns)
        Whether each term reads each column. A linear term reads exactly one.
    is_rule : boolean array of shape (terms,)
        False for the linear terms.
    names : sequence of str, optional
        The names of the columns. The default is x0, x1 and so on.

    Attributes
    ----------
    features, is_rule, names
        As above. See also `uses`, `size`, `group` and `groups`.
    limits : pair of arrays of shape (terms,), or None
        Set by a problem that restricts signs: a weight lies between the first, which is 0 or -inf, and the
        second, which is 0 or inf. srfref enforces them, so a penalty can ignore them.
    factors : array of shape (terms,), or 1.0
        Set by a problem with a `support_factor` or `rule_factors`. srfref applies them, so a penalty must not.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.penalties import Terms
    >>> terms = Terms.of(np.array([[True, True], [False, True]]), linear=np.array([0]), names=["age", "dose"])
    >>> terms.is_rule.tolist(), terms.size.tolist(), terms.uses("age").tolist()
    ([False, True, True], [1, 2, 1], [True, True, False])
    """

    limits: tuple[Vector, Vector] | None = None
    factors: Vector | float = 1.0

    def __init__(self, features: Mask, is_rule: Mask, names: Sequence[str] | None = None) -> None:
        self.is_rule, self._names = is_rule, names
        # A linear term is kept as its column's position, since its row of flags is long on a wide table.
        self.rule_features: Mask = features[is_rule]
        self._linear: Index = features[~is_rule].argmax(axis=1)

    @classmethod
    def of(cls, rule_features: Mask, linear: Index | None = None, names: Sequence[str] | None = None) -> "Terms":
        """Linear terms in the columns at the positions `linear`, then rules on the flagged columns."""
        linear = np.zeros(0, dtype=np.intp) if linear is None else linear
        is_rule = np.arange(len(linear) + len(rule_features)) >= len(linear)
        return cls._from_parts(rule_features, linear, is_rule, names)

    @classmethod
    def _from_parts(cls, rules: Mask, linear: Index, is_rule: Mask, names: Sequence[str] | None) -> "Terms":
        terms = cls.__new__(cls)
        terms.rule_features, terms._linear, terms.is_rule, terms._names = rules, linear, is_rule, names
        return terms

    def __len__(self) -> int:
        return len(self.is_rule)

    def __getitem__(self, which: Index | Mask | slice) -> "Terms":
        is_rule, place = self.is_rule[which], self._place[which]
        part = self._from_parts(self.rule_features[place[is_rule]], self._linear[place[~is_rule]], is_rule, self._names)
        if self.limits is not None:
            part.limits = self.limits[0][which], self.limits[1][which]
        if isinstance(self.factors, np.ndarray):
            part.factors = self.factors[which]
        return part

    def __repr__(self) -> str:
        return f"<Terms: {len(self._linear)} linear terms and {self.is_rule.sum()} rules on {len(self.names)} columns>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the user's columns."""
        return default_names(self.rule_features.shape[1]) if self._names is None else tuple(self._names)

    @cached_property
    def features(self) -> Mask:
        """Terms by columns: whether the term reads the column."""
        flags = np.zeros((len(self), self.rule_features.shape[1]), dtype=bool)
        flags[self.is_rule] = self.rule_features
        flags[~self.is_rule, self._linear] = True
        return flags

    def uses(self, column: str | int) -> Mask:
        """For each term, whether it reads this column, which is given by its name or its position."""
        width = self.rule_features.shape[1]
        if isinstance(column, str) and self.names.count(column) > 1:
            raise ValueError(f"the penalty asks for the column {column!r}, but several have that name; give a position")
        if isinstance(column, str) and column in self.names:
            position = self.names.index(column)
        elif isinstance(column, Integral) and not isinstance(column, bool) and -width <= column < width:
            position = int(column) % width
        else:
            known = ", ".join(map(repr, self.names[:20])) + (", ..." if width > 20 else "")
            raise ValueError(f"the penalty asks for the column {column!r}, but the {width} columns are {known}")
        return self._merged(self._linear == position, self.rule_features[:, position]).astype(bool)

    @cached_property
    def size(self) -> Index:
        """The number of columns that each term reads."""
        return self._merged(1, np.einsum("ij->i", self.rule_features, dtype=np.intp))

    @cached_property
    def group(self) -> Index:
        """A label from 0 up, shared by the rules on one set of columns (section 4). A linear term is alone."""
        of_rules = distinct_rows(np.packbits(self.rule_features, axis=1))[1]
        return self._merged(np.arange(len(self._linear)), len(self._linear) + of_rules)

    @cached_property
    def groups(self) -> list[Index]:
        """The positions of the terms in each group."""
        order = np.argsort(self.group, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1) if len(self) else []

    def allowed(self, values: Vector) -> Vector:
        """One weight or score per term, with zero in place of each whose sign `limits` forbids."""
        return values if self.limits is None else np.minimum(np.maximum(values, self.limits[0]), self.limits[1])

    @cached_property
    def _place(self) -> Index:
        return self._merged(np.arange(len(self._linear)), np.arange(len(self.rule_features)))

    def _merged(self, of_linear: Index | Mask | int, of_rules: Index | Mask) -> Index:
        """One number per term, from those of the linear terms and those of the rules."""
        merged = np.empty(len(self), dtype=np.intp)
        merged[~self.is_rule], merged[self.is_rule] = of_linear, of_rules
        return merged


def default_names(n_columns: int) -> tuple[str, ...]:
    return tuple(f"x{j}" for j in range(n_columns))
