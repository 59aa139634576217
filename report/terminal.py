"""Tables for a person at a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .text import printable

_COLOURS = {"passed": "green", "failed": "bold red", "inconclusive": "bold yellow"}
_PIPED_WIDTH = 200


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table to stdout. No cell is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(Text(printable(title)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(x)), style=_COLOURS.get(str(x), "")) for x in row))
    Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH).print(table)
