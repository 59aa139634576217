"""Put someone's deck on a test bench: our temperatures, our test currents, and known loads."""

from __future__ import annotations

import re

from ..design.frames import Frame
from ..design.sensor import Design
from . import stimulus
from .deck import KLU_OPTIONS
from .foreign import ForeignDeck
from .islands import Islands
from .names import Names
from .ngspice import Ngspice
from .raw import Plot
from .syntax import elements, new_circuit, number

# The bench takes over from whatever sets the frame, the ground, or a floating wire's hold.
_REPLACED = re.compile(
    r"[vb]\S*\s+t_\d+_\d+\s+(0|gnd)\s|vref\s|[ib]test_|rhold_|vframe\s|bdelay_",
    re.IGNORECASE,
)
_LEAVING = re.compile(r"(quit|exit)\b", re.IGNORECASE)


def bench_loads(design: Design, ohms: float) -> dict[str, float]:
    """A load to ground on each terminal, and on each part of the mesh that defects leave loose.

    They give a wire that a fault has cut off a solution, so that it can still be named.
    """
    names = Names(design)
    return dict.fromkeys([*names.terminals, *Islands(design, names).loose_parts()], ohms)


def run_on_bench(
    design: Design, deck: ForeignDeck, frame: Frame, loads: dict[str, float], ngspice: Ngspice
) -> Plot:
    """Every node's potential."""
    names, bench = Names(design), new_circuit()
    for node, ohms in loads.items():
        bench.R(f"bench_{node}", node, 0, number(ohms))
    # LTspice's if() is the one thing in our decks of that dialect that ngspice lacks.
    cards = [
        re.sub(r"(?i)(?<![\w.])if\(", "ternary_fcn(", c)
        for c in deck.cards
        if not _REPLACED.match(c)
    ]
    commands = [command for command in deck.commands if not _LEAVING.match(command.strip())]
    lines = [
        "* A deck on the thermomesh test bench",
        *cards,
        stimulus.temperatures(design, names, [frame], ambient_source=False),
        stimulus.currents(names, [frame]),
        elements("Bench loads", bench),
        *(KLU_OPTIONS if ngspice.klu else []),
        # The circuit is linear at set temperatures, and a shorted element's rounding is large.
        ".options abstol=1e-3 reltol=1e-2",
        ".op",
        *([".control", *commands, ".endc"] if commands else []),
        ".end\n",
    ]
    return ngspice.run("\n".join(lines), design.pixels)[0]


def capacitors(cards: list[str]) -> dict[str, tuple[frozenset[str], float | None]]:
    """Each capacitor's nodes and farads, by name. The value is None if it is no plain number."""
    from spicelib.utils.float_unit import scan_eng

    found = {}
    for words in (card.lower().split() for card in cards):
        if len(words) >= 4 and words[0].startswith("c"):
            try:
                farads = float(scan_eng(words[3]))
            except ValueError:
                farads = None
            found[words[0].capitalize()] = frozenset(words[1:3]), farads
    return found
