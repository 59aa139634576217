"""Hold ngspice's reading of a frame against the matrix model's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...design.arrays import Floats
from ...design.frames import Frame
from ...design.readings import Interior, Reading
from ...design.sensor import Design
from ..model import laws
from ..model.sensitivity import swing
from .checks import Check
from .rounding import ngspice_rounding

_SILENT = 1e-9
"""Below this share of the frame's voltages, a quantity is zero in theory, and has no scale."""
_FLOOR = 1e-5
"""Drops are differences of potentials: below this share of those, they are mostly rounding."""


@dataclass(frozen=True)
class FrameError:
    """One frame's worst channel."""

    label: str
    swing: float
    error: float
    channel: str


class Comparison:
    """Accumulates the checks of one design over its frames."""

    def __init__(self, design: Design, tolerance: float) -> None:
        self.design, self.tolerance = design, tolerance
        self.rounding = ngspice_rounding(design)
        self.checks: dict[str, Check] = {}
        self.frames: list[FrameError] = []
        self.signals = 0
        """How many temperature frames gave the channels something to agree on."""
        self._channels = design.channels

    def check(self, name: str, tolerance: float | None = None) -> Check:
        """The check of this name, made on first use."""
        return self.checks.setdefault(name, Check(name, tolerance or self.tolerance))

    def add(self, frame: Frame, model: Reading, spice: Reading) -> None:
        """Compare one frame: its channels, its ADC outputs, and its interior if both have one."""
        emf = float(np.abs(laws.junction_emf(self.design, frame.temperatures)).max())
        signal = float(np.nan_to_num(swing(model.channels)))
        audible = signal > _SILENT * emf
        self.signals += audible and frame.currents is None
        scale, size = signal if audible else emf or 1.0, max(signal, emf)
        gap = np.abs(spice.channels - model.channels)
        gap[np.isnan(model.channels) & np.isnan(spice.channels)] = 0
        error, worst = self._record("channels", frame, gap, scale, size, self._channels.__getitem__)
        self.frames.append(FrameError(frame.label, signal, error, worst))
        if model.digitised is not None and spice.digitised is not None:
            # Within the tolerance of a code's edge, either code is right.
            low, high = (
                np.asarray(
                    laws.digitise(self.design, model.channels + side * self.tolerance * scale)
                )
                for side in (-1, 1)
            )
            gap = np.nan_to_num(np.abs(spice.digitised - np.clip(spice.digitised, low, high)))
            self._record("ADC outputs", frame, gap, scale, size, self._channels.__getitem__)
        if model.interior and spice.interior:
            self._add_interior(frame, model.interior, spice.interior, size or 1.0)

    def _add_interior(self, frame: Frame, model: Interior, spice: Interior, volts: float) -> None:
        design = self.design
        row_amperes, column_amperes = (
            volts / design.row_resistance,
            volts / design.column_resistance,
        )
        # Each kind, the prefix of its members' names, and the size that its rounding goes with.
        kinds: list[tuple[str, str, float, Callable[[Interior], Floats]]] = [
            ("row node potentials", "r", volts, lambda x: x.row_potential),
            ("column node potentials", "c", volts, lambda x: x.column_potential),
            ("row segment currents", "Rr", row_amperes, lambda x: x.row_current),
            ("column segment currents", "Rc", column_amperes, lambda x: x.column_current),
            ("crossing currents", "Rx", row_amperes, lambda x: -np.diff(x.row_current)),
            ("row segment drops", "Rr", volts, lambda x: x.row_drop),
            ("column segment drops", "Rc", volts, lambda x: x.column_drop),
            ("crossing drops", "Rx", volts, lambda x: x.crossing_drop),
        ]
        for name, prefix, size, pick in kinds:
            expected = pick(model)
            defined = ~np.isnan(expected)
            gap = np.where(defined, np.abs(pick(spice) - expected), 0)
            own = float(np.abs(expected[defined]).max(initial=0))
            scale = max(own, _FLOOR * size) if own > _SILENT * size else size
            self._record(name, frame, gap, scale, size, _namer(prefix, gap.shape[1]))

    def _record(
        self,
        name: str,
        frame: Frame,
        gap: Floats,
        scale: float,
        size: float,
        namer: Callable[[int], str],
    ) -> tuple[float, str]:
        worst = int(gap.argmax())  # A NaN, which one side alone gave, comes first.
        error = float(np.nan_to_num(gap.flat[worst] / scale, nan=np.inf, posinf=np.inf))
        rounding = self.rounding * max(1.0, size / scale)
        self.check(name).record(error, frame.label, namer(worst), gap.size, rounding)
        return error, namer(worst)


def _namer(prefix: str, width: int) -> Callable[[int], str]:
    return lambda k: f"{prefix}_{k // width + 1}_{k % width + 1}"
