"""The matrix model, the cross-check and the metrics.

Each name is imported on first use, so that a command loads only the libraries that it needs.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .figures_of_merit import metrics as metrics
    from .model.noise import noise_covariance as noise_covariance
    from .model.sensitivity import sensitivity_map as sensitivity_map
    from .model.solver import sensitivity_matrix as sensitivity_matrix
    from .model.solver import solve as solve
    from .verification.crosscheck import verify as verify
    from .verification.result import Verification as Verification

_HOMES = {
    "Verification": "verification.result",
    "metrics": "figures_of_merit",
    "noise_covariance": "model.noise",
    "sensitivity_map": "model.sensitivity",
    "sensitivity_matrix": "model.solver",
    "solve": "model.solver",
    "verify": "verification.crosscheck",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
