"""`--field FILE`: a temperature for every junction."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from .arrays import Floats
from .errors import InputError
from .sensor import Design
from .text import read_text
from .units import parse_temperature


def read_field(design: Design, path: Path) -> Floats:
    """Read a grid of temperatures, each with its unit, into kelvin."""
    rows = [row for row in csv.reader(read_text(path).splitlines()) if row]
    if len(rows) != design.mesh.rows or any(len(row) != design.mesh.columns for row in rows):
        raise InputError(f"{path}: give {design.mesh.rows} rows of {design.mesh.columns} values")
    try:
        return np.array([[parse_temperature(cell) for cell in row] for row in rows])
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
