"""A verification as a document, for its HTML page and its Markdown summary."""

from __future__ import annotations

from ..analysis.figures_of_merit import Assessment
from ..analysis.validity import cautions
from ..analysis.verification.result import Verification
from ..design.arrays import Floats
from ..design.files import design_text
from ..design.sensor import Design
from . import summaries
from .document import Block, Document, Image, Listing, Section, Table
from .figures import png
from .junction_map import junction_map
from .schematic import SIDE, schematic
from .verification_plots import agreement_figure, sensitivity_figure

MAPS, AGREEMENT = "Sensitivity maps", "ngspice against the matrix model"
_DECK_CHARACTERS = 100_000


def verification_page(results: list[Verification], decks: list[dict[str, str]]) -> Document:
    """`decks` holds each design's decks by file name."""
    limits = [[r.design.name, *summaries.limit_row(limit)] for r in results for limit in r.limits]
    sensitivities = [row for result in results for row in summaries.sensitivity_rows(result)]
    return Document(
        "thermomesh verify",
        summaries.overall(results),
        summaries.tally(results),
        [f"{r.design.name}: {reason}" for r in results for reason in r.reasons],
        [
            Table("Designs", summaries.VERDICT_HEADER, [summaries.verdict_row(r) for r in results]),
            Table("Limits", ["design", *summaries.LIMIT_HEADER], limits),
            Table("Sensitivity from both solvers", summaries.SENSITIVITY_HEADER, sensitivities),
        ],
        [f"{r.design.name}: {text}" for r in results for text in cautions(r.design, r.metrics)],
        [_section(result, kept) for result, kept in zip(results, decks, strict=True)],
    )


def design_blocks(
    design: Design,
    assessment: Assessment,
    deck: str,
    ngspice_maps: dict[str, Floats] | None = None,
    between: list[Block] | None = None,
) -> list[Block]:
    """What any report shows of one design, with `between` after its maps."""
    maps = {
        "event sensitivity": assessment.event_map,
        "ambient sensitivity": assessment.ambient_map,
    }
    for name, values in (ngspice_maps or {}).items():
        maps[f"{name} sensitivity from ngspice"] = values
    header = summaries.METRIC_HEADER[: 3 if assessment.intervals else 2]
    rows, columns = (min(size, SIDE) for size in design.shape)
    return [
        Image(MAPS, png(sensitivity_figure(design, assessment))),
        junction_map(maps, deck),
        *(between or []),
        Table("Metrics", header, [row[: len(header)] for row in summaries.metric_rows(assessment)]),
        Image(
            f"The nominal circuit at {rows}×{columns}, without its readout",
            schematic(design),
            "svg",
        ),
        Listing("design.toml", design_text(design)),
    ]


def _section(result: Verification, decks: dict[str, str]) -> Section:
    checks = [
        [
            check.name,
            "passed" if check.passed else "failed" if check.beyond_rounding else "inconclusive",
            f"{check.error:.1e}",
            f"{check.tolerance:g}",
            f"{check.values:,}",
            f"{check.where} in {check.frame}",
        ]
        for check in result.checks.values()
    ]
    agreement: list[Block] = []
    if result.probe:
        events = f", with single events at {result.coverage}" if result.coverage else ""
        agreement = [
            Image(AGREEMENT, png(agreement_figure(result))),
            f"{result.frames} frames were compared{events}.",
            Table("Checks", ["quantity", "verdict", "error", "allowed", "values", "worst"], checks),
        ]
    single = decks.get("single.cir", "")
    blocks = design_blocks(result.design, result.assessment, single, result.ngspice_maps, agreement)
    for name, deck in decks.items():
        cut = "\n* ... the rest is in the run folder\n" if len(deck) > _DECK_CHARACTERS else ""
        blocks.append(Listing(name, deck[:_DECK_CHARACTERS] + cut))
    return Section(result.design.name, blocks)
