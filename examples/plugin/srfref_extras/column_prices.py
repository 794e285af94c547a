"""penalty = sum_k (1 + the prices of the columns that term k uses) |weight_k|."""

import attrs
import numpy as np

from srfref.penalties import L1, Terms, Vector


@attrs.frozen
class ColumnPrices(L1):
    """The lasso with a surcharge on some columns, such as prices={"biopsy": 4}."""

    prices: dict[str, float] = attrs.field(default={}, converter=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not all(0 <= price < np.inf for price in self.prices.values()):
            # With a discount, a rule's threshold would fall when it gains that column.
            raise ValueError(f"prices must be finite and never negative, not {self.prices!r}")

    def thresholds(self, terms: Terms) -> Vector:
        return super().thresholds(terms) + sum(price * terms.uses(name) for name, price in self.prices.items())
