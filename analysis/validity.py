"""Whether the model's assumptions hold: small currents, and signals that the ADC can take."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..design.arrays import Indices
from ..design.sensor import Design
from ..design.units import format_quantity
from .model import laws
from .model.events import events
from .model.kcl import Circuit

SMALL_CURRENT = 1e-6
"""Amperes. Below it, arXiv 2604.28148 neglects Peltier and Thomson heating, as this model does."""


def landmarks(design: Design) -> Indices:
    """The corners, the middles of the edges and the centre, as pixel numbers from 0."""
    rows, columns = design.shape
    places = product((0, rows // 2, rows - 1), (0, columns // 2, columns - 1))
    return np.unique([i * columns + j for i, j in places])


def validity_metrics(design: Design) -> dict[str, float | None]:
    """The worst of single events at the landmarks, at the top of the range.

    A lone event is the network's only source, so its own crossing carries the peak current, and
    its EMF times that current is all the Joule heat.
    """
    top, pixels = design.temperature_range[1], landmarks(design)
    prepared, which = events(design, pixels), np.arange(len(pixels))
    current = float(np.abs(prepared.current(which, top)).max())
    emf = abs(float(laws.junction_emf(design, top)))
    if current * design.row_resistance < 1e-25 * emf:  # No loop is closed, so this is rounding.
        current = 0.0
    volts = float(np.fmax.reduce(np.abs(prepared.channels(which, top)), axis=None))
    return {
        "peak_current": current,
        "joule_power": emf * current,
        "peltier_power": abs(laws.pair_seebeck(design, top)) * top * current,
        "peak_voltage": None if np.isnan(volts) else volts,
    }


def cut_off_channels(design: Design) -> list[str]:
    """The channels that defects leave floating, even with every switch closed."""
    if not design.defects.open:
        return []
    live = Circuit(design, np.full(design.shape, design.temperature_range[1])).live
    return [name for name, connected in zip(design.channels, live, strict=True) if not connected]


def cautions(design: Design, values: dict[str, float | None]) -> list[str]:
    """What a reader of these metrics should know before relying on them."""
    found = []
    if (current := values.get("peak_current") or 0) > SMALL_CURRENT:
        found.append(
            f"an event drives {format_quantity(current, 'A', 3)}, over the 1 uA below which the "
            f"model may neglect Peltier heat ({format_quantity(values['peltier_power'], 'W', 3)})"
        )
    span = design.readout.adc_range
    if span and (volts := values.get("peak_voltage") or 0) > span:
        found.append(
            f"an event gives {format_quantity(volts, 'V', 3)}, which clips at readout.adc_range"
        )
    if values.get("floating_channels"):
        floating = " ".join(cut_off_channels(design))
        found.append(f"defects cut off these channels, which float: {floating}")
    return found
