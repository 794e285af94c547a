"""Check a fitted model: name its worst rule, and score it on new rows as a fit would."""

from typing import Any

import attrs
import numpy as np

from srfref.support.arrays import Matrix, row_weights
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import RuleTerm
from srfref.tables.columns.source import Source
from srfref.tables.fitted.contents import Contents
from srfref.tables.fitted.evaluation import Evaluation
from srfref.tables.fitted.scores import WorstRule
from srfref.tables.selection import (
    clock,
    prepare,
    refit,
    rewording,
    rule_search,
    scoring,
    settings,
    validation,
    variants,
)
from srfref.tables.selection.targets import TrainingTable, columns_of_y, given_groups, read_known


def evaluate(
    model: Contents, columns: dict[str, Column], outputs: Matrix, y: Any, sample_weight: Any, groups: Any
) -> Evaluation:
    """`outputs` are the model's scores, as outputs by rows. Rows without a target or an exposure get no weight."""
    loss = model.loss_for_scores()
    targets = columns_of_y(y, loss)
    named = [Column(attrs.evolve(column.heading, name=name), column.values) for name, column in columns.items()]
    source = Source.of(named or [Column(Heading("", "number"), np.zeros(targets.n_rows))])
    if source.n_rows != targets.n_rows:
        raise ValueError(f"X has {source.n_rows} rows, but y has {targets.n_rows}")
    y = read_known(model, loss, targets, range(len(targets.names)))
    weights = row_weights(sample_weight, len(y)) * np.isfinite(np.atleast_2d(y.T)[0] + outputs[0])
    if model.classes and len(np.unique(y[weights > 0])) < 2:
        raise ValueError("these rows have only one class, and the scores need two")
    table = TrainingTable(source, np.nan_to_num(y), weights, model.target, model.classes, given_groups(groups, len(y)))
    chosen = settings.Settings.of({"loss": loss, "refit": model.link == "softmax", **model.offset_columns})
    prepared = prepare.prepare(table, chosen, None, 0, apart=list(outputs))
    data = prepared.rows
    first = np.unique(prepared.place, return_index=True)[1][-len(data) :]  # the row of the table behind each
    outputs = (outputs[:, first] - (0.0 if data.offset is None else data.offset) - data.plan.centre) / data.plan.scale

    constant = validation.tried(refit.plain_model(data), data)
    findings = rule_search.search_rules(data, outputs, clock.Clock())
    return Evaluation.of(
        model,
        int(np.count_nonzero(weights)),
        scoring.scores([data], [validation.FoldFit(data.loss.value(outputs), outputs, constant.model)], [constant]),
        worst_rule(findings, outputs, prepared, model)[0] if findings and findings.z else None,
        {name: column[first] for name, column in columns.items()},
        *scoring.predictions(data, outputs),
    )


def worst_rule(
    findings: rule_search.Findings, outputs: Matrix, prepared: prepare.Prepared, model: Contents, remedy: str = ""
) -> tuple[WorstRule, WorstRule]:
    """The worst rule in the user's units; and the same to be saved, without the levels of unused columns."""
    data, classes = prepared.rows, model.classes
    fitted = scoring.predictions(data, outputs)

    def mean_error(rule: RuleTerm) -> float:
        weights = data.sample_weight * data.values(rule)
        return float((fitted.observed - fitted.predicted)[findings.output] @ weights / (weights.sum() or 1.0))

    sides = [findings.worst, *(variants.turned(findings.worst, data) if len(findings.worst.conditions) == 1 else ())]
    rule = rewording.plainest(max(sides, key=lambda side: abs(mean_error(side))), data)  # both sides have the same z
    worst = WorstRule(
        rule.text(full=False) or "all rows",
        prepared.share(data.values(rule)),
        mean_error(rule),
        bool(findings.beyond_chance),
        str(classes[findings.output if len(classes) > 2 else 1]) if classes else None,
        remedy * bool(findings.beyond_chance),
        findings.z,
        findings.n_rules,
        findings.max_columns,
    )
    unused = set(rule.columns) - model.used_columns
    is_private = any(data.by_name[name].heading.kind in ("category", "ordinal") for name in unused)
    return worst, attrs.evolve(worst, text=f"a rule on {' and '.join(rule.columns)} holds") if is_private else worst
