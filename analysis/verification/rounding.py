"""How far ngspice's own arithmetic can be trusted on a design."""

from __future__ import annotations

import logging

import numpy as np

from ...design.sensor import Design
from ..model import laws

_NOTABLE = 1e-6
_log = logging.getLogger(__name__)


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
    return float(8 * np.finfo(float).eps * sum(design.shape) * max(finite) / min(finite))


def warn_of_rounding(design: Design) -> None:
    """Warn when voltages from ngspice alone may be off by more than a part in a million."""
    if (rounding := ngspice_rounding(design)) > _NOTABLE:
        _log.warning(
            "%s: with resistances this far apart, ngspice may be off by %.0e of the swing; "
            "the matrix engine is not",
            design.name,
            rounding,
        )
