"""What a penalty may know about the terms that it prices."""

from functools import cached_property

import attrs
import numpy as np

from srfref.support.arrays import Index, Mask, distinct_rows


@attrs.frozen(eq=False)
class Terms:
    """A list of linear terms and rules, each described by its feature set."""

    features: Mask  # shape (terms, features); a linear term has exactly one
    is_rule: Mask

    @classmethod
    def of(cls, rule_features: Mask, linear: Index | None = None) -> "Terms":
        """Linear terms in the features `linear`, then rules with the given feature sets."""
        if linear is None:
            return cls(rule_features, np.ones(len(rule_features), dtype=bool))
        features = np.concatenate([linear[:, None] == np.arange(rule_features.shape[1]), rule_features])
        return cls(features, np.arange(len(features)) >= len(linear))

    def __len__(self) -> int:
        return len(self.is_rule)

    def __getitem__(self, which: Index | Mask) -> "Terms":
        return Terms(self.features[which], self.is_rule[which])

    @cached_property
    def size(self) -> Index:
        """The number of features in each term."""
        return np.asarray(np.einsum("ij->i", self.features, dtype=np.intp))

    @cached_property
    def group(self) -> Index:
        """A label from 0 up, shared by the rules of one feature set (section 4). A linear term is alone."""
        return distinct_rows(np.column_stack([self.is_rule, np.packbits(self.features, axis=1)]))[1]

    @cached_property
    def groups(self) -> list[Index]:
        """The positions of the terms in each group."""
        order = np.argsort(self.group, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1) if len(self) else []
