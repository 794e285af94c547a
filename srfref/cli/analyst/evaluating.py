"""`srfref evaluate`."""

import argparse
from typing import Any

import attrs
import numpy as np

from srfref.cli.analyst.files import TABLE_HELP, add_csv_options, model_places, open_file
from srfref.cli.common import PASSED, add_command, say
from srfref.tables import load
from srfref.tables.columns.source import Source
from srfref.tables.selection.targets import read_groups, read_known, read_weights


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "evaluate", _evaluate, "check a saved model on rows whose targets are known")
    add = parser.add_argument
    add("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    add("file", metavar="FILE", help=TABLE_HELP)
    add("--target", metavar="COLUMN", help="default: the model's target")
    add("--event", metavar="FLAG", help="default: the model's event flag, if it has one")
    add("--positive", metavar="LABEL", help="the label of an event")
    add("--weight", metavar="COLUMN", help="a column of row weights")
    add("--group", metavar="COLUMN", help="a column such as a patient's id; default: the model's groups, if it had any")
    add_csv_options(parser)


def _evaluate(options: argparse.Namespace) -> int:
    model = load(options.model)
    targets = [name for name in (options.target or model.target, options.event or model.event) if name is not None]
    file = open_file(options, targets, trained=model.reading, whole=True)
    y = read_known(model, model.loss_for_scores(), file, list(map(file.find, targets)), options.positive)
    if model.classes:
        y = np.array([*model.classes, None], dtype=object)[np.nan_to_num(y.clip(0), nan=-1).astype(np.intp)]
    headings = [h for h in model.headings if h.name in model.used_columns or h.name in file.names]
    columns = [
        file.as_trained(j, heading) if heading.name in model.used_columns else file.column(j)
        for heading, j in zip(headings, model_places(model, headings, file), strict=True)
    ]
    weights = None if options.weight is None else read_weights(file, file.find(options.weight))
    group = options.group or next((name for name in file.names if name == model.record.options.get("groups")), None)
    groups = None if group is None else read_groups(file, file.find(group), np.ones(len(y), dtype=bool))
    for note in file.notes:
        say(f"note: {note}")
    print(attrs.evolve(model, named=True).evaluate(Source.of(columns), y, weights, groups))
    return PASSED
