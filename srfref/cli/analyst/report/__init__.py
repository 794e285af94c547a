"""One HTML file about a model, to hand to a colleague. report.html is its template.

It loads nothing from elsewhere, and tells only of groups of rows, never of a single one.
"""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import jinja2

from srfref.cli.analyst.report.example import worked_example
from srfref.cli.analyst.report.held_out import HeldOut
from srfref.cli.analyst.report.observed import FEWEST, Observed
from srfref.cli.common import say
from srfref.tables.columns.conditions import printable
from srfref.tables.fitted import display
from srfref.tables.fitted.record import percent
from srfref.tables.selection.learning import Fit


def html_report(fit: Fit, options: Mapping[str, Any]) -> str:
    """`options` are the command's."""
    model, observed = fit.model, Observed.of(fit.model, fit.prepared.table)
    if find_spec("matplotlib"):
        from srfref.cli.analyst.report.pictures import pictures

        drawn = pictures(observed)
    else:
        say("the report has no pictures, because matplotlib is missing; install srfref with its 'plot' extra")
        drawn = {}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters.update(percent=percent, number=display.number)
    return templates.get_template("report.html").render(
        model=model,
        display=display,
        observed=observed,
        held_out=fit.held_out and HeldOut.of(fit.held_out, fit.prepared.table),
        example=worked_example(model, observed.columns),
        pictures=drawn,
        options=options,
        fewest=FEWEST,
    )
