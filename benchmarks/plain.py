"""The baselines: what a competent user of scipy and ngspice would write."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from thermomesh.design import Design


def nodal_system(design: Design, crossing_ohms: np.ndarray) -> tuple:
    """G and S over the junctions' nodes, the first grounded, and the node behind each terminal.

    The unknown is U + S·T, which equals the terminal's voltage at the end of an open wire.
    """
    m, n = design.shape

    def chain(size: int) -> sparse.sparray:
        steps = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
        return steps.T @ steps

    g = sparse.diags_array(1 / np.broadcast_to(crossing_ohms, (m, n)).ravel())
    rows = sparse.kron(sparse.eye_array(m), chain(n)) / design.row_resistance
    columns = sparse.kron(chain(m), sparse.eye_array(n)) / design.column_resistance
    conductance = sparse.block_array([[rows + g, -g], [-g, columns + g]], format="csc")
    seebeck = design.row_wire.seebeck - design.column_wire.seebeck
    sources = (seebeck * sparse.vstack([g, -g])).tocsr()
    r, c = np.arange(2 * m * n).reshape(2, m, n)
    ends = np.concatenate([r[:, 0], r[:, -1], c[0], c[-1]])
    return conductance[1:, 1:], sources[1:], ends


def sensitivity_matrix(design: Design) -> np.ndarray:
    """One SuperLU factorisation, and an adjoint solve for each channel."""
    conductance, sources, ends = nodal_system(design, np.array(design.interlayer_resistance))
    picks = np.zeros((conductance.shape[0] + 1, len(ends)), order="F")
    picks[ends, np.arange(len(ends))] = 1
    return (sources.T @ splu(conductance).solve(picks[1:])).T


def run_ngspice(executable: str, deck: Path, channels: list[str]) -> np.ndarray:
    """One process for one operating point, and its channels from the binary raw file."""
    raw = deck.with_suffix(".raw")
    subprocess.run([executable, "-n", "-b", "-r", raw, deck], check=True, capture_output=True)
    head, data = raw.read_bytes().split(b"Binary:\n", 1)
    names = [line.split()[1] for line in head.decode().split("\nVariables:\n")[1].splitlines()]
    values = dict(zip(names, np.frombuffer(data), strict=True))
    return np.array([values[f"v({channel.lower()})"] for channel in channels])
