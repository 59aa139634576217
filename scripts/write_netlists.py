"""Write the example decks: each preset at 3×3 and 16×16, with an event at its centre."""

from __future__ import annotations

import sys
from pathlib import Path

from thermomesh.design import PRESETS, frame, load_design
from thermomesh.generator import netlist


def write_netlists(folder: Path) -> None:
    for preset in PRESETS:
        for size in (3, 16):
            design = load_design(preset, {"mesh.rows": size, "mesh.columns": size})
            centre = size // 2 + 1
            event = frame(design, [f"{centre},{centre}={design.temperature_range[1]}K"])
            (folder / f"{preset}_{size}x{size}.cir").write_text(netlist(design, event), "utf-8")


if __name__ == "__main__":
    write_netlists(Path(sys.argv[1]))
