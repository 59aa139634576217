"""Find the table in a file: past any preamble, its titles, its units and its decimal mark."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from ..errors import InputError
from . import titles
from .cells import Cell, decimal_marks, is_blank, is_number, is_time, read_number, tidy
from .sources import Row, read_rows

MAX_COLUMNS = 20_000
_SAMPLE_ROWS, _SAMPLE_CELLS = 3000, 30_000
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$)|//|%|;|\*\*")
_SUMMARY = re.compile(
    r"(grand |sub)?total|sum|count|mean|average|avg|min(imum)?|max(imum)?", re.IGNORECASE
)
_log = logging.getLogger(__name__)


class Table:
    """A table that reads its rows when asked. `decimal_hint` says how to state the mark."""

    def __init__(
        self, path: Path, rows: Iterator[Row], decimal: str | None, decimal_hint: str
    ) -> None:
        self.path, self._rest, self._hint = path, rows, decimal_hint
        sample, cells = [], 0
        for row in rows:
            sample.append(row)
            cells += len(row.cells)
            if len(row.cells) > MAX_COLUMNS:
                raise self.error(
                    row, f"it has over {MAX_COLUMNS:,} columns; use one row for each line"
                )
            if len(sample) >= _SAMPLE_ROWS or (
                cells > _SAMPLE_CELLS and len(sample) > 12 and self._values(row)
            ):
                break
        self._filled = max(
            (self._values(row) for row in reversed(sample[-8:])), key=len, default=[]
        )
        self._filled = self._filled or max(map(self._values, sample), key=len, default=[])
        if not self._filled:
            raise InputError(f"{path}: it holds no rows of numbers; is it the right file?")
        start = self._first_data_row(sample)
        self._sample, self.preamble = sample[start:], sample[:start]
        self.first_row = sample[start]
        self.columns = self._columns()
        self.numeric = [
            c for c in self.columns if any(is_number(at(r, c.index)) for r in self._sample)
        ]
        """The columns that hold numbers near the top of the table."""
        self.decimal = self._decimal(decimal)

    def rows(self) -> Iterator[Row]:
        """The rows of data, once. Comments, repeated titles and closing remarks are passed over."""
        first = self._filled[0]
        repeats = [row.cells for row in self.preamble[-2:]]
        for row in chain(self._sample, self._rest):
            if row.separator == " " and self._ragged(row):
                raise self.error(
                    row, "a value is missing or extra, and spaces cannot say which; mend it"
                )
            lead = at(row, first)
            if is_number(lead) or is_time(lead):
                yield row
            elif _is_comment(row) or row.cells in repeats:
                continue
            elif _SUMMARY.fullmatch(tidy(str(row.cells[0])).rstrip(":")) or not self._values(row):
                _log.info("%s: line %d is no row of data, and was passed over", self.path, row.line)
            else:
                yield row

    def number(self, row: Row, column: titles.Column) -> tuple[float, str]:
        """A cell's value, NaN if it has none, and the unit written in the cell itself."""
        try:
            return read_number(at(row, column.index), self.decimal)
        except ValueError as error:
            raise self.error(
                row, f"{column}: {error}; mend that cell, or see {self._hint}"
            ) from None

    def find(self, wanted: object) -> titles.Column | None:
        """The one column with this title or name, in any letter case, or at "#3", from 1."""
        text = tidy(str(wanted)).casefold()
        if re.fullmatch(r"#\d{1,6}", text):
            return next((c for c in self.columns if c.index == int(text[1:]) - 1), None)
        found = [c for c in self.columns if text in (c.title.casefold(), c.name.casefold())]
        return found[0] if len(found) == 1 else None

    def stated_scale(self) -> str | None:
        """A unit of temperature that the lines above the table state."""
        for row in self.preamble:
            text = " ".join(tidy(str(cell)) for cell in row.cells).strip()
            match = re.search(
                r"(?i)(?:temp\w*(?: (?:units?|format|scale|in))?|units?)[\s:=(\[]+(.+?)[)\]]?$",
                text,
            )
            if match and (scale := titles.temperature_scale(match[1])):
                return scale
        return None

    def error(self, row: Row, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.path}: line {row.line}: {message}")

    def _ragged(self, row: Row) -> bool:
        return (
            len(row.cells) != len(self.columns)
            and is_number(row.cells[-1])
            and not _is_comment(row)
            and row is not self.first_row
        )

    @staticmethod
    def _values(row: Row) -> list[int]:
        found = [k for k, cell in enumerate(row.cells) if is_number(cell) or is_time(cell)]
        return [] if _is_comment(row) else found

    def _first_data_row(self, sample: list[Row]) -> int:
        """The first row that has values where the last rows do, and no text there."""

        def counts(row: Row) -> tuple[int, int]:
            values = len(set(self._values(row)) & set(self._filled))
            return values, len(self._filled) - values - sum(
                is_blank(at(row, k)) for k in self._filled
            )

        def is_data(row: Row) -> bool:
            values, texts = counts(row)
            return not texts and 2 * values > len(self._filled)

        start = next(k for k, row in enumerate(sample) if is_data(row))
        # Sparse rows, and any number of rows with a slip in them under real titles, are data too.
        top = next((k for k in range(start, 0, -1) if not counts(sample[k - 1])[0]), 0)
        titled = (0, len(self._filled)) in map(counts, sample[max(0, top - 3) : top])
        while start:
            values, texts = counts(sample[start - 1])
            wide = len(sample[start - 1].cells) >= len(sample[start].cells)
            if not (values and wide and (not texts or (titled and values >= texts))):
                break
            start -= 1
        return start

    def _columns(self) -> list[titles.Column]:
        """Titles from the last full row above the data, or the last two if one is of units."""
        width = max(len(row.cells) for row in self._sample)
        texts = []
        for row in self.preamble:
            cells = [tidy(f"{cell:g}" if isinstance(cell, float) else cell) for cell in row.cells]
            if row.separator == " " and cells[0] in ("#", "%", "//"):
                del cells[0]
            named = sum(bool(re.search(r"[^-=_*\s]", cell)) for cell in cells)
            # Spaces cannot mark an empty cell, so titles must then match the columns in number.
            if 2 * named > len(self._filled) and (row.separator != " " or len(cells) == width):
                texts.append(cells)
        names, units = texts[-1] if texts else [], []
        written = [cell for cell in names if cell]
        if len(texts) > 1 and 2 * sum(map(titles.is_unit, written)) > len(written):
            names, units = texts[-2], names
        elif written and all(titles.is_unit(cell) for cell in written):
            names, units = [], names
        padded = ([*cells, *[""] * max(width, len(names))] for cells in (names, units))
        pairs = list(zip(*padded, strict=False))[: max(width, len(names))]
        return [titles.column(k, name, unit) for k, (name, unit) in enumerate(pairs)]

    def _decimal(self, stated: str | None) -> str:
        if stated is not None:
            if stated not in (".", ","):
                raise InputError(f"{self.path}: a decimal mark is '.' or ',', not {stated!r}")
            return stated
        rows = [row for row in self._sample if not _is_comment(row)]
        proven, doubtful = decimal_marks(cell for row in rows for cell in row.cells)
        if len(proven) == 1:
            return proven.pop()
        if proven:
            raise InputError(
                f"{self.path}: it has both decimal points and commas; state which with {self._hint}"
            )
        if doubtful and ("," in doubtful or rows[0].separator == ";"):
            raise InputError(
                f"{self.path}: the mark in {doubtful} could be decimal or for thousands; "
                f"state the decimal mark with {self._hint}"
            )
        return "."


def at(row: Row, index: int) -> Cell:
    """A row's cell; empty past the end of a short row."""
    return row.cells[index] if index < len(row.cells) else ""


def _is_comment(row: Row) -> bool:
    return isinstance(row.cells[0], str) and bool(_COMMENT.match(row.cells[0].lstrip()))


@contextmanager
def open_table(
    path: Path, most_bytes: int | None, decimal: str | None, decimal_hint: str
) -> Iterator[Table]:
    """The table in a CSV, TSV, text, .lvm or .xlsx file."""
    with closing(read_rows(path, most_bytes)) as rows:
        yield Table(path, rows, decimal, decimal_hint)
