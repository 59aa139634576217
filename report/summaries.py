"""Results as rows for people and as documents for programs."""

from __future__ import annotations

from typing import Any

from ..analysis.figures_of_merit import Assessment, LimitCheck, Metrics
from ..analysis.validity import cautions
from ..analysis.verification.result import Verification
from ..design.limits import METRIC_UNITS
from ..design.sensor import Design
from ..design.units import format_quantity

FORMAT = 1
VERDICT_HEADER = ("design", "verdict", "frames", "max error", "worst channel and frame")
SENSITIVITY_HEADER = ("design", "solver", "sigma_min", "sigma_min_event", "channel_reduction")
METRIC_HEADER = ("metric", "value", "95 % interval")
LIMIT_HEADER = ("metric", "limit", "value", "margin", "verdict")


def overall(results: list[Verification]) -> str:
    """The run's verdict. A proven failure outranks a lack of verdict."""
    verdicts = {result.verdict for result in results}
    return next(v for v in ("failed", "inconclusive", "passed") if v in verdicts)


def tally(results: list[Verification]) -> str:
    """How many designs passed, in words."""
    return f"{sum(result.passed for result in results)} of {len(results)} designs passed."


def show(metric: str, value: float | None) -> str:
    """A metric's value with its unit."""
    return format_quantity(value, METRIC_UNITS[metric])


def verdict_row(result: Verification) -> list[str]:
    """One design under `VERDICT_HEADER`."""
    worst = result.checks.get("channels")
    return [
        result.design.name,
        result.verdict,
        str(result.frames),
        f"{worst.error:.1e}" if worst else "n/a",
        f"{worst.where} in {worst.frame}" if worst else "",
    ]


def sensitivity_rows(result: Verification) -> list[list[str]]:
    """One design under `SENSITIVITY_HEADER`: a row for each solver."""
    sides = (result.design.name, "matrix", result.metrics), ("", "ngspice", result.ngspice_metrics)
    return [
        [name, solver, *(show(metric, values.get(metric)) for metric in SENSITIVITY_HEADER[2:])]
        for name, solver, values in sides
    ]


def metric_rows(assessment: Assessment) -> list[list[str]]:
    """Under `METRIC_HEADER`: each metric that has a value, and the sensitivities always."""
    return [
        [
            name,
            show(name, value),
            " to ".join(show(name, x) for x in assessment.intervals.get(name, ())),
        ]
        for name, value in assessment.metrics.items()
        if value is not None or name.startswith("sigma")
    ]


def curve_rows(columns: dict[str, list[float]]) -> list[list[str]]:
    """A curve's points, with units."""
    units = METRIC_UNITS | {"temperature": "K", "resistance": "ohm"}
    shown = ([format_quantity(v, units.get(name, "")) for v in columns[name]] for name in columns)
    return [list(row) for row in zip(*shown, strict=True)]


def metric_notes(design: Design, values: Metrics) -> list[str]:
    """The conditions under which the slow metrics were measured."""
    notes = []
    if values.get("mae") is not None:
        from ..analysis.recovery.accuracy import stated_snr

        snr = stated_snr(design)
        noise = "the readout's own noise" if snr is None else f"white noise at {snr:g} dB"
        notes.append(f"NET and accuracy are with {noise}; readout.snr sets a level")
    if (values.get("nsp_pixels") or design.pixels) < design.pixels:
        notes.append("nsp_value covers the corners, the middles of the edges and the centre")
    return notes


def limit_row(limit: LimitCheck) -> list[str]:
    """One bound under `LIMIT_HEADER`."""
    return [
        limit.metric,
        f"{limit.side} {show(limit.metric, limit.bound)}",
        show(limit.metric, limit.value),
        "n/a" if limit.margin is None else f"{100 * limit.margin:+.3g} %",
        "passed" if limit.passed else "failed",
    ]


def limit_document(limit: LimitCheck) -> dict[str, Any]:
    """One bound, for JSON."""
    return {
        "metric": limit.metric,
        "side": limit.side,
        "bound": limit.bound,
        "value": limit.value,
        "margin": limit.margin,
        "passed": limit.passed,
    }


def verification_document(results: list[Verification]) -> dict[str, Any]:
    """What `verify --json` prints, and results.json holds."""
    return {
        "format": FORMAT,
        "passed": overall(results) == "passed",
        "verdict": overall(results),
        "designs": [_design_document(result) for result in results],
    }


def _design_document(result: Verification) -> dict[str, Any]:
    worst = result.checks.get("channels")
    keys = "name", "passed", "error", "tolerance", "frame", "where", "values"
    return {
        "name": result.design.name,
        "passed": result.passed,
        "verdict": result.verdict,
        "reasons": result.reasons,
        "warnings": cautions(result.design, result.metrics),
        "frames": result.frames,
        "events": result.coverage,
        "max_error": result.max_error,
        "worst_frame": worst.frame if worst else None,
        "worst_channel": worst.where if worst else None,
        "checks": [{key: getattr(check, key) for key in keys} for check in result.checks.values()],
        "metrics": result.metrics,
        "ngspice_metrics": result.ngspice_metrics,
        "limits": [limit_document(limit) for limit in result.limits],
    }
