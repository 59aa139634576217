"""Cross-check the noise against `.noise`, and the speed against `.ac` and `.tran`."""

from __future__ import annotations

import math

import numpy as np

from ...design.arrays import Floats
from ...generator import small_signal as spice
from ...generator.runs import Runner
from ..model.dynamics import SETTLED, Response, states
from ..model.kcl import Circuit
from ..model.noise import analogue_covariance, flat_below, noise_density
from ..model.sensitivity import swing
from .compare import Comparison

SMALL_SIGNAL_TOLERANCE = 1e-4
SETTLING_TOLERANCE = 0.01
_INTEGRATED_UP_TO = 16 * 16
"""ngspice integrates a shaped spectrum well only on a grid too fine for a large mesh."""


def check_small_signal(runner: Runner, comparison: Comparison) -> None:
    """Run whichever of the checks the design has the keys for, quiet and during an event."""
    design = runner.design
    for state, kelvin in states(design).items():
        if design.readout.bandwidth:
            _check_noise(runner, comparison, state, kelvin, design.readout.bandwidth)
        if design.has_capacitance and (state == "event" or not design.is_linear):
            _check_speed(runner, comparison, state, kelvin)


def _check_noise(
    runner: Runner, comparison: Comparison, state: str, kelvin: Floats, bandwidth: float
) -> None:
    design = runner.design
    static = Circuit(design, kelvin)
    others = [int(k) for k in np.flatnonzero(static.live) if k != static.reference]
    if static.reference is None or not others:
        return
    # The variance of a difference of two channels tests their covariance.
    rows, columns = design.shape
    hot = [k for k in (design.centre[0], 2 * rows + columns + design.centre[1]) if k in others]
    pairs = [(others[0], static.reference), (others[-1], static.reference)]
    pairs += [(hot[0], hot[1])] if len(hot) == 2 else [(others[0], others[-1])][: len(others) - 1]

    def between(matrix: Floats) -> Floats:
        return np.array([matrix[a, a] + matrix[b, b] - 2 * matrix[a, b] for a, b in pairs])

    shaped = design.has_capacitance
    integrated = not shaped or design.pixels <= _INTEGRATED_UP_TO
    per_decade = 100 if shaped and integrated else 2
    decades = 2 + math.ceil(math.log10(max(1.0, bandwidth / flat_below(static))))
    band = bandwidth / 10**decades, bandwidth
    hertz, densities, totals = spice.noise(
        runner, f"noise-{state}", kelvin, pairs, band, per_decade
    )
    names = [f"{design.channels[a]} to {design.channels[b]}" for a, b in pairs]

    def record(name: str, measured: Floats, expected: Floats, label: str) -> None:
        errors = np.abs(measured / expected - 1)
        check = comparison.check(name, SMALL_SIGNAL_TOLERANCE)
        check.record(
            float(errors.max()), label, names[errors.argmax()], len(pairs), comparison.rounding
        )

    for k in range(0, len(hertz), per_decade):
        expected = between(noise_density(static, hertz[k]))
        record("noise densities", densities[:, k], expected, f"{state} at {hertz[k]:.3g} Hz")
    if integrated:
        # ngspice's sweep starts above 0 Hz, where the spectrum is flat, and ends on its own grid.
        expected = between(analogue_covariance(static, hertz[-1]))
        record("noise variances", totals + densities[:, 0] * hertz[0], expected, state)


def _check_speed(runner: Runner, comparison: Comparison, state: str, kelvin: Floats) -> None:
    design = runner.design
    response = Response(design, kelvin)
    if not response.has_signal:
        return
    scale, live = float(swing(response.final)), ~np.isnan(response.final)
    band = 0.001 / response.slowest, 0.1 / response.fastest
    hertz, volts = spice.frequency_response(runner, f"ac-{state}", kelvin, design.centre, band)
    for f, measured in zip(hertz, volts, strict=True):
        gap = np.where(live, np.abs(measured - response.at(2j * math.pi * f)), 0) / scale
        comparison.check("AC responses", SMALL_SIGNAL_TOLERANCE).record(
            float(gap.max()),
            f"{state} at {f:.3g} Hz",
            design.channels[gap.argmax()],
            int(live.sum()),
            comparison.rounding / scale,
        )
    if expected := response.settling_time():
        times, steps = spice.step_response(
            runner, f"tran-{state}", kelvin, design.centre, 3 * expected
        )
        measured_time = settling_time(times, steps[:, live], volts[0, live].real)
        comparison.check("settling times", SETTLING_TOLERANCE).record(
            abs(measured_time / expected - 1), state, f"{measured_time:.4g} s in ngspice", 1
        )


def settling_time(times: Floats, volts: Floats, final: Floats) -> float:
    """When a sampled step response (times × channels) last leaves the band around `final`."""
    excess = np.abs(volts - final).max(axis=1) - SETTLED * np.ptp(final)
    outside = np.flatnonzero(excess > 0)
    if not len(outside) or outside[-1] == len(times) - 1:
        return math.inf
    k = outside[-1]
    return float(np.interp(0, excess[[k + 1, k]], times[[k + 1, k]]))
