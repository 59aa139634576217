"""`--field FILE`: a temperature for every junction."""

from __future__ import annotations

import logging
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..frames import checked_temperatures
from ..sensor import CELSIUS_ZERO, Design
from .cells import is_blank, is_number
from .reader import Table, open_table
from .sources import Row
from .titles import Column, temperature_scale

MAX_BYTES = 256 * 2**20
_log = logging.getLogger(__name__)


def read_field(
    design: Design,
    path: Path,
    unit: str | None = None,
    number: int | None = None,
    decimal: str | None = None,
) -> Floats:
    """Kelvin, rows × columns, from a grid, a list of pixels, or a camera's one frame a row.

    `number` picks the frame of such a camera file, counting from 1.
    """
    if unit and not temperature_scale(unit):
        raise InputError(f"--field-unit {unit}: use K, degC or degF")
    with open_table(path, MAX_BYTES, decimal, "--decimal") as table:
        reader, names = _Reader(table, unit), {c.name.lower(): c for c in table.numeric}
        series = _numbered_columns(table)
        if len(series) == design.pixels > design.mesh.columns:
            kelvin, layout = (
                _camera(reader, series, number or 1).reshape(design.shape),
                f"frame {number or 1}, row by row",
            )
        elif number not in (None, 1):
            raise InputError(
                f"{path}: it has no {design.pixels} numbered columns, "
                f"so no frame {number}; drop --field-frame"
            )
        elif (
            "row" in names
            and (across := names.get("column") or names.get("col"))
            and len(names) == 3
        ):
            kelvin, layout = _listed(design, reader, names["row"], across), "a list of pixels"
        else:
            kelvin, layout = _grid(design, reader, len(series)), "a grid"
    _log.info(
        "%s: read %s, %d×%d, from %.6g K to %.6g K",
        path,
        layout,
        *design.shape,
        kelvin.min(),
        kelvin.max(),
    )
    try:
        return checked_temperatures(design, kelvin)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Reader:
    """Cells as kelvin, by the option's unit, else the cell's, the column's or the file's."""

    def __init__(self, table: Table, unit: str | None) -> None:
        self.table, self._unit, self._fallback = table, unit, table.stated_scale()
        self._scales: dict[str, str | None] = {}

    def kelvin(self, row: Row, column: Column) -> float:
        value, own_unit = self.table.number(row, column)
        if value != value:
            raise self.table.error(row, f"{column} has no value; give every junction one")
        unit = self._unit or own_unit or column.unit
        if unit not in self._scales:
            self._scales[unit] = temperature_scale(unit) if unit else self._fallback
        if (scale := self._scales[unit]) is None:
            fault = f"{column} is in {unit!r}" if unit else "it does not say its unit"
            raise InputError(f"{self.table.path}: {fault}; add --field-unit K, degC or degF")
        celsius = (value - 32) / 1.8 if scale == "degF" else value
        return value if scale == "K" else round(celsius + CELSIUS_ZERO, 10)


def _numbered_columns(table: Table) -> list[Column]:
    """The longest series of titles like P000, P001, …"""
    stems = [re.sub(r"\d+", "0", column.name) for column in table.columns]
    common = Counter(stem for stem in stems if "0" in stem).most_common(1)
    return [
        c for c, stem in zip(table.columns, stems, strict=True) if common and stem == common[0][0]
    ]


def _camera(reader: _Reader, series: list[Column], number: int) -> Floats:
    rows = reader.table.rows()
    row = next(islice(rows, number - 1, None), None)
    if row is None:
        raise InputError(f"{reader.table.path}: it has no frame {number}; lower --field-frame")
    if next(rows, None):
        _log.info("%s: it holds more frames; --field-frame picks one", reader.table.path)
    return np.array([reader.kelvin(row, column) for column in series])


def _listed(design: Design, reader: _Reader, down: Column, across: Column) -> Floats:
    table, (rows, columns) = reader.table, design.shape
    (values,) = (c for c in table.numeric if c not in (down, across))
    kelvin, seen = np.full(design.shape, design.mesh.ambient), set()
    for row in table.rows():
        i, j = (table.number(row, column)[0] for column in (down, across))
        if not (1 <= i <= rows and 1 <= j <= columns) or i % 1 or j % 1 or (i, j) in seen:
            raise table.error(row, f"give each pixel once, from 1,1 to {rows},{columns}")
        seen.add((i, j))
        kelvin[int(i) - 1, int(j) - 1] = reader.kelvin(row, values)
    return kelvin


def _grid(design: Design, reader: _Reader, numbered: int) -> Floats:
    table, (m, n) = reader.table, design.shape
    rows, columns = list(islice(table.rows(), 4 * 1024)), table.numeric

    def counts_up(cells: list[tuple[Row, Column]]) -> bool:
        values = [table.number(row, column)[0] for row, column in cells]
        return bool(values) and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))

    first = [
        table.number(rows[0], c)[0]
        for c in columns
        if rows[0].cells[c.index :] and is_number(rows[0].cells[c.index])
    ]
    if len(rows) == m + 1 and sorted(first) == sorted(design.shape):
        del rows[0]  # A camera's own line of width and height.
    # Spreadsheets number the rows and the columns.
    if len(rows) == m + 1 and counts_up([(rows[0], column) for column in columns[-n:]]):
        del rows[0]
    if len(columns) == n + 1 and counts_up([(row, columns[0]) for row in rows]):
        columns = columns[1:]
    if (len(rows), len(columns)) != (m, n):
        mend = f"--set mesh.rows={len(rows)} --set mesh.columns={len(columns)}"
        if numbered > 4 * len(rows):
            mend = f"a mesh of {numbered} junctions, if each of its rows is one frame"
        raise InputError(
            f"{table.path}: it has {len(rows)} rows of {len(columns)} values, "
            f"but the mesh is {m}×{n}; crop it, or use {mend}"
        )
    for row in rows:
        if not all(map(is_blank, row.cells[columns[-1].index + 1 :])) and len(row.cells) > len(
            table.columns
        ):
            raise table.error(row, "it has more values than the other rows; mend it")
    return np.array([[reader.kelvin(row, column) for column in columns] for row in rows])
