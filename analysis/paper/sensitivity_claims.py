"""The paper's sensitivities, and its super-linearity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...design.frames import event_frame
from ...design.sensor import Design
from ..model import laws
from ..model.sensitivity import sensitivity_map, swing
from ..studies.curves import superlinearity, with_linear_interlayer
from .bench import Bench, preset
from .ledger import Claim

PLATEAU_OHMS = 1e9
"""High enough to be on the plateau to a part in a million, and low enough for ngspice."""
_UNPRINTED = "The paper prints no wire or interlayer parameter, so the circuit is a reconstruction."
_HOT = "The paper's linear curve fits every crossing at the thermistor's hot resistance."


class _Both(NamedTuple):
    matrix: float
    ngspice: float | None

    def over(self, other: _Both) -> _Both:
        both = self.ngspice / other.ngspice if self.ngspice and other.ngspice else None
        return _Both(self.matrix / other.matrix, both)


def all_hot(design: Design) -> Design:
    """The linear mesh that the paper compares a thermistor with."""
    hot = laws.interlayer_resistance(design, design.temperature_range[1])
    return with_linear_interlayer(design, float(hot))


def sensitivity_claims(bench: Bench) -> list[Claim]:
    """Every σ that the paper prints, and the ratios between them."""

    def least(design: Design) -> _Both:
        values = sensitivity_map(design)
        pixel = divmod(int(values.argmin()), design.mesh.columns)
        top = design.temperature_range[1]
        return _Both(float(values.min()), bench.sigma(design, pixel, top, held=True))

    def event(design: Design, kelvin: float) -> _Both:
        value = float(sensitivity_map(design, kelvin)[design.centre])
        return _Both(value, bench.sigma(design, design.centre, kelvin, held=False))

    claims = []

    def add(key: str, text: str, printed: str, ours: _Both, why: str = "") -> None:
        unit = "" if "gain" in key else "V/K"
        claims.append(Claim(key, text, unit, printed, *ours, fitted=key in _FITTED, why=why))

    baseline, linear = least(preset("baseline")), least(preset("linear"))
    add("baseline-16", "σ_min, no interlayer, 16×16", "4.67e-7", baseline)
    add("linear-16", "σ_min, linear interlayer, 16×16", "4.51e-6", linear)
    add("linear-gain-16", "linear over baseline σ_min, 16×16", "10", linear.over(baseline))
    for side, printed in (8, "4"), (16, "10"), (32, "23"):
        bare = preset("baseline", side)
        gain = least(with_linear_interlayer(bare, PLATEAU_OHMS)).over(least(bare))
        why = "The paper's mesh sizes are pixel counts."
        add(
            f"gain-{side}", f"high-R plateau over baseline σ_min, {side}×{side}", printed, gain, why
        )
    for name, (events, ambient, linears, ratio) in _THERMISTORS.items():
        for side, kelvin, printed in events:
            text = f"event σ, centre at {kelvin} K, {side}×{side}"
            why = (
                "The paper heats VO₂ to 383 K here, and to 373 K elsewhere."
                if kelvin == 383
                else ""
            )
            add(f"{name}-event-{side}", text, printed, event(preset(name, side), kelvin), why)
        add(f"{name}-ambient-16", "σ_min at 298 K, 16×16", ambient, least(preset(name)), _UNPRINTED)
        large = preset(name, 200)
        top = large.temperature_range[1]
        for side, printed in linears:
            text = f"σ_min, every crossing at R({top:g} K), {side}×{side}"
            add(f"{name}-linear-{side}", text, printed, least(all_hot(preset(name, side))), _HOT)
        hot = event(large, top)
        fair = hot.matrix / sensitivity_map(with_linear_interlayer(large, PLATEAU_OHMS)).min()
        why = f"{_HOT} Against a linear mesh on its plateau, the ratio is {fair:.3g}."
        add(
            f"{name}-gain-200",
            "event over linear, 200×200",
            ratio,
            hot.over(least(all_hot(large))),
            why,
        )
    return claims


_FITTED = {
    "linear-16",
    "ceramic-event-3",
    "ceramic-event-200",
    "ceramic-linear-3",
    "vo2-event-200",
    "vo2-linear-3",
}
# The paper's event σ by size and temperature, ambient σ, linear σ by size, and gain.
_THERMISTORS = {
    "ceramic": (
        [(3, 1273, "3.90e-5"), (16, 1273, "3.895e-5"), (200, 1273, "3.70e-5")],
        "4.45e-6",
        [(3, "2.14e-5"), (200, "2.55e-9")],
        "1.45e4",
    ),
    "vo2": (
        [(3, 373, "3.85e-5"), (16, 383, "2.91e-5"), (200, 373, "6.00e-8")],
        "4.06e-6",
        [(3, "1.77e-5"), (200, "2.50e-9")],
        "24",
    ),
}


def superlinearity_claims(bench: Bench) -> list[Claim]:
    """κ > 1: across VO₂'s transition, and all through the ceramic's range."""
    claims = []
    for name, text, kelvin in (
        ("vo2", "least κ across the transition, 334–347 K", np.linspace(334, 347, 14)),
        ("ceramic", "least κ over 973–1273 K", np.linspace(973, 1273, 31)),
    ):
        design = preset(name)
        kappa = superlinearity(design, kelvin - design.mesh.ambient)
        rises = kelvin[kappa.argmin()] - design.mesh.ambient + np.array([-0.005, 0.005])
        frames = [event_frame(design, design.centre, design.mesh.ambient + rise) for rise in rises]
        swings = [swing(reading.channels) for reading in bench.read(design, frames)]
        measured = float(np.diff(np.log(swings))[0] / np.diff(np.log(rises))[0])
        why = f"The greatest κ there is {kappa.max():.4g}."
        claims.append(
            Claim(f"kappa-{name}", text, "", "1", float(kappa.min()), measured, ">", why=why)
        )
    return claims
