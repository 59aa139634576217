"""Columns' titles, and the units that people write in them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .cells import tidy

_TEMPERATURE = re.compile(
    r"(?:°|o|deg(?:rees?)?)?[ ._]*(c|celsius|centigrade|k|kelvin|f|fahrenheit)", re.IGNORECASE
)
_RESISTANCE = re.compile(r"(k|kilo?|m|mega?|milli)?[ _-]*(?:Ω|ohms?)", re.IGNORECASE)
_VOLTAGE = re.compile(r"(m|milli|u|μ|micro|n)?[ _-]*(?:v|volts?)[ _]?(?:dc)?", re.IGNORECASE)
_TIME = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
    "min": 60.0,
    "h": 3600.0,
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*(?:\(\w*\))?)[)\]](.*)", re.DOTALL)


@dataclass(frozen=True)
class Column:
    """A column, counted from 0. `unit` is as the file writes it, or empty."""

    index: int
    title: str
    name: str
    unit: str

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({self.title!r})" if self.title else "")


def temperature_scale(unit: str) -> str | None:
    """K, degC or degF; None if this is no unit of temperature."""
    match = _TEMPERATURE.fullmatch(tidy(unit))
    return {"c": "degC", "k": "K", "f": "degF"}[match[1][0].lower()] if match else None


def ohms_in(unit: str) -> float | None:
    """Ohms in one of this unit. A lower-case m is milli, but only beside a capital."""
    match = _RESISTANCE.fullmatch(tidy(unit))
    if not match:
        return {"k": 1e3, "M": 1e6}.get(unit)
    prefix = match[1] or ""
    if prefix in ("m", "M"):
        # "mohm" and "MOHM" may be either, once the whole title has had its case changed.
        return (
            None
            if unit.isascii() and (unit.islower() or unit.isupper())
            else {"m": 1e-3, "M": 1e6}[prefix]
        )
    return {"": 1.0, "k": 1e3, "me": 1e6, "mi": 1e-3, "ki": 1e3}[prefix.lower()[:2]]


def volts_in(unit: str) -> float | None:
    """Volts in one of this unit. No logger reads megavolts, so MV is millivolts in capitals."""
    match = _VOLTAGE.fullmatch(tidy(unit))
    prefix = (match[1] or "").lower() if match else None
    return {None: None, "": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9}.get(prefix, 1e-6)


def seconds_in(unit: str) -> float | None:
    """Seconds in one of this unit."""
    return _TIME.get(tidy(unit).lower())


def is_unit(text: str) -> bool:
    """Whether text is a unit that some table here may have."""
    bare = text.strip("()[] ")
    known = temperature_scale(bare), _RESISTANCE.fullmatch(bare), volts_in(bare), seconds_in(bare)
    return any(known) or bare in ("%", "A", "mA", "-")


def column(index: int, title: str, unit: str = "") -> Column:
    """A column from its title, and from the cell under it if the file has a row of units."""
    title = name = " ".join(tidy(title).lstrip("#%/ ").split())
    unit = tidy(unit).strip("()[] ")
    if not unit and (match := _BRACKETED.fullmatch(title)):
        # The last brackets hold the unit, as in "V(w1) (mV)".
        while (later := _BRACKETED.fullmatch(match[3])) and not is_unit(match[2]):
            match = later
        unit = match[2].strip()
        name = re.sub(rf"\s*[(\[]\s*{re.escape(unit)}\s*[)\]]", "", title).strip()
    elif not unit:
        for gap in re.finditer(r"^|[ _/,]+(?:in )?|(?=°)", title):
            # A whole title is a unit only if it is more than a letter, such as "Celsius".
            if is_unit(title[gap.end() :]) and (gap.start() or len(title) > 1):
                name, unit = title[: gap.start()], title[gap.end() :]
                break
    return Column(index, title if unit in title else f"{title} ({unit})", name, unit)
