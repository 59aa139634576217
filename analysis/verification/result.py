"""What verifying one design found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from ...design.arrays import Floats
from ...design.limits import METRIC_UNITS
from ...design.sensor import Design
from ...design.units import format_quantity
from ..figures_of_merit import Assessment, LimitCheck, Metrics
from .checks import Check
from .compare import FrameError

Verdict = Literal["passed", "failed", "inconclusive"]


@dataclass(frozen=True)
class Probe:
    """One fixed frame's channels from both solvers, for plots and for regression."""

    label: str
    temperatures: Floats
    matrix: Floats
    ngspice: Floats


@dataclass
class Verification:
    """The outcome of `verify`. docs/api.md lists the attributes that are public."""

    design: Design
    assessment: Assessment
    limits: list[LimitCheck]
    checks: dict[str, Check]
    frame_errors: list[FrameError]
    ngspice_maps: dict[str, Floats]
    """The ambient and the event map; NaN at each pixel that ngspice did not solve."""
    ngspice_metrics: Metrics = field(default_factory=dict)
    coverage: str | None = None
    """Which single-pixel events were compared, once all of them have been."""
    injections: int = 0
    probe: Probe | None = None
    doubts: list[str] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)

    @property
    def metrics(self) -> Metrics:
        """The matrix model's metrics."""
        return self.assessment.metrics

    @property
    def frames(self) -> int:
        """How many frames both solvers solved."""
        return len(self.frame_errors) + self.injections

    @property
    def max_error(self) -> float | None:
        """The worst channel error over its frame's swing; None if no frame was solved."""
        return self.checks["channels"].error if self.frame_errors else None

    @property
    def verdict(self) -> Verdict:
        """Passed, failed, or inconclusive when ngspice gave no answer to be trusted."""
        return "failed" if self.failures else "inconclusive" if self.doubts else "passed"

    @property
    def passed(self) -> bool:
        """Whether the solvers agree and every limit holds."""
        return self.verdict == "passed"

    @property
    def reasons(self) -> list[str]:
        """Why the design did not pass."""
        return self.failures + self.doubts

    @property
    def failures(self) -> list[str]:
        missed = [check.describe() for check in self.checks.values() if check.beyond_rounding]
        broken = [describe_limit(limit) for limit in self.limits if not limit.passed]
        return missed + broken + self.moved


def describe_limit(limit: LimitCheck) -> str:
    """A limit and the value held against it, in words."""
    unit = METRIC_UNITS[limit.metric]
    bound = f"its {limit.side} of {format_quantity(limit.bound, unit)}"
    if limit.value is None:
        return f"{limit.metric} has no value for this design, so it cannot meet {bound}"
    verb = "meets" if limit.passed else "breaks"
    return f"{limit.metric} is {format_quantity(limit.value, unit)}, which {verb} {bound}"
