"""Measure every claim of the paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from . import physical_claims as physical
from .bench import DESIGNS, Bench
from .decoding import Decoding, decode_design, train_networks
from .decoding_claims import net_claims, network_claims, omp_claims
from .ledger import VERDICTS, Claim
from .sensitivity_claims import sensitivity_claims, superlinearity_claims

SOLVER_TOLERANCE = 1e-4
"""Some rows are finite differences of ngspice's frames, or sit near its rounding on the plateau."""
_GROUPS = (
    sensitivity_claims,
    superlinearity_claims,
    physical.uniqueness_claims,
    physical.rare_event_claims,
    physical.material_claims,
    physical.current_claims,
    physical.speed_claims,
)


@dataclass(frozen=True)
class Reproduction:
    """The ledger, and the decoding results behind it."""

    claims: list[Claim]
    decoding: dict[str, Decoding]

    @property
    def counts(self) -> dict[str, int]:
        """How many rows have each verdict."""
        counted = Counter(claim.verdict for claim in self.claims)
        return {verdict: counted[verdict] for verdict in VERDICTS}

    @property
    def disputed(self) -> list[Claim]:
        """The rows on which our own two solvers disagree. Differing from the paper is a result."""
        return [claim for claim in self.claims if not claim.solver_gap <= SOLVER_TOLERANCE]


def reproduce(bench: Bench, progress: Callable[[int, int], None]) -> Reproduction:
    """Run everything. `progress` is told the steps done and the steps in all."""
    total = len(_GROUPS) + len(DESIGNS) + 1
    claims, decoding = [], {}
    for done, group in enumerate(_GROUPS):
        progress(done, total)
        claims += group(bench)
    for done, name in enumerate(DESIGNS, start=len(_GROUPS)):
        progress(done, total)
        decoding[name] = decode_design(bench, name)
    progress(total - 1, total)
    if bench.networks:
        train_networks(bench, decoding)
    claims += (
        omp_claims(bench, decoding["linear"].test) + net_claims(decoding) + network_claims(decoding)
    )
    progress(total, total)
    return Reproduction(claims, decoding)
