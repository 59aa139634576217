"""What a cell holds: a number in some notation, a time, a mark for no value, or text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

Cell: TypeAlias = str | float
"""A float only where a workbook stored a number."""

_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '’]\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)*)([eE][-+]?\d{1,3})?"
    r" ?((?:[°º]|deg\.? ?)?[CFK]|[kKMmuμ]?(?:Ω|[oO]hms?|V)|[kM]|m?s)?"
)
_TIME = re.compile(
    r"(?:\d{1,4}[-/. ](?:\d{1,2}|[A-Z][a-z]{2})[-/. ]\d{2,4}[ T]*)?"
    r"(?:\d{1,4}:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: ?[AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
)
_NO_VALUE = re.compile(
    r"|[-–—?*]+|\++|[-+]?(?:nan|inf(?:inity)?|∞|o\.?l\.?|ovl|ovld|ovfl"
    r"|over(?:load|flow| ?range)?|burn ?out)"
    r"|#?n/?a|null|none|open|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
OVERLOAD = 9e37
"""SCPI instruments write ±9.9E+37 for an overload, and 9.91E+37 for no value."""


def tidy(text: str) -> str:
    """Text with one form of each sign, and none of the wrapping that spreadsheets add."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = text.replace("\N{MINUS SIGN}", "-").replace("\u200b", "").replace("\ufeff", "")
    return text.strip().removeprefix("'").removeprefix('="').strip('"').strip()


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number in any notation, with or without a unit."""
    return not isinstance(cell, str) or (bool(_NUMBER.fullmatch(tidy(cell))) and not is_time(cell))


def is_time(cell: Cell) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    if not isinstance(cell, str) or not tidy(cell):
        return False
    return bool(_TIME.fullmatch(tidy(cell))) and not re.fullmatch(
        r"\d+([. ]\d{3})+(,\d+)?", tidy(cell)
    )


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or marks a value that is missing or overloaded."""
    return isinstance(cell, str) and bool(_NO_VALUE.fullmatch(tidy(cell)))


def decimal_marks(cells: Iterable[Cell]) -> tuple[set[str], str | None]:
    """The decimal marks that these numbers prove, and one number that could be read both ways."""
    proven, doubtful = set(), None
    for cell in cells:
        match = _NUMBER.fullmatch(tidy(cell)) if isinstance(cell, str) and is_number(cell) else None
        marks = re.findall(r"[.,]", match[1]) if match else []
        if not match or not marks:
            continue
        if _COULD_BE_THOUSANDS.fullmatch(match[1]) and not match[2]:
            doubtful = doubtful if doubtful and "," in doubtful else match[1]
        elif marks.count(marks[-1]) > 1:
            proven.add("," if marks[-1] == "." else ".")
        else:
            proven.add(marks[-1])
    return proven, doubtful


def read_number(cell: Cell, decimal: str) -> tuple[float, str]:
    """A cell's value and any unit after it. NaN if it is blank; ValueError if it is no number."""
    if not isinstance(cell, str):
        return (cell if abs(cell) < OVERLOAD else math.nan), ""
    if is_blank(cell):
        return math.nan, ""
    match = _NUMBER.fullmatch(tidy(cell))
    whole, mark, fraction = (match[1] if match else "").partition(decimal)
    if (
        not match
        or not re.fullmatch(r"[-+]?(\d*|[1-9]\d{0,2}([., '’]\d{3})+)", whole)
        or not re.fullmatch(r"\d*", fraction)
    ):
        raise ValueError(f"{cell!r} is not a number with {decimal!r} as its decimal mark")
    value = float(re.sub(r"[., '’]", "", whole) + (mark and ".") + fraction + (match[2] or ""))
    return (value if abs(value) < OVERLOAD else math.nan), match[3] or ""
