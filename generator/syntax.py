"""Deck text: numbers, comments, dialects, and sections of elements built with PySpice."""

from __future__ import annotations

import textwrap
from typing import Any, Literal, TypeAlias

Dialect: TypeAlias = Literal["ngspice", "ltspice"]


def number(value: float) -> str:
    """A value with every digit and a plain exponent. SPICE would read a suffix M as milli."""
    return repr(float(value)).removesuffix(".0")


def quoted(text: str) -> str:
    """Someone's text, made safe to stand inside one comment line."""
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return f'"{shown[:200]}"'


def comment(text: str) -> list[str]:
    """The project's own words as comment lines."""
    return textwrap.wrap(text, 100, initial_indent="* ", subsequent_indent="*   ")


def continued(head: str, words: list[str], per_line: int = 12) -> list[str]:
    """A long card, folded onto `+` lines."""
    rows = (" ".join(words[k : k + per_line]) for k in range(0, len(words), per_line))
    return [head, *(f"+ {row}" for row in rows)]


def choose(dialect: Dialect, condition: str, then: str, otherwise: str) -> str:
    """A conditional expression."""
    if dialect == "ltspice":
        return f"if({condition}, {then}, {otherwise})"
    return f"({condition} ? {then} : {otherwise})"


def new_circuit() -> Any:
    """An empty PySpice circuit. Only its builder is used, never its simulator back ends."""
    from PySpice.Spice.Netlist import Circuit

    return Circuit("")


def section(title: str, lines: list[str]) -> str:
    """A titled block of a deck; nothing if it has no lines."""
    return "\n".join(["", f"* ---- {title} ----", *lines, ""]) if lines else ""


def elements(title: str, circuit: Any) -> str:
    """A PySpice circuit's elements as a titled block."""
    return section(title, [str(element).rstrip() for element in circuit.elements])
