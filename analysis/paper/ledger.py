"""One row of the ledger, and the one rule that gives every row its verdict."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

CLOSE = 0.05
VERDICTS = ("reproduced", "close", "differs", "under-specified", "not run")


@dataclass(frozen=True)
class Claim:
    """A value or a bound from the paper, beside ours."""

    id: str
    quantity: str
    unit: str
    printed: str
    """The paper's number, with just the digits that it prints."""
    matrix: float | None
    ngspice: float | None = None
    relation: Literal["=", "<", ">"] = "="
    fitted: bool = False
    """Whether a parameter of the presets was fitted to this number."""
    why: str = ""
    """What explains a difference."""
    open_ended: bool = False
    """Whether the paper leaves out a definition that the number hangs on."""
    same_frames: bool = True
    """Whether both solvers had the same input, and so must agree."""

    @property
    def paper(self) -> float:
        """The paper's number."""
        return float(self.printed)

    @property
    def ours(self) -> float | None:
        """The value that is judged: ngspice's where it scored frames of its own."""
        return self.matrix if self.same_frames or self.ngspice is None else self.ngspice

    @property
    def deviation(self) -> float | None:
        """Ours over the paper's, less 1; None for a bound or a zero."""
        if self.ours is None or self.relation != "=" or not self.paper:
            return None
        return self.ours / self.paper - 1

    @property
    def verdict(self) -> str:
        """Reproduced to the printed digits, close within 5 %, or else different."""
        if self.ours is None:
            return "not run"
        half_digit = 0.5 * 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        met = {
            "=": abs(self.ours - self.paper) <= half_digit,
            "<": self.ours < self.paper,
            ">": self.ours > self.paper,
        }[self.relation]
        if self.open_ended and (not met or self.relation != "="):
            return "under-specified"
        if met:
            return "reproduced"
        return "close" if self.deviation is not None and abs(self.deviation) <= CLOSE else "differs"

    @property
    def reason(self) -> str:
        """The verdict in words."""
        grounds = {
            "reproduced": "Equal to the printed digits." if self.relation == "=" else "It holds.",
            "close": "Within 5 %.",
        }.get(self.verdict, "")
        fit = "A parameter was fitted to it, so it is no evidence." if self.fitted else ""
        return " ".join(filter(None, (grounds, fit, self.why)))

    @property
    def solver_gap(self) -> float:
        """The relative gap between the two solvers, where they had the same input."""
        if not self.same_frames or self.matrix is None or self.ngspice is None:
            return 0.0
        return abs(self.ngspice - self.matrix) / (abs(self.matrix) or 1)
