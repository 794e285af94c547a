"""What a model says about how it was fitted, and how good it is."""

import ast
import re
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress

import attrs

from srfref import plugins
from srfref.losses import Loss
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
    max_efs : int or None
        The most columns in a rule, or None for no limit.
    loss, penalty : str
        The components, as text.
    folds : int
        The number of folds, or 0 without cross-validation.
    condensed : bool
        Whether the model is from the default, stepwise fit. The next six attributes describe a lasso, and a
        default fit leaves them at 0, None or False.
    n_rules : int
        The size of the lasso's rule space.
    ratio : float or None
        Its lambda over lambda_max.
    refit : float
        How far its weights were moved to a nearly unpenalised fit, from 0 to 1.
    relative_gap : float or None
        Its duality gap over the whole rule space. Of several classes' lassos, the widest.
    certified : bool
        Whether that gap is within the tolerance.
    n_lassos : int
        1, or with three or more classes, their number: each has a lasso of its own.
    lasso : SizeScore or None
        In a file before version 5, the size and the score of a lasso that was fitted beside a condensed model. The
        six attributes above then describe that lasso.
    scope : str
        Which rows the scores speak for, if they may flatter the model on others.
    notes : tuple of str
        What the user should know about the table and the fit.
    scores : tuple of Score
        The cross-validated scores. There are none without cross-validation.
    by_size : tuple of SizeScore
        The score with at most each number of terms, in the measure of the last of `scores`.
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
    n_rules: int = 0
    max_efs: int | None
    loss: str
    penalty: str
    ratio: float | None = None
    folds: int = 0
    refit: float = 0.0
    relative_gap: float | None = None
    certified: bool = False
    notes: tuple[str, ...] = ()
    scores: tuple[Score, ...] = ()
    by_size: tuple[SizeScore, ...] = ()
    condensed: bool = False
    lasso: SizeScore | None = None
    n_lassos: int = 0
    worst_rule: WorstRule | None = None
    options: Mapping[str, str] = attrs.field(default={}, eq=False)
    edited: bool = False
    events: str = attrs.field(default="", eq=False)
    scope: str = ""

    def named_loss(self) -> Loss:
        """The loss that `loss` names, from among those that are installed."""
        text = "Cox(ties='breslow')" if self.loss == "Cox()" else self.loss  # as files before version 5 mean it
        if call := re.fullmatch(r"(\w+)\((.*)\)", text):
            for component in plugins.components("loss"):
                if getattr(component.factory, "__name__", "") == call[1]:
                    with suppress(ValueError, SyntaxError, TypeError):
                        pairs = re.findall(r"(\w+)=([^,]+)", call[2])
                        loss: Loss = component.factory(**{key: ast.literal_eval(value) for key, value in pairs})
                        return loss
        raise ValueError(f"the model was fitted with the loss {self.loss:.80}, which no installed plugin provides")

    def sentences(self, constant: str) -> list[str]:
        """The lines under the table of terms. `constant` names the model that the scores are compared with."""
        if self.edited:  # the notes too are about the model as it was, and may hold its scores
            return ["The file was edited after the fit, so this model has no score and no certificate. " + REFIT]
        given = [f"{name} {self.options[name]}" for name in STATED if name in self.options]
        lines = [
            self._how_good(constant),
            worst_rule_line(self.worst_rule, "no further rule to add") if self.worst_rule else "",
            f"Fitted with {'; '.join(given)}." if given else "",
            self.what_is_certified(),
        ]
        return [*filter(None, lines), *(f"Note: {note}." for note in self.notes)]

    def what_is_certified(self) -> str:
        """One sentence on what the duality gap proves. A default model has none."""
        if self.condensed or self.relative_gap is None or self.edited:
            return ""
        gap = f"relative duality gap {self.relative_gap:.1e}" if self.relative_gap < 1e300 else "no finite duality gap"
        if not self.certified:
            return f"NOT certified: {gap}."
        space = _space(self.n_rules, self.max_efs, "feature")
        each = ", as each class's lasso against the rest," * (self.n_lassos > 1)
        if self.refit:
            return (
                f"Certified{each} over {space} ({gap}): the certificate covers the choice of terms, "
                "whose weights are then refitted."
            )
        return f"Certified optimal{each} over {space} ({gap})."

    def _how_good(self, constant: str) -> str:
        if self.scores:
            folds = counted(self.folds, "fold") + " of whole groups" * ("groups" in self.options)
            scores = scores_text(self.scores, self.loss)
            return f"Cross-validated in {folds}: {scores} for {constant}. {self.scope}".strip()
        if self.condensed or self.ratio is None:
            return ""
        return f"Lambda: {self.ratio:.3g} of lambda_max, {'chosen by' if self.folds else 'without'} cross-validation."


def worst_rule_line(worst: WorstRule, nothing: str) -> str:
    """What the search over all rules found, or else that it found `nothing`."""
    where = "on all rows" if worst.support == 1 else f"where {textwrap.shorten(worst.text, RULE_WIDTH)}"
    if worst.z is None or worst.n_rules is None:
        return f"Of all rules, the errors have the largest sum {where}. That is beyond chance." * worst.beyond_chance
    searched = f"Searched all {_space(worst.n_rules, worst.max_columns, 'column')}"
    if not worst.beyond_chance:
        return f"{searched}, and found {nothing}."
    side = "low" if worst.mean_error > 0 else "high"
    error = f"predictions are {float(f'{abs(worst.mean_error):.3g}'):,.12g}"
    if worst.label is not None:
        error = f"the probability of {worst.label} is {100 * abs(worst.mean_error):.2g} points"
    verdict = f"At {worst.z:.1f} standard errors that is beyond chance{'; ' * bool(worst.remedy)}{worst.remedy}"
    return f"{searched}: {error} too {side} {where}. {verdict}."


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
