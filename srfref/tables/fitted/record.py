"""What a model says about how it was fitted, and how good it is."""

import attrs

from srfref.support.pickles import unpickles_with_defaults
from srfref.tables.fitted.scores import Score, SizeScore

SHOWN_SIZES = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100)


@unpickles_with_defaults
@attrs.frozen(kw_only=True)
class Record:
    """How a model was fitted.

    Attributes
    ----------
    n_rows : int
        The number of training rows.
    n_rules, max_efs : int
        The size of the lasso's rule space, and the most features in one of its rules (None for no limit).
    loss, penalty : str
        The components, as text.
    ratio : float
        The lasso's lambda over lambda_max.
    folds : int
        The number of folds, or 0 without cross-validation.
    refit : float
        How far the lasso's weights were moved to a nearly unpenalised fit, from 0 to 1.
    relative_gap : float
        The lasso's duality gap over its whole rule space. Of several classes' lassos, the widest.
    certified : bool
        Whether that gap is within the tolerance. This speaks of the lasso, and never of a condensed model.
    notes : tuple of str
        What the user should know about the table and the fit.
    scores : tuple of Score
        The cross-validated scores. There are none without cross-validation.
    by_size : tuple of SizeScore
        The best score with at most each number of terms, in the measure of the last of `scores`.
    condensed : bool
        Whether the model is a condensed one, and not the lasso's own terms.
    lasso : SizeScore or None
        The size and the score of the lasso that a condensed model replaces.
    n_lassos : int
        1, or with three or more classes, their number: each has a lasso of its own.
    """

    n_rows: int
    n_rules: int
    max_efs: int | None
    loss: str
    penalty: str
    ratio: float
    folds: int
    refit: float
    relative_gap: float
    certified: bool
    notes: tuple[str, ...]
    scores: tuple[Score, ...] = ()
    by_size: tuple[SizeScore, ...] = ()
    condensed: bool = False
    lasso: SizeScore | None = None
    n_lassos: int = 1

    def sentences(self) -> list[str]:
        """The lines under the table of terms."""
        notes = [f"Note: {note}." for note in self.notes]
        return [*self._how_good(), self._rule_space(), self.what_is_certified(), *notes]

    def _how_good(self) -> list[str]:
        if not self.scores:
            return [
                f"Lambda: {self.ratio:.3g} of lambda_max, {'chosen by' if self.folds else 'without'} cross-validation."
            ]
        scores = " and ".join(f"{_name(s)} {_short(s.value)} ± {_short(s.spread)}" for s in self.scores)
        constant = " and ".join(_short(score.constant) for score in self.scores)
        lines = [f"Cross-validated in {self.folds} folds: {scores}, against {constant} for a constant model."]
        shown = [size for size in self.by_size if size.n_terms in SHOWN_SIZES]
        while len(shown) > 1 and _short(shown[-1].value) == _short(shown[-2].value):
            shown.pop()
        if len(shown) > 1 and (self.condensed or self.ratio < 1):
            sizes = ", ".join(f"{_short(size.value)} at {size.n_terms}" for size in shown)
            lines.append(f"With a cap on terms, the {_name(self.scores[-1])} is {sizes} terms.")
        return lines

    def _rule_space(self) -> str:
        size = f"{self.n_rules:,}" if self.n_rules < 10**18 else f"over 10^{len(str(self.n_rules)) - 1}"
        if self.max_efs is None:
            return f"Rule space: {size} rules on any number of features."
        return f"Rule space: {size} rules on up to {_count(self.max_efs, 'feature')}."

    def what_is_certified(self) -> str:
        """One sentence on what the duality gap proves, and on how the model differs from that."""
        gap = f"relative duality gap {self.relative_gap:.1e}" if self.relative_gap < 1e300 else "no finite duality gap"
        if not self.certified:
            return f"NOT certified: {gap}."
        each = "each class's lasso against the rest"
        if self.condensed and self.lasso is not None and self.scores:
            lasso = f"{each}, with {{}} in all," if self.n_lassos > 1 else "a lasso of {}"
            measure, ours = _name(self.scores[-1]), _short(self.scores[-1].value)
            return (
                f"Certified in that space: {lasso.format(_count(self.lasso.n_terms, 'term'))} and {measure} "
                f"{_short(self.lasso.value)}, from which this uncertified model of {measure} {ours} is condensed."
            )
        if self.refit:
            return (
                f"Certified {f'for {each} ' * (self.n_lassos > 1)}({gap}): the certificate covers the choice of "
                f"terms, whose weights are then refitted by {self.refit:.0%}."
            )
        return f"Certified optimal{f', as {each},' * (self.n_lassos > 1)} over the whole rule space ({gap})."


def _name(score: Score) -> str:
    return "R²" if score.name == "R2" else score.name


def _short(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}" if abs(value) < 1e4 else f"{value:.1e}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
