"""ngspice's `.noise`, `.ac` and `.tran` analyses of a mesh whose resistances one frame sets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..design.arrays import Floats, Numbers
from ..design.frames import Frame
from .deck import KLU_OPTIONS, DeckWriter
from .mesh import Style
from .ngspice import NgspiceError, expecting_vectors
from .raw import Plot
from .readout import output_node
from .runs import Runner
from .syntax import Builder, continued, elements, number

_TIME_STEPS = 1500
_NOISE_PIXELS = 64 * 64


def noise(
    runner: Runner,
    name: str,
    kelvin: Floats,
    pairs: list[tuple[int, int]],
    band: tuple[float, float],
    per_decade: int,
) -> tuple[Floats, Floats, Floats]:
    """The noise between each pair of channels.

    Returns the frequencies, the densities in V²/Hz (pairs × frequencies), and ngspice's own
    integral of each over the band in V².
    """
    design, state = runner.design, Frame(kelvin)
    if design.pixels > _NOISE_PIXELS and not runner.ngspice.allow_slow:
        raise NgspiceError(
            "ngspice's noise analysis cannot use KLU, so above 64×64 it takes many minutes; "
            "check the noise on a smaller mesh, or go ahead with --allow-slow"
        )
    writer = DeckWriter(design, Style(noisy=kelvin))
    connection = writer.connection(state)
    nodes = [output_node(design, terminal, connection) for terminal in writer.names.terminals]
    sweep = f"Vdrive dec {per_decade} {number(band[0])} {number(band[1])}"
    cards = [f".noise v({nodes[one]},{nodes[other]}) {sweep}" for one, other in pairs]
    densities, totals, hertz = [], [], np.empty(0)
    slow = replace(runner.ngspice, klu=False)
    for k, card in enumerate(cards, start=1):
        deck = runner.keep(f"{name}-{k}", writer.deck([state], [card], _drive("DC 0 AC 1")))
        points = int(per_decade * np.log10(band[1] / band[0]))
        plots = slow.run(deck, design.pixels, points)
        hertz = _plot(plots, "Noise Spectral").values[:, 0].real
        densities.append(_take(_plot(plots, "Noise Spectral"), ["onoise_spectrum"])[:, 0] ** 2)
        totals.append(_take(_plot(plots, "Integrated Noise"), ["onoise_total"])[0, 0] ** 2)
    return hertz, np.array(densities), np.array(totals)


def frequency_response(
    runner: Runner, name: str, kelvin: Floats, pixel: tuple[int, int], band: tuple[float, float]
) -> tuple[Floats, Numbers]:
    """Frequencies, and each channel's response to one volt of EMF at a pixel (from 0)."""
    card = f".ac dec 3 {number(band[0])} {number(band[1])}"
    return _driven(runner, name, kelvin, pixel, "DC 0 AC {gain}", [card], "AC Analysis")


def step_response(
    runner: Runner, name: str, kelvin: Floats, pixel: tuple[int, int], duration: float
) -> tuple[Floats, Floats]:
    """Times, and each channel's response to a step of one volt of EMF at a pixel (from 0)."""
    step = number(duration / _TIME_STEPS)
    # The trapezoidal rule would ring for ever on the mesh's fastest modes.
    cards = [".options method=gear", f".tran {step} {number(duration)} 0 {step}"]
    source = f"PWL(0 0 {number(duration * 1e-6)} {{gain}})"
    times, volts = _driven(runner, name, kelvin, pixel, source, cards, "Transient")
    if times[-1] < 0.999 * duration:
        raise NgspiceError(f"ngspice's transient stopped at {times[-1]:g} of {duration:g} s")
    return times, volts


def _driven(
    runner: Runner,
    name: str,
    kelvin: Floats,
    pixel: tuple[int, int],
    source: str,
    cards: list[str],
    title: str,
) -> tuple[Floats, Numbers]:
    design, ngspice, state = runner.design, runner.ngspice, Frame(kelvin)
    ngspice.refuse_if_slow(design.pixels, _TIME_STEPS // 2, 1)
    writer = DeckWriter(design, Style(driven=f"{pixel[0] + 1}_{pixel[1] + 1}"))
    analysis = [
        *(KLU_OPTIONS if ngspice.klu else []),
        ".param gain={1/(seebeck_row-seebeck_column)}",
        *continued(".save", [f"v({terminal})" for terminal in writer.names.terminals]),
        *cards,
    ]
    deck = runner.keep(name, writer.deck([state], analysis, _drive(source)))
    plot = _plot(ngspice.run(deck, design.pixels, _TIME_STEPS), title)
    volts = _take(plot, writer.names.terminals)
    return plot.values[:, 0].real, np.where(writer.connection(state).floating, np.nan, volts)


def _drive(source: str) -> str:
    circuit = Builder()
    circuit.V("drive", "drive", 0, source)
    return elements("Drive", circuit)


def _plot(plots: list[Plot], title: str) -> Plot:
    for plot in plots:
        if plot.name.startswith(title):
            return plot
    raise NgspiceError(f"ngspice's results lack the {title} plot")


def _take(plot: Plot, names: list[str]) -> Numbers:
    with expecting_vectors():
        return plot.take(names)
