"""What a model says about how it was fitted."""

import attrs

from srfref.support.pickles import unpickles_with_defaults
from srfref.tables.fitted.scores import Score, SizeScore


@unpickles_with_defaults
@attrs.frozen(kw_only=True)
class Record:
    n_rows: int
    n_rules: int  # the size of the rule space
    max_efs: int | None
    loss: str
    penalty: str
    ratio: float  # lambda / lambda_max
    folds: int
    refit: float  # 0 for the certified weights, up to 1 for fully refitted ones
    relative_gap: float
    certified: bool
    notes: tuple[str, ...]
    scores: tuple[Score, ...] = ()  # empty without cross-validation
    by_size: tuple[SizeScore, ...] = ()  # in the measure of the last of `scores`
    condensed: bool = False
    lasso: SizeScore | None = None  # the certified model that a condensed one replaces

    def sentences(self) -> list[str]:
        limit = (
            "any number of features"
            if self.max_efs is None
            else f"up to {self.max_efs} feature{'s' * (self.max_efs > 1)}"
        )
        size = f"{self.n_rules:,}" if self.n_rules < 10**18 else f"over 10^{len(str(self.n_rules)) - 1}"
        choice = f"chosen by {self.folds}-fold cross-validation" if self.folds else "not cross-validated"
        gap = f"relative duality gap {self.relative_gap:.1e}" if self.relative_gap < 1e300 else "no finite duality gap"
        lines = [f"Rule space: {size} rules on {limit}.", f"Lambda: {self.ratio:.3g} of lambda_max, {choice}."]
        if not self.certified:
            lines.append(f"NOT certified: {gap}.")
        elif self.refit:
            lines.append(f"Certified: these terms are those of the optimum over the whole rule space ({gap}).")
        else:
            lines.append(f"Certified optimal over the whole rule space ({gap}).")
        if self.refit:
            lines.append(
                f"The weights are refitted, {self.refit:.0%} of the way to a nearly unpenalised fit; "
                "the certificate covers the choice of terms, not these weights."
            )
        return lines + [f"Note: {note}." for note in self.notes]
