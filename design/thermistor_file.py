"""`interlayer.file`: a thermistor's table in a file of its own."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from .text import read_text


def inline_table(interlayer: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the section's `file` with the points in it: rows of temperature, resistance."""
    if "file" not in interlayer:
        return interlayer
    section = dict(interlayer)
    rows = csv.reader(read_text(folder / str(section.pop("file"))).splitlines())
    return section | {"points": [row for row in rows if row]}
