"""Verify one design: solve the plan's frames both ways, compare, and give a verdict."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

import numpy as np

from ...design.readings import Reading
from ...design.sensor import Design
from ...generator.ngspice import Ngspice, NgspiceError, find_ngspice
from ...generator.runs import Batch, Runner
from ..figures_of_merit import assess, check_limits
from ..model import laws
from ..model.sensitivity import least, swing
from ..model.solver import Solver
from .checks import TOLERANCE, usable_tolerance
from .compare import Comparison
from .plan import Plan
from .reciprocity import check_every_entry
from .result import Probe, Verification
from .small_signal import check_small_signal


def verify(
    design: Design,
    *,
    ngspice: Ngspice | None = None,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    exhaustive: bool = False,
    jobs: int = 1,
) -> Verification:
    """Cross-check a design between ngspice and the matrix model, and hold it to its limits.

    `tolerance` is a share of each frame's swing. `exhaustive` also checks every entry of the
    ambient A. Trouble with ngspice gives an inconclusive result, not an exception.
    """
    check = CrossCheck(design, seed, tolerance, exhaustive=exhaustive)
    try:
        return check.run(ngspice or find_ngspice(), jobs)
    except NgspiceError as missing:
        return check.run(missing, jobs)


class CrossCheck:
    """One verification. `progress` is told the frames done and the frames in all."""

    def __init__(
        self,
        design: Design,
        seed: int,
        tolerance: float,
        *,
        exhaustive: bool = False,
        brief: bool = False,
        keep: Callable[[str, str], None] | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        usable_tolerance(tolerance)
        self._design, self._keep, self._progress = design, keep, progress
        self._exhaustive = exhaustive
        self._done = self._total = 0
        assessment = assess(design)
        maps = assessment.ambient_map, assessment.event_map
        weakest = [int(np.nan_to_num(values).argmin()) for values in maps]
        self._plan = Plan(design, seed, weakest, brief=brief)
        self._comparison = Comparison(design, tolerance)
        self._swings: dict[str, list[float]] = {"events": [], "held": []}
        self._result = Verification(
            design,
            assessment,
            check_limits(design, assessment.metrics),
            self._comparison.checks,
            self._comparison.frames,
            {name: np.full(design.shape, np.nan) for name in ("ambient", "event")},
        )

    def run(self, ngspice: Ngspice | NgspiceError, jobs: int) -> Verification:
        """Do the work, given ngspice or the reason that there is none.

        Whatever was compared before ngspice gave up stays in the result.
        """
        result, comparison = self._result, self._comparison
        try:
            if isinstance(ngspice, NgspiceError):
                raise ngspice
            self._solve(Runner(self._design, ngspice, jobs, self._keep))
        except NgspiceError as error:
            result.doubts.append(str(error))
            return result
        if not comparison.signals:
            result.doubts.append(
                "no frame gave the channels a signal, so the agreement proves nothing; "
                "check that the range reaches the switch's threshold, and the defects"
            )
        missed = [check for check in comparison.checks.values() if not check.passed]
        if missed and not any(check.beyond_rounding for check in missed):
            result.doubts.append(
                f"{missed[0].describe()}; with these resistances ngspice's own rounding "
                f"may reach {comparison.rounding:.1g} of the mesh's voltages, so it cannot say"
            )
        return result

    def _solve(self, runner: Runner) -> None:
        design = self._design
        batches = [piece for whole in self._plan.batches() for piece in runner.split(whole)]
        variants = self._plan.variants()
        self._total = sum(len(b.frames) for b in batches + [batch for _, batch in variants])
        self._total += (len(design.channels) - 1) * self._exhaustive
        runner.ngspice.refuse_if_slow(design.pixels, self._total, len(batches))
        self._advance(0)
        self._compare(runner, batches)
        self._measure()
        for variant, batch in variants:
            other = Runner(variant, runner.ngspice, runner.jobs, self._keep)
            self._compare(other, other.split(batch))
        check_small_signal(runner, self._comparison)
        if self._exhaustive:
            self._result.injections = check_every_entry(runner, self._comparison, self._advance)

    def _compare(self, runner: Runner, batches: list[Batch]) -> None:
        solver = Solver(runner.design)
        with closing(runner.run(batches)) as results:
            for batch, readings in results:
                for frame, spice in zip(batch.frames, readings, strict=True):
                    model = solver.read(frame, inside=batch.inside, held=batch.held)
                    self._comparison.add(frame, model, spice)
                    self._note(batch, model, spice)
                self._advance(len(readings))

    def _note(self, batch: Batch, model: Reading, spice: Reading) -> None:
        """Keep what the metrics and the reports need of a frame."""
        kind = batch.name.split("-")[0]
        if kind in self._swings:
            self._swings[kind].append(float(swing(spice.channels)))
        elif kind == "single":
            (frame,) = batch.frames
            self._result.probe = Probe(
                frame.label, frame.temperatures, model.channels, spice.channels
            )

    def _measure(self) -> None:
        """The sensitivities once more, from ngspice's own frames."""
        design, plan, result = self._design, self._plan, self._result
        top = design.temperature_range[1]
        event = np.array(self._swings["events"]) / abs(top - design.mesh.ambient)
        pixels, swings = plan.held_pixels, np.array(self._swings["held"])
        if design.is_linear:
            pixels, swings = plan.event_pixels, np.array(self._swings["events"])
        # With resistances held, the response goes with the EMF: this is ΔT for constant wires.
        rise = abs(float(laws.junction_emf(design, top)) / laws.pair_seebeck(design))
        result.ngspice_maps["event"].flat[plan.event_pixels] = event
        if len(swings):
            result.ngspice_maps["ambient"].flat[pixels] = swings / rise
        result.coverage = plan.coverage
        assert result.probe is not None
        result.ngspice_metrics = {
            "sigma_min": least(swings / rise),
            "sigma_min_event": least(event),
            "channel_reduction": design.pixels / len(result.probe.ngspice),
        }

    def _advance(self, frames: int) -> None:
        self._done += frames
        if self._progress:
            self._progress(self._done, self._total)
