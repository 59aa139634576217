"""`check`: is this deck, or this raw file, still the design's circuit?"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...design.arrays import Floats
from ...design.errors import InputError
from ...design.frames import Frame, checked_temperatures
from ...design.interlayers import Switch, Table
from ...design.sensor import Design
from ...design.text import open_binary
from ...design.units import format_quantity
from ...generator.bench import bench_loads, capacitors, run_on_bench
from ...generator.deck import netlist
from ...generator.foreign import MAX_BYTES, ForeignDeck, read_deck
from ...generator.ngspice import Ngspice
from ...generator.raw import Plot, read_raw
from ..model import laws
from .evidence import DOUBLE, Labels, gather, precision, snapped
from .suspects import Suspect, exposure, find_suspects

_MOST_EXTRA_FRAMES = 6
_MOST_VALUES = 2_000_000


@dataclass
class Inspection:
    """What `check` found."""

    suspects: list[Suspect]
    frames: int
    exposed: int = 0
    elements: int = 0
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        """Inconclusive if nothing is wrong only because nothing was put to the test."""
        return "failed" if self.suspects else "passed" if self.exposed else "inconclusive"


def inspect(
    design: Design, path: Path, ngspice: Callable[[], Ngspice], *, allow_commands: bool, seed: int
) -> Inspection:
    """A raw file is read as it is. A deck is run on frames that put each element to the test."""
    with open_binary(path, MAX_BYTES) as file:
        head = file.read(65_536).replace(b"\0", b"")
    if re.search(rb"(?m)^Plotname:", head) and re.search(rb"(?m)^No\. Variables:", head):
        return _inspect_raw(design, path, head)
    deck = read_deck(path, allow_commands=allow_commands)
    words = {word for card in deck.cards for word in card.lower().split()[1:5]}
    labels = Labels(design)
    _check_mesh(path, words)
    # A terminal whose lead was removed is no node of the deck, but the bench brings it back.
    if shape := _misshapen(design, labels, words | set(labels.nodes[2 * design.pixels :])):
        return Inspection(shape, 0)
    return _inspect_deck(design, labels, deck, ngspice(), np.random.default_rng(seed))


def _inspect_raw(design: Design, path: Path, head: bytes) -> Inspection:
    try:
        # Only LTspice and QSPICE name themselves for sure; ngspice and Xyce write alike.
        plots = read_raw(path, None if re.search(rb"(?mi)^Command:.*(lt|q)spice", head) else "xyce")
    except ValueError as error:
        raise InputError(
            f"{path}: the raw file is damaged or cut short ({error}); run it again"
        ) from None
    labels = Labels(design)
    steady = r"(?i)operating point|dc " + ("" if design.has_capacitance else "|transient")
    plots = [plot for plot in plots if re.search(steady, plot.name)]
    if not plots:
        raise InputError(f"{path}: it has no operating point or DC sweep; run the deck's .op")
    plots = [plot for plot in plots if plot.columns == plots[0].columns]
    _check_mesh(path, set(plots[0].columns))
    if "frame" in plots[0].columns or not set(labels.temperatures) <= plots[0].columns.keys():
        raise InputError(
            f"{path}: it is not of a whole deck from `thermomesh netlist`; "
            "run one, and save every node"
        )
    values, rounding = np.vstack([plot.values for plot in plots]), precision(plots[0])
    if not np.isfinite(values).all():
        raise InputError(f"{path}: it holds values that are not finite; the simulation failed")
    kept = np.unique(
        np.linspace(0, len(values) - 1, min(64, max(1, _MOST_VALUES // values.shape[1]))).astype(
            int
        )
    )
    plot = Plot(plots[0].name, plots[0].columns, values[kept])
    try:
        checked_temperatures(
            design,
            snapped(design, plot.take(labels.temperatures).reshape(-1, *design.shape), rounding),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    result = _judge(design, labels, [plot], 0.0, {}, rounding)
    if len(kept) < len(values):
        result.notes.append(f"{len(kept)} of its {len(values)} points were checked, evenly spread")
    if result.exposed < result.elements:
        result.notes.append(
            "a raw file shows only the elements that its own frames put to work; "
            "check the deck itself for all of them"
        )
    return result


def _check_mesh(path: Path, nodes: set[str]) -> None:
    """Refuse a file that is not of this mesh at all, as opposed to one with faults."""
    if not any(re.fullmatch(r"r_\d+_\d+", node) for node in nodes):
        raise InputError(
            f"{path}: it lacks the mesh's nodes (w1, r_1_1, t_1_1, …); give a deck from "
            "`thermomesh netlist`, or the raw file of one with every node saved"
        )


def _inspect_deck(
    design: Design, labels: Labels, deck: ForeignDeck, ngspice: Ngspice, rng: np.random.Generator
) -> Inspection:
    load = 100 * sum(design.shape) * design.row_resistance
    fields = _fields(design, rng)
    ngspice.refuse_if_slow(design.pixels, len(fields), len(fields))
    amperes = abs(float(laws.junction_emf(design, design.temperature_range[1]))) / load
    plots, currents, loads = [], [], bench_loads(design, load)
    for extra in range(_MOST_EXTRA_FRAMES + 1):
        for kelvin in _fields(design, rng)[:1] if extra else fields:
            currents.append(
                10
                * amperes
                * rng.uniform(1, 2, len(design.channels))
                * rng.choice([-1, 1], len(design.channels))
            )
            plots.append(run_on_bench(design, deck, Frame(kelvin, currents[-1]), loads, ngspice))
        result = _judge(design, labels, plots, np.array(currents).T, loads, DOUBLE)
        if result.suspects or result.exposed == result.elements:
            break
    result.suspects += _capacitors(design, deck) + _reference(design, deck)
    if design.readout.adc_range or design.readout.amplifier_noise:
        result.notes.append("the amplifiers' noise and the ADC were not checked")
    return result


def _fields(design: Design, rng: np.random.Generator) -> list[Floats]:
    """Random fields over the range, and uniform ones where a law has something to show."""
    ambient, (low, top), layer = design.mesh.ambient, design.temperature_range, design.interlayer

    def between(one: float, other: float) -> Floats:
        return one + (other - one) * rng.random(design.shape)

    if isinstance(layer, Switch):
        edge = layer.threshold
        return [
            between(edge, max(top, 1.001 * edge)),
            *(np.full(design.shape, edge * k) for k in (0.99999, 1.00001)),
        ]
    fields = [between(low, top), between(ambient, top), np.full(design.shape, ambient)]
    if isinstance(layer, Table):
        # Each piece of the table, on as many junctions as there are.
        knots = np.clip([t for t, _ in layer.active_points], min(ambient, low), max(ambient, top))
        middles = np.unique((knots[:-1] + knots[1:]) / 2)
        rounds = min(8, math.ceil(len(middles) / design.pixels))
        fields += list(np.resize(middles, (rounds, *design.shape)))
    return fields


def _judge(
    design: Design,
    labels: Labels,
    plots: list[Plot],
    injected: Floats | float,
    loads: dict[str, float],
    rounding: float,
) -> Inspection:
    frames, known = sum(len(plot.values) for plot in plots), plots[0].columns
    if shape := _misshapen(design, labels, known):
        return Inspection(shape, frames)
    evidence = gather(design, labels, plots, injected, loads, rounding)
    suspects = find_suspects(labels, evidence)
    if "t_ambient" in known:
        seen, wanted = float(plots[0].take(["t_ambient"])[0, 0]), design.mesh.ambient
        if abs(seen - wanted) > (1e-9 + rounding) * wanted:
            suspects.insert(
                0,
                Suspect(
                    "Vt_ambient",
                    f"is {seen:g} K where the design has {wanted:g} K",
                    seen,
                    wanted,
                    "K",
                ),
            )
    return Inspection(suspects, frames, *exposure(labels, evidence))


def _misshapen(design: Design, labels: Labels, known: Collection[str]) -> list[Suspect]:
    """Junctions that the design lacks, and nodes that the file does."""
    expected = set(labels.nodes)
    spare = [n for n in known if re.fullmatch(r"r_\d+_\d+", n) and n not in expected]
    needed = labels.nodes[: design.pixels] + labels.nodes[2 * design.pixels :]
    rows, columns = design.shape
    return [
        *(Suspect(n, f"is a node that a {rows}×{columns} mesh does not have") for n in spare[:8]),
        *(
            Suspect(n, "is a node of the design that is missing")
            for n in [n for n in needed if n not in known][:8]
        ),
    ]


def _capacitors(design: Design, deck: ForeignDeck) -> list[Suspect]:
    """No DC frame shows a capacitor, so these are compared as they are written."""
    theirs = capacitors(deck.cards)
    ours = capacitors(netlist(design).splitlines()) if design.has_capacitance else {}
    found = []
    for name in ours | theirs:
        (nodes, seen), (wanted_nodes, wanted) = (
            side.get(name, (frozenset(), 0.0)) for side in (theirs, ours)
        )
        if (
            nodes != wanted_nodes
            or seen is None
            or not math.isclose(seen, wanted or 0, rel_tol=1e-6)
        ):
            shown = (format_quantity(value, "F") for value in (seen, wanted))
            finding = "is {} where the design has {}".format(*shown)
            found.append(
                Suspect(
                    name, "is between other nodes" if seen == wanted else finding, seen, wanted, "F"
                )
            )
    return found[:8]


def _reference(design: Design, deck: ForeignDeck) -> list[Suspect]:
    """The bench grounds the mesh in its own way, so the deck's ground is compared as written."""
    wanted = design.readout.reference.lower()
    movable = design.interlayer.kind == "switch" or design.defects.open
    terminal = r"[wens]\d+" if movable and not design.readout.input_resistance else wanted
    pattern = rf"vref\s+{terminal}\s+(0|gnd)\s+(dc\s+)?0(\.0*)?v?"
    if any(re.fullmatch(pattern, card.lower()) for card in deck.cards):
        return []
    return [Suspect("Vref", f"does not hold {wanted} at 0 V, as the design's reference")]
