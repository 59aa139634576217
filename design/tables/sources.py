"""A file's rows of cells, from delimited text, text columns, LabVIEW .lvm or a workbook."""

from __future__ import annotations

import csv
import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..errors import InputError
from ..text import as_text, open_binary
from .cells import Cell, is_number, is_time, read_number

_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_MAX_LINE = 8 * 2**20
_MAX_WORKBOOK_BYTES = 2**30
# In text columns, a time stays with its date, and a unit with the number or the title before it.
_WORD = re.compile(
    r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S*\d (?:°[CF]|degC|K|[kM]?(?:Ω|[oO]hm))(?!\S)'
    r"|[^\s(\[]\S* [(\[][^)\]]*[)\]]|\S+"
)
_log = logging.getLogger(__name__)


class Row(NamedTuple):
    """One line's cells, and the separator that they were split on."""

    line: int
    cells: list[Cell]
    separator: str = ""


def read_rows(path: Path, most_bytes: int | None) -> Generator[Row, None, None]:
    """The rows that are not empty, read as they are asked for."""
    with open_binary(path, most_bytes) as file:
        head = file.peek(8)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: it is an old or locked workbook; save it as .xlsx or CSV")
        rows = _workbook(file, path) if head.startswith(b"PK\x03\x04") else _text(file, path)
        yield from (
            row for row in rows if any(not isinstance(c, str) or c.strip() for c in row.cells)
        )


def _text(file: io.BufferedReader, path: Path) -> Iterator[Row]:
    with as_text(file, path) as text:
        lines = _lines(text, path)
        sample = list(islice(lines, _SAMPLE_LINES))
        labview = bool(sample) and sample[0].startswith("LabVIEW Measurement")
        separator = (
            ("\t" if "\t" in "".join(sample[:5]) else ",") if labview else _separator(sample)
        )
        rows = _split(chain(sample, lines), separator, path)
        yield from _labview(rows, path) if labview else rows


def _lines(text: IO[str], path: Path) -> Iterator[str]:
    while line := text.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise InputError(f"{path}: a line is over {_MAX_LINE >> 20} MiB long; is it a table?")
        yield line.replace("\0", "").replace("\x1a", "")


def _split(lines: Iterable[str], separator: str, path: Path) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, start=1):
            words = _WORD.findall(line)
            if re.search(r"\S  +\S", line) and not any(map(is_number, words)):
                words = re.split(r"  +", line.strip())  # Titles of several words.
            yield Row(number, [word.strip('"') for word in words], separator)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, [*cells], separator)
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}; check its quotes") from None


def _separator(sample: list[str]) -> str:
    """The one that leaves the most whole numbers and the fewest run together; else spaces."""
    lines = [line[:1000] for line in sample if re.search(r"\d", line)][-50:]

    def merit(separator: str) -> int:
        total = 0
        for line in lines:
            for cell in map(str.strip, next(csv.reader([line], delimiter=separator))):
                if is_number(cell) or is_time(cell):
                    total += 1
                elif re.search(r"\d\W{0,3}[\t;|, ]\W{0,3}\d|^\d+[;,]$", cell):
                    total -= 3
        return total

    best = max(_SEPARATORS, key=merit)
    return best if merit(best) > 0 else " "


def _labview(rows: Iterator[Row], path: Path) -> Iterator[Row]:
    """A .lvm file's segments as one table: titles with their units, and the time filled in."""
    keys: dict[str, list[str]] = {}
    titled, count = False, 0
    for row in rows:
        cells = [str(cell) for cell in row.cells] or [""]
        if cells[0] == "X_Value":
            count = 0
            units = chain([""], keys.get("Y_Unit_Label", []), [""] * len(cells))
            titles = [
                f"{name} ({unit})" if unit else name
                for name, unit in zip(cells, units, strict=False)
            ]
            if not titled:
                titled = True
                yield Row(row.line, ["Time", *titles[1:]])
        elif cells[0] and not is_number(cells[0]):
            keys[cells[0]] = cells[1:]
        elif any(cells) and titled:
            mark = (keys.get("Decimal_Separator") or [""])[0] or (
                "," if "," in "".join(cells) else "."
            )
            try:
                start, step = (
                    read_number(keys.get(k, ["0"])[0], mark)[0] for k in ("X0", "Delta_X")
                )
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}: line {row.line}: its X0 or Delta_X is no number"
                ) from None
            time: Cell = cells[0] or float(f"{start + count * step:.12g}")
            count += 1
            # The file states its decimal mark, so no number in it is in doubt.
            values = (read_number(c, mark)[0] if is_number(c) else c for c in (time, *cells[1:]))
            try:
                yield Row(row.line, [*values])
            except ValueError as error:
                raise InputError(f"{path}: line {row.line}: {error}; mend it") from None


def _workbook(file: io.BufferedReader, path: Path) -> Iterator[Row]:
    """The first sheet that has numbers on it."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: it unpacks to over 1 GiB; save the sheet as CSV")
        with warnings.catch_warnings(action="ignore"):  # About styles, which do not matter here.
            sheets: list[Any] = load_workbook(file, read_only=True, data_only=True).worksheets
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # Some writers state them wrongly.
            values = enumerate(sheet.iter_rows(values_only=True), start=1)
            rows = (Row(line, [_cell(value) for value in cells]) for line, cells in values)
            sample = list(islice(rows, _SAMPLE_LINES))
            if sum(is_number(cell) for row in sample for cell in row.cells) > (len(sheets) > 1):
                if len(sheets) > 1:
                    _log.info("%s: reading the sheet %r, the first with numbers", path, sheet.title)
                yield from chain(sample, rows)
                return
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers trip over.
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({error}); save it again"
        ) from None


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
