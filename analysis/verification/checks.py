"""The running worst case of each compared quantity."""

from __future__ import annotations

from dataclasses import dataclass

from ...design.errors import InputError

TOLERANCE = 1e-6
_LOOSEST = 1e-3
"""A looser gate would let an element that is 1 % off through."""


def usable_tolerance(tolerance: float) -> float:
    """The gate, if a pass at it would mean something."""
    if not 0 < tolerance <= _LOOSEST:
        mend = f"use one above 0 and up to {_LOOSEST:g}"
        raise InputError(f"a tolerance of {tolerance:g} proves nothing; {mend}")
    return tolerance


@dataclass
class Check:
    """How far the two solvers are apart on one kind of quantity, as a share of its own scale."""

    name: str
    tolerance: float
    error: float = 0.0
    frame: str = ""
    where: str = ""
    values: int = 0
    """How many numbers were compared."""
    beyond_rounding: bool = False
    """Whether a miss is larger than ngspice's own rounding could make it."""

    @property
    def passed(self) -> bool:
        """Whether the worst error is within the tolerance."""
        return self.error <= self.tolerance

    def record(
        self, error: float, frame: str, where: str, values: int, rounding: float = 0
    ) -> None:
        """Take in one frame's worst error. NaN counts as infinite."""
        error = error if error >= 0 else float("inf")
        if error > self.error or not self.values:
            self.error, self.frame, self.where = error, frame, where
        self.values += values
        self.beyond_rounding |= error > max(self.tolerance, rounding)

    def describe(self) -> str:
        """The worst case in words."""
        return (
            f"{self.name} differ by {self.error:.2g} (allowed {self.tolerance:g}) "
            f"at {self.where}, in {self.frame}"
        )
