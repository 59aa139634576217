"""A data logger's file, as blocks of frames in volts and in channel order."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..errors import InputError, suggest
from ..sensor import Design
from .cells import OVERLOAD, is_blank, is_number, is_time, tidy
from .reader import Table, at
from .sources import Row
from .titles import Column, seconds_in, temperature_scale, volts_in

_CHANNEL = re.compile(r"(?<![A-Z0-9])([WENS])[ _-]?0*(\d{1,4})(?![A-Z0-9])", re.IGNORECASE)
_TIME = re.compile(r"t|x_value|.*(time|date|zeit|elapsed).*", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r".*(alarm|comment|status).*|(scan|index|sample|frame|record|row|no|nr)\b.*|n", re.IGNORECASE
)
_STATISTIC = re.compile(r"(.+?)[ _]+(ave|avg|average|mean|last|min|max)\.?", re.IGNORECASE)
_PREFERRED = ("ave", "avg", "average", "mean", "last")
_BLOCK_VALUES = 65_536
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Block:
    """Consecutive frames. A time is in seconds, or as the log writes it; a missing value is NaN."""

    times: list[float | str | None]
    volts: Floats


class Log:
    """Which of a table's columns are the design's channels, and in what unit."""

    def __init__(
        self, design: Design, table: Table, mapping: Mapping[str, str], unit: str | None
    ) -> None:
        if unit and not volts_in(unit):
            raise InputError(f"--unit {unit}: use V, mV or uV")
        self._design, self._table, self._unit = design, table, unit
        self._clock = [c for c in table.columns if self._is_clock(c)]
        candidates = self._candidates()
        named = self._by_name(candidates) | self._by_map(mapping)
        self._columns = named if mapping or len(named) > 1 else self._by_order(candidates)
        how = "by the map" if mapping else "by name" if len(named) > 1 else "by their order"
        self._scales = np.array([self._scale(column) for column in self._columns.values()])
        self._report(how)

    def blocks(self) -> Iterator[Block]:
        """The whole log, a little at a time."""
        channels, rows = self._design.channels, self._table.rows()
        places = [channels.index(name) for name in self._columns]
        while block := list(islice(rows, max(64, _BLOCK_VALUES // len(channels)))):
            volts = np.full((len(block), len(channels)), np.nan)
            values = np.array([self._values(row) for row in block])
            volts[:, places] = np.where(np.abs(values) < OVERLOAD, values, np.nan) * self._scales
            yield Block([self._time(row) for row in block], volts)

    def _values(self, row: Row) -> list[float]:
        table = self._table
        if len(row.cells) > len(table.columns) and any(
            map(is_number, row.cells[len(table.columns) :])
        ):
            raise table.error(row, "it has more values than the log has columns; mend it")
        values = []
        for column, scale in zip(self._columns.values(), self._scales, strict=True):
            cell = at(row, column.index)
            try:  # Nearly every cell is a plain number, and this is ten times as fast.
                if table.decimal == "," and isinstance(cell, str):
                    cell = cell.replace(".", "?").replace(",", ".")
                values.append(float(cell))
            except ValueError:
                value, unit = table.number(row, column)
                if unit and not volts_in(unit):
                    raise table.error(row, f"{column} is in {unit}, not volts; mend it") from None
                values.append(value * (volts_in(unit) or scale) / scale)
        return values

    def _time(self, row: Row) -> float | str | None:
        cells = [cell for c in self._clock if not is_blank(cell := at(row, c.index))]
        if len(self._clock) == 1 and cells and is_number(cells[0]):
            value, unit = self._table.number(row, self._clock[0])
            seconds = value * (seconds_in(unit or self._clock[0].unit) or 1)
            return None if math.isnan(seconds) else float(f"{seconds:.15g}")
        return " ".join(tidy(str(cell)) for cell in cells) or None

    def _is_clock(self, column: Column) -> bool:
        if column.title:
            earlier = self._table.columns[: column.index]
            repeat = column.name.lower() == "x_value" or any(
                c.title == column.title for c in earlier
            )
            if _TIME.fullmatch(column.name) or seconds_in(column.unit):
                return not repeat
        return is_time(at(self._table.first_row, column.index))

    def _candidates(self) -> list[Column]:
        """The columns that may be channels. Of a channel's several statistics, its average."""
        table, kept = self._table, dict[object, Column]()

        def rank(column: Column) -> int:
            match = _STATISTIC.fullmatch(column.name)
            return (*_PREFERRED, "min", "max").index(match[2].lower()) if match else -1

        for column in table.columns:
            other = _TIME.fullmatch(column.name) or _BOOKKEEPING.fullmatch(column.name)
            if other or column in self._clock or not (column.title or column in table.numeric):
                continue
            match = _STATISTIC.fullmatch(column.name)
            key = match[1].lower() if match else column.index
            if key not in kept or rank(column) < rank(kept[key]):
                kept[key] = column
        return list(kept.values())

    def _by_name(self, candidates: list[Column]) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for column in candidates:
            match = _CHANNEL.search(column.title)
            name = f"{match[1].upper()}{match[2]}" if match else ""
            if name and (name in found or name not in self._design.channels):
                rows, columns = self._design.shape
                fault = "comes twice" if name in found else f"is not on a {rows}×{columns} mesh"
                raise InputError(
                    f"{self._table.path}: {column}: {name} {fault}; "
                    "check the design, or rename the column"
                )
            if name:
                found[name] = column
        return found

    def _by_map(self, mapping: Mapping[str, str]) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for channel, wanted in mapping.items():
            if channel.upper() not in self._design.channels:
                raise InputError(f"--map {channel}={wanted}: the design has no channel {channel}")
            column = self._table.find(wanted) or next(
                (
                    c
                    for c in self._candidates()
                    if (m := _STATISTIC.fullmatch(c.name)) and m[1].lower() == wanted.lower()
                ),
                None,
            )
            if column is None:
                hint = suggest(wanted, [c.title.lower() for c in self._table.columns[:40]])
                raise InputError(
                    f"{self._table.path}: no one column is {wanted!r}; {hint} (#3 is the third)"
                )
            if column in found.values():
                raise InputError(f"--map {channel}={wanted}: that column is another channel's too")
            found[channel.upper()] = column
        return found

    def _by_order(self, candidates: list[Column]) -> dict[str, Column]:
        design, path = self._design, self._table.path
        usable = [c for c in candidates if not c.unit or volts_in(c.unit)]
        if not usable and candidates:
            self._scale(candidates[0])
        channels = design.channels
        if not any(c.title for c in usable) and len(usable) == len(channels) + 1:
            self._clock = [usable.pop(0)]
        if len(usable) == len(channels) - 1:
            channels.remove(design.readout.reference)
        if len(usable) != len(channels):
            raise InputError(
                f"{path}: it has {len(usable)} columns of voltages, but a {design.mesh.rows}×"
                f"{design.mesh.columns} mesh has {len(channels)} channels; title them W1, E1, N1, "
                "S1 and so on, or say which is which with --map W1=TITLE"
            )
        return dict(zip(channels, usable, strict=True))

    def _scale(self, column: Column) -> float:
        # In "V(w1)" the brackets hold the channel, not a unit.
        unit = "" if _CHANNEL.fullmatch(column.unit) else column.unit
        if unit and not volts_in(unit):
            what = (
                f"temperatures in {temperature_scale(unit)}"
                if temperature_scale(unit)
                else repr(unit)
            )
            raise InputError(
                f"{self._table.path}: {column} holds {what}, not volts; "
                "log the mesh's terminals as DC voltages"
            )
        return volts_in(self._unit or unit) or 1.0

    def _report(self, how: str) -> None:
        path, design = self._table.path, self._design
        names = [name for name in design.channels if name in self._columns]
        ends = ", ".join(f"{name} from {self._columns[name]}" for name in (names[0], names[-1]))
        _log.info("%s: read %d channels %s: %s", path, len(names), how, ends)
        if absent := [n for n in design.channels if n not in (*names, design.readout.reference)]:
            _log.warning("%s: it lacks the channels %s", path, " ".join(absent))
        bare = [c for c in self._columns.values() if not volts_in(c.unit)]
        if bare and not self._unit and not self._table.number(self._table.first_row, bare[0])[1]:
            _log.warning(
                "%s: %s names no unit, so volts were taken; --unit states another", path, bare[0]
            )
