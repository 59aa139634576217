"""A design's metrics from the matrix model, and its `[limits]` held against them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..design.arrays import Floats
from ..design.sensor import Design
from .model.dynamics import Response, states
from .model.kcl import Circuit
from .model.noise import noise_covariance
from .model.sensitivity import Maps
from .validity import validity_metrics

Metrics = dict[str, float | None]


@dataclass(frozen=True)
class Assessment:
    """The metrics, and the two maps that the sensitivities are the least values of."""

    metrics: Metrics
    ambient_map: Floats
    event_map: Floats


@dataclass(frozen=True)
class LimitCheck:
    """One bound of `[limits]`. A metric that has no value meets no bound."""

    metric: str
    side: str
    bound: float
    value: float | None

    @property
    def passed(self) -> bool:
        """Whether the value is on the right side of the bound."""
        if self.value is None:
            return False
        return self.value >= self.bound if self.side == "min" else self.value <= self.bound

    @property
    def margin(self) -> float | None:
        """The room to spare as a share of the bound; negative if the limit is broken."""
        if self.value is None or not self.bound or math.isinf(self.value):
            return None
        return (self.value - self.bound) / abs(self.bound) * (1 if self.side == "min" else -1)


def metrics(design: Design) -> Metrics:
    """The design's metrics in SI, by name. One that does not apply to it is None."""
    return assess(design).metrics


def assess(design: Design) -> Assessment:
    """The metrics with their maps."""
    maps = Maps(design)
    ambient, event = maps.ambient(), maps.event(design.temperature_range[1])
    values: Metrics = {
        "sigma_min": least(ambient),
        "sigma_min_event": least(event),
        "channel_reduction": design.pixels / len(design.channels),
        "floating_channels": len(cut_off_channels(design)),
    }
    values |= validity_metrics(design) | _noise(design) | _speed(design)
    return Assessment(values, ambient, event)


def least(sensitivities: Floats) -> float | None:
    """A map's minimum. A pixel that leaves every channel floating counts as 0, unless all do."""
    return None if np.isnan(sensitivities).all() else float(np.nan_to_num(sensitivities).min())


def cut_off_channels(design: Design) -> list[str]:
    """The channels that defects leave floating, even with every switch closed."""
    if not design.defects.open:
        return []
    live = Circuit(design, np.full(design.shape, design.temperature_range[1])).live
    return [name for name, connected in zip(design.channels, live, strict=True) if not connected]


def check_limits(design: Design, values: Metrics) -> list[LimitCheck]:
    """Hold the metrics against each bound in the design's `[limits]`."""
    return [
        LimitCheck(metric, side, bound, values.get(metric))
        for metric, limit in design.limits.items()
        for side, bound in (("min", limit.min), ("max", limit.max))
        if bound is not None
    ]


def _noise(design: Design) -> Metrics:
    if design.readout.bandwidth is None:
        return {"noise_rms": None}
    variances = np.diag(noise_covariance(design))
    measured = variances[variances > 0]
    return {"noise_rms": float(np.sqrt(measured.mean())) if len(measured) else None}


def _speed(design: Design) -> Metrics:
    """The slower of the quiet mesh and the mesh with the event's resistances."""
    frames = list(states(design).values())[design.is_linear :] if design.has_capacitance else []
    responses = [r for r in (Response(design, kelvin) for kelvin in frames) if r.has_signal]
    return {
        "bandwidth": min((r.bandwidth() for r in responses), default=None),
        "settling_time": max((r.settling_time() for r in responses), default=None),
    }
