"""A simulator's node potentials, put into the matrix model's branch equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...design.arrays import Floats
from ...design.sensor import Design
from ...generator.raw import Plot
from ..model import laws
from ..model.topology import topology

DOUBLE = 2e-13
"""The rounding that a simulator's solve leaves in doubles, with room for its pivots' growth."""
_LAW_DIGITS = 1e-8
_LEAK = 4e-12
"""A switch's hold or off resistance, as a share of a segment's conductance."""


class Labels:
    """The deck's name for each of the matrix model's nodes and branches."""

    def __init__(self, design: Design) -> None:
        m, n = design.shape
        self.mesh = topology(m, n, design.channels.index(design.readout.reference))

        def grid(prefix: str, rows: int, columns: int) -> list[str]:
            return [f"{prefix}_{i + 1}_{j + 1}" for i in range(rows) for j in range(columns)]

        terminals = [channel.lower() for channel in design.channels]
        self.nodes = grid("r", m, n) + grid("c", m, n) + terminals
        self.temperatures = grid("t", m, n)
        self.segments = grid("r", m, n + 1) + grid("c", m + 1, n)
        self.branches = [f"R{segment}" for segment in self.segments]
        self.branches += grid("Bx" if design.interlayer.kind == "switch" else "Rx", m, n)
        self.branches += [f"Rin_{terminal}" for terminal in terminals]


@dataclass(frozen=True)
class Evidence:
    """What the design says of each branch, given the potentials. The last axis is the frame."""

    resistance: Floats
    drop: Floats
    drop_rounding: Floats
    current: Floats
    current_rounding: Floats
    residual: Floats
    """The current that KCL cannot account for at each node."""
    residual_rounding: Floats
    emf: Floats
    seen_emf: Floats
    emf_rounding: Floats
    """These three are for the segments alone."""


def precision(plot: Plot) -> float:
    """The relative rounding of a raw file's values: single precision, few digits, or doubles."""
    values = np.unique(np.abs(plot.values[:, 1:]))
    values = values[np.linspace(0, len(values) - 1, min(len(values), 2000)).astype(int)]
    if plot.single_precision or np.allclose(values.astype(np.float32), values, rtol=1e-14, atol=0):
        return 2.0**-23
    for digits in range(6, 14):
        if np.allclose([float(f"{v:.{digits - 1}e}") for v in values], values, rtol=1e-15, atol=0):
            return 10.0 ** (1 - digits)
    return DOUBLE


def gather(
    design: Design,
    labels: Labels,
    plots: list[Plot],
    injected: Floats | float,
    load: float,
    rounding: float,
) -> Evidence:
    """`injected` is the current into each terminal, and `load` its resistance to ground."""
    mesh, part = labels.mesh, design.part()

    def read(names: list[str], fallbacks: list[str] | None = None) -> Floats:
        known = plots[0].columns
        chosen = [a if a in known else b for a, b in zip(names, fallbacks or names, strict=True)]
        return np.vstack([plot.take(chosen) for plot in plots]).T

    # Touching wires share the row's node.
    volts = read(labels.nodes, [f"r{name[1:]}" for name in labels.nodes])
    kelvin = read(labels.temperatures).T.reshape(-1, *design.shape)
    kelvin = snapped(design, kelvin, rounding)
    loads = np.full(len(mesh.terminals), design.readout.input_resistance or np.inf)
    loads[mesh.start[-len(loads) :] == mesh.end[-len(loads) :]] = np.inf
    ohms, emfs = [], []
    for frame in kelvin:
        parts = (
            *laws.segment_resistances(design, part, frame),
            laws.crossing_resistances(design, part, frame),
        )
        ohms.append(np.concatenate([*(values.ravel() for values in parts), loads]))
        own, (row, column) = np.pad(laws.junction_emf(design, frame), 1), laws.wire_shares(design)
        along = row * part.row_seebeck * np.diff(own[1:-1], axis=1)
        down = column * part.column_seebeck * np.diff(own[:, 1:-1], axis=0)
        emfs.append(np.concatenate([along.ravel(), down.ravel()]))
    resistance, emf, count = np.array(ohms).T, np.array(emfs).T, len(labels.segments)

    # The node between a source and its resistor tells the two apart, where the deck still has it.
    middles = [f"m{segment}" for segment in labels.segments]
    split = np.array([name in plots[0].columns for name in middles])[:, None]
    start, end = volts[mesh.start], volts[mesh.end]
    middle = read(middles, [labels.nodes[0]] * count)
    seen_emf = np.where(split, start[:count] - middle, emf)
    drop = start - end
    drop[:count] = np.where(split, middle - end[:count], drop[:count] - emf)

    # A source subtracts two absolute temperatures, so its rounding goes with their size.
    sources = 2 * abs(laws.pair_seebeck(design, float(kelvin.max()))) * kelvin.max(axis=(1, 2))
    sources += 2 * np.abs(emf).max(axis=0)
    solved = DOUBLE * (np.abs(volts).max(axis=0) + sources)
    drop_rounding = rounding * (np.abs(start) + np.abs(end)) + solved
    emf_rounding = (
        drop_rounding[:count] + rounding * sources + _LAW_DIGITS * np.abs(emf).max(axis=0)
    )
    drop_rounding[:count] = np.where(
        split, drop_rounding[:count] + rounding * np.abs(emf), emf_rounding
    )
    conductance = np.divide(1, resistance, out=np.zeros_like(drop), where=resistance > 0)
    current = conductance * drop
    # A steep law magnifies the rounding of its temperature a few hundred times.
    current_rounding = conductance * drop_rounding + (_LAW_DIGITS + 500 * rounding) * np.abs(
        current
    )

    residual, residual_rounding = np.zeros_like(volts), np.full_like(volts, 1e-100)
    for nodes, sign in (mesh.start, 1), (mesh.end, -1):
        np.add.at(residual, nodes, sign * current)
        np.add.at(residual_rounding, nodes, current_rounding)
    residual[mesh.terminals] += volts[mesh.terminals] / load - injected
    residual_rounding[mesh.terminals] += solved / load + _LAW_DIGITS * np.abs(injected)
    if design.interlayer.kind == "switch":
        residual_rounding += _LEAK * np.abs(volts).max(axis=0) / design.row_resistance
    return Evidence(
        resistance,
        drop,
        drop_rounding,
        current,
        current_rounding,
        residual,
        residual_rounding,
        emf,
        seen_emf,
        emf_rounding,
    )


def snapped(design: Design, kelvin: Floats, rounding: float) -> Floats:
    """Temperatures, with those within rounding of the ambient or a law's end put back on it."""
    marks = [design.mesh.ambient, *(end for span in design.spans().values() for end in span)]
    for mark in (*marks, getattr(design.interlayer, "threshold", np.inf)):
        if np.isfinite(mark):
            kelvin = np.where(np.abs(kelvin - mark) <= rounding * mark, mark, kelvin)
    return kelvin
