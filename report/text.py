"""Keep users' text as text, and numbers as strict numbers, in each output format."""

from __future__ import annotations

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..design.arrays import Floats


def printable(text: str) -> str:
    """Text for one line of a terminal or an XML file: control characters are spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def slug(name: str) -> str:
    """A folder name that is safe on any system."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:60].strip("-") or "design"


def strict(value: Any) -> Any:
    """Plain data that JSON can hold: NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(document: Any, indent: int | None = 2) -> str:
    """Strict JSON."""
    return json.dumps(strict(document), indent=indent, allow_nan=False)


def cell(value: object) -> object:
    """A CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        text = printable(value)
        formula = text.lstrip().startswith(("=", "+", "-", "@"))
        return (
            f"'{text}" if formula and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text) else text
        )
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV to an open file, row by row."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, header, rows)


def write_maps(path: Path, maps: Mapping[str, Floats]) -> None:
    """Write maps of one shape as CSV: a row for each pixel, counting from 1."""
    columns = *(np.indices(next(iter(maps.values())).shape) + 1), *maps.values()
    rows = zip(*(values.ravel().tolist() for values in columns), strict=True)
    write_csv(path, ["row", "column", *maps], rows)
