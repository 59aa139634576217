"""The paper's tables of OMP success, localisation accuracy, NET and MAE."""

from __future__ import annotations

import math

import numpy as np

from ..recovery.datasets import DataSet, make_dataset
from ..recovery.decoders import OmpDecoder
from .bench import Bench
from .decoding import PAPER_SNRS, TRAINING_FRAMES, Decoding
from .ledger import Claim

# The paper's tables: with no noise, at 40 dB and at 20 dB. NET is for the last two.
OMP = ("100", "73", "12")
ACCURACY = {
    "baseline": ("94", "93", "61"),
    "linear": ("98", "98", "94"),
    "vo2": ("98", "98", "91"),
    "ceramic": ("100", "100", "100"),
}
MAE = {
    "baseline": ("0.02", "0.48", "3.81"),
    "linear": ("0.00", "0.16", "1.51"),
    "vo2": ("0.01", "0.23", "1.60"),
    "ceramic": ("0.01", "1.83", "16.72"),
}
NET = {
    "baseline": ("0.44", "4.45"),
    "linear": ("0.15", "1.50"),
    "vo2": ("0.07", "0.72"),
    "ceramic": ("1.49", "14.93"),
}
_UNTRAINED = "The networks were not trained in this run."
_TRAINING = (
    "The paper gives neither its data set's size nor its LSTM's; these are "
    f"{TRAINING_FRAMES:,} frames and 100 units."
)


def noise_name(snr: float) -> str:
    """An SNR in words."""
    return "no noise" if math.isinf(snr) else f"{snr:g} dB"


def _key(snr: float) -> str:
    return "clean" if math.isinf(snr) else f"{snr:g}"


def omp_claims(bench: Bench, test: DataSet) -> list[Claim]:
    """OMP on the linear design, where success takes an amplitude tolerance that the paper omits."""
    decoder = OmpDecoder(test.design)
    matrix = make_dataset(test.design, len(test.pixels), seed=bench.seed)

    def rates(data: DataSet) -> list[float]:
        found = decoder.decode(data.volts)
        placed = found.pixels[:, 0] == data.pixels
        error = np.abs(found.temperatures[:, 0] - data.temperatures)
        rise = data.temperatures - data.design.mesh.ambient
        return [
            100 * float(np.mean(placed & (error <= most))) for most in (0.1, 1e-3 * rise, np.inf)
        ]

    claims = []
    for snr, printed in zip(PAPER_SNRS, OMP, strict=True):
        ours, (spice, tight, placed) = (
            rates(d.with_noise(snr, bench.seed)) for d in (matrix, test)
        )
        why = (
            "The paper gives no tolerance on the amplitude; this is with ±0.1 K. "
            f"With ±0.1 % it is {tight:.1f} %, and for the pixel alone {placed:.1f} %."
        )
        text = f"OMP success, linear, {noise_name(snr)}"
        claims.append(
            Claim(
                f"omp-{_key(snr)}",
                text,
                "%",
                printed,
                ours[0],
                spice,
                why=why,
                open_ended=True,
                same_frames=False,
            )
        )
    return claims


def net_claims(results: dict[str, Decoding]) -> list[Claim]:
    """NET at both noise levels."""
    why = "The paper names neither the norm nor the frames; this is the 2-norm, over the range."
    return [
        Claim(
            f"net-{name}-{snr:g}",
            f"NET, {name}, {snr:g} dB",
            "K",
            printed,
            *result.net[snr],
            why=why,
            open_ended=True,
        )
        for name, result in results.items()
        for snr, printed in zip(PAPER_SNRS[1:], NET[name], strict=True)
    ]


def network_claims(results: dict[str, Decoding]) -> list[Claim]:
    """The networks' scores: on the matrix model's validation split, and on ngspice's frames."""
    claims = []
    for key, title, unit, table, scale in (
        ("accuracy", "localisation accuracy", "%", ACCURACY, 100),
        ("mae", "MAE", "K", MAE, 1),
    ):
        for name, result in results.items():
            for snr, printed in zip(PAPER_SNRS, table[name], strict=True):
                both = [scale * getattr(s, key).value for s in result.networks.get(snr, ())]
                best = scale * getattr(result.likelihood[snr][0], key).value
                why = _TRAINING if both else _UNTRAINED
                why += f" Maximum likelihood gives {round(best, 4):.4g} {unit}."
                text = f"the networks' {title}, {name}, {noise_name(snr)}"
                matrix, spice = both or (None, None)
                claims.append(
                    Claim(
                        f"{key}-{name}-{_key(snr)}",
                        text,
                        unit,
                        printed,
                        matrix,
                        spice,
                        why=why,
                        same_frames=False,
                    )
                )
    return [*claims, _distance_claim(results)]


def _distance_claim(results: dict[str, Decoding]) -> Claim:
    scores = [both for result in results.values() for both in result.networks.values()]
    text = "median d_norm of the classifier's misses, all designs and noise levels"
    if not scores:
        return Claim("d-norm", text, "", "0.2", None, relation="<", why=_UNTRAINED)
    matrix, spice = (np.concatenate([both[k].distances for both in scores]) for k in (0, 1))
    why = f"{100 * np.mean(spice <= 0.2):.1f} % of {len(spice):,} misses are within 0.2."
    medians = float(np.median(matrix)), float(np.median(spice))
    return Claim("d-norm", text, "", "0.2", *medians, "<", why=why, same_frames=False)
