"""Someone else's deck, reduced to the cards that describe its circuit.

The deck is never handed to ngspice as it came. Its includes are read here, and only known kinds of
card are passed on, so that what was inspected is exactly what runs.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..design.errors import InputError
from ..design.text import read_text

MAX_BYTES = 512 * 2**20
_MAX_INCLUDES = 1000
_CIRCUIT = re.compile(
    r"\.(param|func|model|subckt|ends|global|temp|if|elseif|else|endif)(?![a-z_])"
)
_NOT_CIRCUIT = re.compile(
    r"\.(op|dc|ac|tran|noise|tf|sens|pz|four|print|plot|probe|save|meas|measure|step|width|title"
    r"|backanno|nodeset|ic|end|endl|preprocess)(?![a-z_])"
)
_CIRCUIT_OPTIONS = re.compile(r"\b(?:rshunt|rseries|temp|tnom|scale)\s*=\s*[-+.\w]+")
_COMMANDS = (
    (re.compile(r"\.control"), "a .control block"),
    (re.compile(r"\*#|\*ng_script"), "a comment that ngspice runs"),
    (re.compile(r"[a-z.].*`"), "a command in backquotes"),
    (re.compile(r"a\S*\s|\.(osdi|hdl|pre_)"), "a code model, which can start programs"),
)


@dataclass
class ForeignDeck:
    """The circuit's cards, one a line, and its commands if they were allowed."""

    path: Path
    allow_commands: bool
    cards: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    _includes: int = 0

    def _read(
        self, path: Path, section: str | None, trail: tuple[tuple[Path, str | None], ...]
    ) -> None:
        self._includes += 1
        if (path.resolve(), section) in trail or self._includes > _MAX_INCLUDES or len(trail) > 32:
            raise InputError(
                f"{path}: its includes go round in a circle, or are too many; flatten them"
            )
        trail = *trail, (path.resolve(), section)
        wanted, in_control = section is None, False
        for number, card in _cards(read_text(path, MAX_BYTES), titled=len(trail) == 1):
            lower, where = card.lower(), f"{path}: line {number}"
            words = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", card)]
            if section is not None and re.match(r"\.(lib|endl)", lower) and len(words) < 3:
                wanted = lower.startswith(".lib") and lower.split()[1:] == [section]
            elif not wanted:
                continue
            elif in_control:
                in_control = not lower.startswith(".endc")
                self.commands += [card] if in_control else []
            elif self._runs_commands(lower, where):
                in_control = lower.startswith(".control")
                if lower.startswith("*"):
                    self.commands.append(card.partition("#")[2])
                elif not in_control:
                    self.cards.append(card)
            elif re.match(r"\.(inc|lib)", lower) and len(words) > 1:
                target = path.parent / os.path.expanduser(words[1].replace("\\", "/"))
                self._read(
                    target, words[2].lower() if lower[1] == "l" and words[2:] else None, trail
                )
            else:
                self._keep(card, lower, where)

    def _runs_commands(self, lower: str, where: str) -> bool:
        for pattern, what in _COMMANDS:
            if pattern.match(lower):
                if not self.allow_commands:
                    raise InputError(
                        f"{where}: it has {what}, so it can run commands on this machine; "
                        "remove that, or pass --allow-commands if you trust the deck"
                    )
                return True
        return False

    def _keep(self, card: str, lower: str, where: str) -> None:
        if lower.startswith(".opt"):
            self.cards += [f".options {option}" for option in _CIRCUIT_OPTIONS.findall(lower)]
        elif re.match(r"[a-z]", lower) or _CIRCUIT.match(lower):
            self.cards.append(card)
        elif not (lower.startswith("*") or _NOT_CIRCUIT.match(lower)):
            raise InputError(f"{where}: {card[:40]!r} is no card that check knows; remove it")


def read_deck(path: Path, *, allow_commands: bool) -> ForeignDeck:
    """Read a deck and its includes. One that can run commands is refused unless that is allowed."""
    deck = ForeignDeck(path, allow_commands)
    deck._read(path, None, ())
    return deck


def _cards(text: str, *, titled: bool) -> Iterator[tuple[int, str]]:
    """Each card with its continuations joined. Of the comments, only those that could run."""
    cards: list[tuple[int, list[str]]] = []
    pieces, joined = list[str](), False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = re.sub(r"[^\S ]|[\x00-\x1f\x7f]", " ", raw).strip()
        if re.match(r"(?i)\*#|\*ng_script", line):
            cards.append((number, [line]))
        line = re.sub(r"(?:^[*#]|;|(?:^|\s)(?:\$(?:\s|$)|//)).*", "", line).strip()
        if not line or (titled and number == 1 and not line.startswith(".")):
            continue
        if not (joined or line.startswith("+")):
            pieces = []
            cards.append((number, pieces))
        joined = line.endswith("\\")
        pieces.append(line.lstrip("+").rstrip("\\ "))
    return ((number, " ".join(pieces).strip()) for number, pieces in cards)
