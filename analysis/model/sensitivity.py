"""Sensitivity maps: each pixel's swing over the channels, per kelvin."""

from __future__ import annotations

import logging
from functools import cached_property

import numpy as np

from ...design.arrays import Floats
from ...design.errors import InputError
from ...design.sensor import Design
from . import laws
from .events import event_blocks
from .kcl import Circuit
from .spectral import Modes, is_regular, is_uniform

_SLOW_PIXELS = 100 * 100
_log = logging.getLogger(__name__)


def swing(volts: Floats, axis: int = -1) -> Floats:
    """Max − min over the channels that do not float; NaN if they all do."""
    return np.asarray(np.fmax.reduce(volts, axis=axis) - np.fmin.reduce(volts, axis=axis))


def least(sensitivities: Floats) -> float | None:
    """A map's minimum. A pixel that leaves every channel floating counts as 0, unless all do."""
    return None if np.isnan(sensitivities).all() else float(np.nan_to_num(sensitivities).min())


class Maps:
    """One design's sensitivity maps in V/K, rows × columns, sharing the ambient solve."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @cached_property
    def _modes(self) -> Modes:
        return Modes(self.design)

    @cached_property
    def _swing_per_volt(self) -> Floats:
        design = self.design
        if is_uniform(design):
            return self._modes.swings()
        if is_regular(design):  # Open switches everywhere.
            return np.full(design.shape, np.nan)
        return swing(Circuit(design).transfer(), axis=0).reshape(design.shape)

    def ambient(self) -> Floats:
        """σ_j of a vanishingly small rise."""
        return abs(laws.pair_seebeck(self.design)) * self._swing_per_volt

    def event(self, kelvin: float) -> Floats:
        """Each pixel's own swing over its rise, when it alone is at `kelvin`."""
        design = self.design
        rise = abs(kelvin - design.mesh.ambient)
        if not rise:
            return self.ambient()
        secant = abs(float(laws.junction_emf(design, kelvin))) / rise
        hot = float(laws.interlayer_resistance(design, kelvin))
        if design.is_linear:
            return secant * self._swing_per_volt
        if is_uniform(design):
            z, y = self._modes.self_terms
            return secant * self._swing_per_volt / (z + hot * y)
        if is_regular(design):  # One closed switch is a plain thermocouple.
            return np.full(design.shape, np.nan if hot else secant)
        if design.pixels > _SLOW_PIXELS:
            _log.info("%s: an uneven mesh needs solves for every pixel; this is slow", design.name)
        swings = [
            swing(block.channels(np.arange(len(pixels)), kelvin))
            for pixels, block in event_blocks(design)
        ]
        return np.concatenate(swings).reshape(design.shape) / rise


def sensitivity_map(design: Design, temperature: float | None = None) -> Floats:
    """σ_j in V/K for every pixel, rows × columns; NaN where every channel floats.

    With no `temperature`, every junction is at ambient. With one, in kelvin, each pixel in turn is
    heated to it, and its value is its own swing over its rise.
    """
    if temperature is None:
        return Maps(design).ambient()
    if problem := design.temperature_problem(temperature):
        raise InputError(f"{design.name}: {problem}")
    return Maps(design).event(temperature)
