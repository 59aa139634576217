"""The maximum-likelihood decoder of a single event in Gaussian noise.

One hot junction scales its own column of A, so a matched filter finds the pixel, and inverting that
pixel's amplitude gives the temperature. Warm wires also turn the column a little; then the best few
pixels are each fitted exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...design.arrays import Flags, Floats, Indices
from ...design.sensor import Design
from ..model.events import events, slopes, smooth_span
from .decoders import NO_PIXEL, Estimates, as_frames, blocks, check_size

_GRID = 49
_NEWTON_STEPS = 4
_CANDIDATES = 4
_KEPT_PATTERNS = 16


@dataclass(frozen=True)
class Fit:
    """The best single event of each frame. Energies are sums of squares in units of the noise."""

    pixels: Indices
    temperatures: Floats
    uncertainties: Floats
    """One standard deviation in kelvin, if the covariance is the true one."""
    energy: Floats
    residual: Floats
    freedom: Indices
    """How many independent values the frame has."""


class MaximumLikelihoodDecoder:
    """Finds the pixel and the temperature that best explain each frame.

    `covariance` (channels × channels, V²) whitens the fit; without it the noise is taken as white.
    `span` bounds the search in kelvin, and defaults to the design's range. `common_mode` lets all
    of a frame's channels share an unknown offset.
    """

    def __init__(
        self,
        design: Design,
        covariance: ArrayLike | None = None,
        *,
        span: tuple[float, float] | None = None,
        common_mode: bool = False,
    ) -> None:
        check_size(design)
        self._design, self._common_mode = design, common_mode
        channels = len(design.channels)
        self._covariance = np.eye(channels) if covariance is None else np.asarray(covariance, float)
        self._events, self._smooth = events(design), smooth_span(design)
        low, high = np.clip(span or design.temperature_range, *self._smooth)
        self._grid = np.linspace(low, high, _GRID)
        pixels = np.arange(design.pixels)
        shapes = self._events.channels(pixels, design.temperature_range[1])
        self._usable = ~np.isnan(shapes).all(axis=0) & (np.diag(self._covariance) > 0)
        self._shapes = np.nan_to_num(shapes)
        power = np.maximum((self._shapes**2).sum(axis=1), 1e-300)
        self._gains = np.column_stack(
            [(self._response(pixels, t) * self._shapes).sum(axis=1) / power for t in self._grid]
        )
        self._patterns: dict[bytes, tuple[Floats, Floats]] = {}

    def decode(self, volts: ArrayLike) -> Estimates:
        """Decode frames × channels. NaN marks a missing channel, which the fit leaves out."""
        fit = self.fit(volts)
        return Estimates(fit.pixels[:, None], fit.temperatures[:, None])

    def fit(self, volts: ArrayLike) -> Fit:
        """Decode, and say how well each frame is explained."""
        values = as_frames(self._design, volts)
        count = len(values)
        kelvin, spread, energy, residual = np.full((4, count), np.nan)
        fit = Fit(
            np.full(count, NO_PIXEL), kelvin, spread, energy, residual, np.zeros(count, np.intp)
        )
        present = np.isfinite(values) & self._usable
        groups: dict[bytes, list[int]] = {}
        for k, pattern in enumerate(np.packbits(present, axis=1)):
            groups.setdefault(pattern.tobytes(), []).append(k)
        for frames in groups.values():
            mask = present[frames[0]]
            whitener, atoms = self.whitened(mask)
            for block in blocks(self._design, np.array(frames)) if whitener.size else ():
                signals = np.where(mask, values[block], 0) @ whitener
                self._fit_block(fit, block, signals, whitener, atoms)
        return fit

    def whitened(self, present: Flags) -> tuple[Floats, Floats]:
        """The map from channels to independent values of unit noise, and each pixel's image."""
        key = present.tobytes()
        if key not in self._patterns:
            if len(self._patterns) >= _KEPT_PATTERNS:
                del self._patterns[next(iter(self._patterns))]
            basis = np.eye(len(present))[:, present & self._usable]
            if self._common_mode:
                basis = np.diff(basis, axis=1)
            variances, axes = np.linalg.eigh(basis.T @ np.nan_to_num(self._covariance) @ basis)
            floor = 1e-14 * variances.max(initial=0)
            whitener = basis @ axes / np.sqrt(np.maximum(variances, floor))
            self._patterns[key] = whitener, self._shapes @ whitener
        return self._patterns[key]

    def _response(self, pixels: Indices, kelvin: ArrayLike) -> Floats:
        return np.nan_to_num(self._events.channels(pixels, kelvin), copy=False)

    def _fit_block(
        self, fit: Fit, block: Indices, signals: Floats, whitener: Floats, atoms: Floats
    ) -> None:
        power = np.maximum((atoms**2).sum(axis=1), 1e-300)
        match = signals @ atoms.T
        gain = np.clip(match / power, self._gains.min(axis=1), self._gains.max(axis=1))
        cost = gain * (gain * power - 2 * match)
        frames = np.arange(len(block))
        fit.energy[block], fit.freedom[block] = (signals**2).sum(axis=1), whitener.shape[1]
        fit.residual[block] = np.inf
        for _ in range(min(_CANDIDATES, len(atoms)) if self._design.wires_warm else 1):
            pixels = cost.argmin(axis=1)
            cost[frames, pixels] = np.inf
            kelvin, slope = self._temperatures(pixels, gain[frames, pixels], signals, whitener)
            residual = ((signals - self._response(pixels, kelvin) @ whitener) ** 2).sum(axis=1)
            better = residual < fit.residual[block]
            at = block[better]
            fit.pixels[at], fit.temperatures[at] = pixels[better], kelvin[better]
            fit.residual[at], fit.uncertainties[at] = residual[better], slope[better] ** -0.5

    def _temperatures(
        self, pixels: Indices, gain: Floats, signals: Floats, whitener: Floats
    ) -> tuple[Floats, Floats]:
        """Gauss–Newton from the nearest grid point, and the Fisher information where it ends."""
        nearest = np.abs(self._gains[pixels] - gain[:, None]).argmin(axis=1)
        low, high = (self._grid[np.clip(nearest + side, 0, _GRID - 1)] for side in (-1, 1))
        kelvin, information = self._grid[nearest], np.ones(len(pixels))
        for _ in range(_NEWTON_STEPS):
            slope = np.nan_to_num(slopes(self._events, pixels, kelvin, self._smooth)) @ whitener
            residual = signals - self._response(pixels, kelvin) @ whitener
            information = np.maximum((slope**2).sum(axis=1), 1e-200)
            kelvin = np.clip(kelvin + (slope * residual).sum(axis=1) / information, low, high)
        return kelvin, information
