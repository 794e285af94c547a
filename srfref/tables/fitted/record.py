"""What a model says about how it was fitted, and how good it is."""

import textwrap
from collections.abc import Mapping, Sequence

import attrs

from srfref.tables.fitted.scores import Score, SizeScore, WorstRule

RULE_WIDTH = 110  # characters of the worst rule that are printed
REFIT = "Its supports and weights may no longer suit each other; refit it with keep=model, max_terms=0 (--keep-model)."
DEVIANCES = ("Poisson(", "Tweedie(")  # the losses that are half a deviance
STATED = ("class_weight", "monotonic_cst", "interaction_cst")  # the options that change how a model is to be read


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
        The score with at most each number of terms, in the measure of the last of `scores`.
    condensed : bool
        Whether the model is a condensed one, and not the lasso's own terms.
    lasso : SizeScore or None
        The size and the score of the lasso, as a baseline for a condensed model.
    n_lassos : int
        1, or with three or more classes, their number: each has a lasso of its own.
    worst_rule : WorstRule or None
        The rule whose rows the model fits worst. It is None if time ran out, or if there is no rule or no error.
    options : dict of str to str
        The options of the fit, as text.
    edited : bool
        Whether the model's file was changed after the fit. Its scores and its certificate are then left out.
    events : str
        For a model of survival, how many rows had the event, and its label.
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
    worst_rule: WorstRule | None = None
    options: Mapping[str, str] = attrs.field(default={}, eq=False)
    edited: bool = False
    events: str = attrs.field(default="", eq=False)

    def sentences(self, constant: str = "a constant model") -> list[str]:
        """The lines under the table of terms. `constant` names the model that the scores are compared with."""
        if self.edited:  # the notes too are about the model as it was, and may hold its scores
            return [self.what_is_certified()]
        notes = [f"Note: {note}." for note in self.notes]
        lines = [
            self._how_good(constant),
            None if self.worst_rule is None else worst_rule_line(self.worst_rule),
            self._constraints(),
        ]
        return [*filter(None, lines), self.what_is_certified(), *notes]

    def what_is_certified(self) -> str:
        """One sentence on what the duality gap proves, and on how the model differs from that."""
        if self.edited:
            return "The file was edited after the fit, so this model has no score and no certificate. " + REFIT
        gap = f"relative duality gap {self.relative_gap:.1e}" if self.relative_gap < 1e300 else "no finite duality gap"
        if not self.certified:
            return f"NOT certified: {gap}."
        several, space = self.n_lassos > 1, _space(self.n_rules, self.max_efs, "feature")
        subject = "each class's lasso against the rest" if several else "a lasso"
        if self.condensed:
            if self.lasso is not None and self.scores:
                subject += f" with {counted(self.lasso.n_terms, 'term')} and "
                subject += f"{measure(self.scores[-1], self.loss)} {_short(self.lasso.value)}"
            return f"Certified for the baseline only, {subject}. This model is condensed by local search."
        if self.ratio >= 1 and self.folds:
            return "No term was chosen by the fit, so there is nothing to certify."
        if self.refit:
            return (
                f"Certified over {space}{f', for {subject}' if several else ''} ({gap}): the certificate covers "
                f"the choice of terms, whose weights are then refitted by {self.refit:.0%}."
            )
        return f"Certified optimal{f', as {subject},' if several else ''} over {space} ({gap})."

    def _how_good(self, constant: str) -> str | None:
        if self.scores:
            scores = scores_text(self.scores, self.loss)
            return f"Cross-validated in {counted(self.folds, 'fold')}: {scores} for {constant}."
        if self.condensed:
            return None
        return f"Lambda: {self.ratio:.3g} of lambda_max, {'chosen by' if self.folds else 'without'} cross-validation."

    def _constraints(self) -> str | None:
        given = [f"{name} {self.options[name]}" for name in STATED if name in self.options]
        return f"Fitted with {'; '.join(given)}." if given else None


def worst_rule_line(worst: WorstRule) -> str:
    """What the search over all rules guarantees, or else what it found."""
    text = textwrap.shorten(worst.text, RULE_WIDTH)
    if worst.z is None or worst.n_rules is None:
        verdict = "That is beyond chance" if worst.beyond_chance else "Chance explains that"
        return f"Of all rules, the errors have the largest sum where {text}. {verdict}."
    searched = f"Searched all {_space(worst.n_rules, worst.max_columns, 'column')}"
    if not worst.beyond_chance:
        return f"{searched}: none is beyond chance. The worst, at {worst.z:.1f} standard errors: {text}."
    side = "low" if worst.mean_error > 0 else "high"
    error = f"predictions are {float(f'{abs(worst.mean_error):.3g}'):,.12g}"
    if worst.label is not None:
        error = f"the probability of {worst.label} is {100 * abs(worst.mean_error):.2g} points"
    verdict = f"At {worst.z:.1f} standard errors that is beyond chance{'; ' * bool(worst.remedy)}{worst.remedy}"
    return f"{searched}: {error} too {side} where {text}. {verdict}."


def _space(n_rules: int, longest: int | None, noun: str) -> str:
    size = f"{n_rules:,}" if n_rules < 10**18 else f"over 10^{len(str(n_rules)) - 1}"
    return f"{size} rules on {f'any number of {noun}s' if longest is None else f'up to {counted(longest, noun)}'}"


def scores_text(scores: Sequence[Score], loss: str, *, spread: bool = True) -> str:
    """The scores, and those of the constant. For counts the deviance comes first, since R2 is mostly the exposure's."""
    scores = scores[::-1] if loss.startswith(DEVIANCES) else scores
    values = (f"{measure(s, loss)} {_short(s.value)}" + f" ± {_short(s.spread)}" * spread for s in scores)
    return f"{' and '.join(values)}, against {' and '.join(_short(score.constant) for score in scores)}"


def measure(score: Score, loss: str = "") -> str:
    names = {"R2": "R²", "loss explained": "deviance explained" if loss.startswith(DEVIANCES) else "loss explained"}
    return names.get(score.name, score.name)


def percent(share: float) -> str:
    """A share as text. It is never rounded to 0% or 100% unless it is exactly that."""
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def _short(value: float) -> str:
    return f"{value:z.3f}" if abs(value) < 1e4 else f"{value:.1e}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
