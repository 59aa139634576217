"""Decode a log: for each frame, no event, one event, or something that one event cannot explain."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from ...design.arrays import Floats
from ...design.errors import InputError
from ...design.sensor import Design
from ...design.tables.log import Block
from ...design.units import format_quantity
from ..model import laws
from ..model.noise import quiet_covariance
from .decoders import NO_PIXEL, SwitchDecoder, pursue
from .likelihood import MaximumLikelihoodDecoder

EVENT, QUIET, UNEXPLAINED, UNREADABLE = "event", "no event", "unexplained", "unreadable"
MAX_QUIET = 100_000
_FALSE_ALARMS = 1e-6
"""The chance in a frame that noise alone is taken for an event, or for a misfit."""
_NOISE_FLOOR = 1e-12  # V
_ENOUGH_QUIET = 100
"""Values from which the noise is known well enough to set a threshold by."""
_log = logging.getLogger(__name__)


class Event(NamedTuple):
    """One frame's answer. Rows and columns count from 1; an unexplained frame has its best fit."""

    frame: int
    time: float | str | None
    status: str
    row: int | None
    column: int | None
    temperature: float | None
    uncertainty: float | None
    misfit: float | None
    """The share of the frame's voltages that the event leaves over."""
    missing: int


def decode_log(
    design: Design, blocks: Iterable[Block], quiet: int, noise: float | None, mismatch: float
) -> Iterator[Event]:
    """Each frame's answer. The first `quiet` frames give each channel's offset.

    `noise` is in volts. `mismatch` is the share of a frame by which a real part may depart from
    the design before the frame is flagged.
    """
    stream, head = (_unclipped(design, block) for block in blocks), []
    for block in stream:
        head.append(block)
        if sum(len(b.volts) for b in head) >= quiet:
            break
    start = np.concatenate([block.volts for block in head])
    if len(start) < quiet:
        raise InputError(f"--quiet {quiet}: the log has only {len(start)} frames; lower it")
    seen = np.maximum(np.count_nonzero(~np.isnan(start[:quiet]), axis=0), 1)
    offsets = np.nansum(start[:quiet], axis=0) / seen
    judge: _SwitchJudge | _Judge
    if design.interlayer.kind == "switch" and not design.readout.input_resistance:
        judge = _SwitchJudge(design, noise)
    else:
        covariance = _covariance(design, start - offsets, quiet, noise)
        # The offsets carry the noise of the frames that they are the mean of.
        judge = _Judge(design, covariance * (1 + 1 / quiet if quiet else 1), mismatch)
    count = 0
    for block in chain(head, stream):
        missing = np.isnan(block.volts).sum(axis=1).tolist()
        for time, lost, verdict in zip(
            block.times, missing, judge(block.volts - offsets), strict=True
        ):
            status, pixel, *values = verdict
            count += 1
            if pixel == NO_PIXEL:
                yield Event(count, time, status, None, None, None, None, None, lost)
            else:
                i, j = divmod(pixel, design.mesh.columns)
                kelvin, spread, misfit = (None if x != x else x for x in values)
                yield Event(count, time, status, i + 1, j + 1, kelvin, spread, misfit, lost)


_Verdict = tuple[str, int, float, float, float]


def _unclipped(design: Design, block: Block) -> Block:
    """A reading at the end of the ADC's range says only that the channel is overloaded."""
    if span := design.readout.adc_range:
        half = laws.adc_step(design) / 2
        block.volts[(block.volts >= span - 3 * half) | (block.volts <= half - span)] = np.nan
    return block


def _decoder(design: Design, covariance: Floats | None) -> MaximumLikelihoodDecoder:
    """A bench sees events outside the range too, so the search is as wide as is plausible."""
    ambient, (low, top) = design.mesh.ambient, design.temperature_range
    reach = max(abs(top - ambient), abs(low - ambient))
    span = max(ambient - reach, min(low, ambient / 2)), ambient + 3 * reach
    return MaximumLikelihoodDecoder(design, covariance, span=span, common_mode=True)


def _covariance(design: Design, start: Floats, quiet: int, noise: float | None) -> Floats:
    """The channels' noise: as stated, else as the design has it, else as the log shows it."""
    size, still = start.shape[1], start[:quiet]
    freedom = np.maximum(np.count_nonzero(~np.isnan(still), axis=0) - 1, 0)
    # A reference channel that is logged as a constant says nothing of the noise.
    freedom[np.nansum(still**2, axis=0) == 0] = 0
    source = "--noise"
    if noise is None and design.readout.bandwidth:
        covariance = quiet_covariance(design, quantised=True)
        variances = np.diag(covariance)
        _log.info("the noise is the design's readout's; --noise states another")
        # The model's reference is exact, but a logged one is measured like any other channel.
        covariance += np.diag(np.where(variances == 0, variances[variances > 0].min(), 0))
        return covariance
    if noise is None and freedom.sum() >= _ENOUGH_QUIET:
        noise, source = float(np.sqrt(np.nansum(still**2) / freedom.sum())), "the quiet frames"
    elif noise is None:
        noise, source = _residual_noise(design, start[quiet:]), "what the first frames' fits leave"
    noise = max(noise, _NOISE_FLOOR)
    _log.info("the noise is %s a channel, from %s", format_quantity(noise, "V", 3), source)
    return noise**2 * np.eye(size)


def _residual_noise(design: Design, volts: Floats) -> float:
    """The median over the frames of the noise that the best single event leaves."""
    decoder = _decoder(design, None)
    fit = decoder.fit(volts)
    usable = np.flatnonzero(fit.freedom > 1)
    if not len(usable):
        return 0.0
    variances = fit.residual[usable] / special.chdtri(fit.freedom[usable] - 1, 0.5)
    if len(usable) < _ENOUGH_QUIET:
        # In a short log, frames of several events could be the majority, and pass for noise.
        for k, frame in enumerate(usable):
            whitener, atoms = decoder.whitened(~np.isnan(volts[frame]))
            if whitener.shape[1] >= 12 and len(atoms) >= 4:
                left = pursue(atoms, np.nan_to_num(volts[[frame]]) @ whitener, 4)[2]
                several = float((left**2).sum()) / (whitener.shape[1] - 4)
                variances[k] = 4 * several if several < variances[k] / 20 else variances[k]
    # A logger coarser than its noise repeats one code, and then errs by half a step.
    steps = np.diff(np.unique(volts[np.isfinite(volts)]))
    rounding = steps.min() ** 2 / 12 if len(steps) > 8 else 0.0
    return float(np.sqrt(max(np.median(variances), rounding)))


class _Judge:
    """Tests each frame's best single event against the noise."""

    def __init__(self, design: Design, covariance: Floats, mismatch: float) -> None:
        self._decoder, self._mismatch = _decoder(design, covariance), mismatch
        self._detection = special.chdtri(1, _FALSE_ALARMS / design.pixels)

    def __call__(self, volts: Floats) -> Iterator[_Verdict]:
        fit = self._decoder.fit(volts)
        # Twice the bound, since the noise's level is seldom known better than that.
        bound = 2 * special.chdtri(np.maximum(fit.freedom, 1), _FALSE_ALARMS)
        misfit = fit.residual > bound + self._mismatch**2 * fit.energy
        found = fit.energy - fit.residual > self._detection
        status = np.select(
            [fit.freedom < 2, misfit, found], [UNREADABLE, UNEXPLAINED, EVENT], QUIET
        )
        pixels = np.where(found & (fit.freedom >= 2), fit.pixels, NO_PIXEL)
        share = np.sqrt(fit.residual / np.maximum(fit.energy, 1e-300))
        # A frame that leaves more than the noise could is noisier than stated, by that much.
        excess = np.where(
            2 * fit.residual > bound, fit.residual / np.maximum(fit.freedom - 1, 1), 1
        )
        columns = status, pixels, fit.temperatures, fit.uncertainties * np.sqrt(excess), share
        return zip(*(column.tolist() for column in columns), strict=True)


class _SwitchJudge:
    """With open switches the quiet channels float, so the log must leave their cells empty."""

    def __init__(self, design: Design, noise: float | None) -> None:
        self._decoder = SwitchDecoder(design)
        self._spread = noise / abs(laws.pair_seebeck(design)) if noise else np.nan

    def __call__(self, volts: Floats) -> Iterator[_Verdict]:
        found = self._decoder.decode(volts)
        live = np.count_nonzero(~np.isnan(volts), axis=1)
        for pixel, kelvin, count in zip(
            found.pixels[:, 0], found.temperatures[:, 0], live, strict=True
        ):
            status = EVENT if pixel != NO_PIXEL else UNEXPLAINED if count > 1 else QUIET
            yield status, int(pixel), float(kelvin), self._spread, np.nan
