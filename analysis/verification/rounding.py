"""How far ngspice's own arithmetic can be trusted on a design."""

from __future__ import annotations

import numpy as np

from ...design.arrays import Floats
from ...design.frames import Frame
from ...design.sensor import Design
from ...generator.ngspice import NgspiceError
from ..model import laws
from ..model.sensitivity import swing
from ..model.solver import Solver
from .checks import TOLERANCE


def ngspice_rounding(design: Design) -> float:
    """A bound on ngspice's rounding, as a share of the voltages in the mesh.

    Its nodal matrix adds a crossing's conductance to a wire's, and loses the digits by which the
    two differ. The factor covers what was measured, from 1e-9 to 1e14 ohm.
    """
    kelvin = np.linspace(design.mesh.ambient, design.temperature_range[1], 64)
    ohms = [design.row_resistance, design.column_resistance]
    ohms += laws.interlayer_resistance(design, kelvin).tolist()
    if design.interlayer.kind == "switch" and design.readout.input_resistance:
        ohms.append(design.readout.input_resistance)
    finite = [value for value in ohms if 0 < value < np.inf]
    return float(32 * np.finfo(float).eps * (sum(design.shape) + 4) * max(finite) / min(finite))


def doubt_rounding(design: Design, frame: Frame, volts: Floats) -> None:
    """Refuse ngspice's channels for a frame if its rounding may have spoilt them, and has."""
    if ngspice_rounding(design) <= TOLERANCE:
        return
    expected = Solver(design).read(frame).channels
    gap, scale = np.fmax.reduce(np.abs(volts - expected)), swing(expected)
    if gap > TOLERANCE * scale > 0:
        raise NgspiceError(
            f"with resistances this far apart, ngspice's rounding puts it {gap / scale:.1g} of the "
            "swing away from the matrix model; use --engine matrix"
        )
