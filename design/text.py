"""Read a user's small text file, however it was saved."""

from __future__ import annotations

import codecs
from pathlib import Path

from .errors import InputError

MAX_BYTES = 16 * 2**20


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}; check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES >> 20} MiB; is it the right file?")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: not a text file; save it as UTF-8")
