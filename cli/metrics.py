"""`metrics`: a design's figures from the matrix model alone."""

from __future__ import annotations

import typer

from ..report.text import to_json
from . import options
from .console import FAILED, say


def metrics(
    source: options.DesignName,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Print the metrics and hold them to the design's limits, without ngspice."""
    design = options.read_design(source, settings)

    from ..analysis.figures_of_merit import assess, check_limits
    from ..analysis.validity import cautions
    from ..report import summaries
    from ..report.terminal import print_table

    values = assess(design).metrics
    limits, warnings = check_limits(design, values), cautions(design, values)
    passed = all(limit.passed for limit in limits)
    if as_json:
        checked = [summaries.limit_document(limit) for limit in limits]
        outcome = {"passed": passed, "limits": checked, "warnings": warnings}
        print(to_json({"name": design.name, **values, **outcome}))
    else:
        print_table(["metric", design.name], summaries.metric_rows(values))
        if limits:
            print()
            print_table(summaries.LIMIT_HEADER, map(summaries.limit_row, limits))
    for warning in warnings:
        say(f"warning: {design.name}: {warning}")
    raise typer.Exit(0 if passed else FAILED)
