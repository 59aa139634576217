"""`init` and `netlist`: print a file to start from."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from .. import generator
from ..design.files import PRESETS, preset_text
from . import options


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help=", ".join(PRESETS))],
) -> None:
    """Print a commented design file to start from."""
    sys.stdout.write(preset_text(preset))


def netlist(
    source: options.DesignName,
    heat: options.Heat = None,
    field: options.Field = None,
    settings: options.Settings = None,
) -> None:
    """Print a deck that runs as it is with `ngspice -b`."""
    design = options.read_design(source, settings)
    sys.stdout.write(generator.netlist(design, options.read_frame(design, heat, field)))
