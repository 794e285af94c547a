"""The last touches to the condensed model that is shown: fit it on all rows, and write its rules plainly."""

from srfref.tables.columns.conditions import RuleTerm
from srfref.tables.selection.condensing.bins import binned
from srfref.tables.selection.condensing.shrinkage import Shrinkage
from srfref.tables.selection.condensing.sliding import plainest, slid
from srfref.tables.selection.condensing.stepwise import Condensed
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.refit import refit
from srfref.tables.selection.rewording import allowed, reworded
from srfref.tables.selection.term_values import Draft, TermValues


def loosened(model: Condensed, values: TermValues, plan: Plan) -> Draft:
    return _refitted(model.draft, model.shrinkage.loosened(), values, plan)


def size_that_pays(models: list[Condensed], values: TermValues, plan: Plan) -> int:
    """The size of the last model, less the terms that gain no more on these rows than a search finds by chance.

    In a fold, a held-out row can fall into the gap at a steep step, and a few such rows make needless terms look good.
    """
    objective, size = plan.objective(values.rows), len(models)

    def loss(draft: Draft) -> float:
        return objective.value(draft.weights @ values.design(draft.terms))

    # The price follows the loss that is left, and part of that was only the shrinkage's doing.
    least = loss(loosened(models[-1], values, plan))
    chance = 1.5 * models[-1].price * least / (loss(models[-1].draft) or 1.0)
    while size > 1 and loss(loosened(models[size - 2], values, plan)) - least < chance * (len(models) - size + 1):
        size -= 1
    return size


def finished(model: Condensed, values: TermValues, plan: Plan, *, loose: bool, sampled: bool) -> Draft:
    """`sampled` says that the model has seen only some of these rows, so that its bounds can still improve."""
    draft, shrinkage = model.draft, model.shrinkage.loosened() if loose else model.shrinkage
    if plan.settings.discretizer is None:
        if sampled:
            draft = _slid_on_all_rows(_refitted(draft, shrinkage, values, plan), shrinkage, values, plan)
        plain = (plainest(term, values) if isinstance(term, RuleTerm) else term for term in draft.terms)
        draft = Draft(tuple(plain), draft.weights)
    # A sample only estimates a rule's rows.
    supported = [values.support(term) >= plan.limits.min_support for term in draft.terms]
    draft = Draft(draft.terms, draft.weights * [True, *supported]).without_zeros()
    return _refitted(reworded(draft, values, plan), shrinkage, values, plan).without_zeros()


def _refitted(draft: Draft, shrinkage: Shrinkage, values: TermValues, plan: Plan) -> Draft:
    """The same terms with their best weights on these rows."""
    (design, scales), bounds = values.scaled_design(draft.terms), plan.limits.weight_bounds(draft.terms)
    start = draft.weights * scales
    fit = refit(plan.objective(values.rows), design, start, shrinkage.ridges(start), bounds, tol=1e-4)
    return Draft(draft.terms, fit.weights / scales)


def _slid_on_all_rows(draft: Draft, shrinkage: Shrinkage, values: TermValues, plan: Plan) -> Draft:
    rows, terms = values.rows, list(draft.terms)
    residual, curvature = plan.objective(rows).derivatives(draft.weights @ values.design(terms))
    used = dict.fromkeys(name for term in terms if isinstance(term, RuleTerm) for name in term.columns)
    members = {name: binned(rows.by_name[name], rows.sample_weight, None) for name in used}
    for k, term in enumerate(terms):
        if isinstance(term, RuleTerm):
            weight, old = draft.weights[:, k + 1, None], values.of(term)
            without = residual + curvature * weight * (old - (curvature @ old / curvature.sum(axis=1))[:, None])
            moved = slid(term, members, values, without, curvature, shrinkage.ridges(draft.weights)[k])
            if allowed(moved, weight[:, 0], values, plan):
                terms[k], residual = moved, residual + curvature * weight * (1.0 * old - values.of(moved))
    return Draft(tuple(terms), draft.weights)
