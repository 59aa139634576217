"""Simulators' raw files, read with spicelib."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..design.arrays import Numbers


@dataclass(frozen=True)
class Plot:
    """One analysis: a column of values for each vector, a row for each point."""

    name: str
    columns: dict[str, int]
    """By name in lower case: `w1` for a node, `i(er_1_1)` for a current. The axis is column 0."""
    values: Numbers
    single_precision: bool = False

    def take(self, names: list[str]) -> Numbers:
        """The named vectors, points × names. Raises KeyError with the first that is missing."""
        return self.values[:, [self.columns[name] for name in names]]


def read_raw(path: Path, dialect: str | None = "ngspice") -> list[Plot]:
    """Every plot in a raw file. Raises ValueError if it cannot be read."""
    from spicelib import RawRead, set_log_level

    set_log_level(logging.CRITICAL)
    try:
        plots = []
        for plot in RawRead(path, traces_to_read=None, dialect=dialect, verbose=False).plots:
            # Not get_trace_names: it adds the file's aliases, which spicelib would pass to eval.
            names = plot.get_raw_properties()["Variables"]
            plot.read_trace_data(set(names))
            vectors = [plot.get_trace(name).data for name in names]
            columns = {_plain(name): k for k, name in enumerate(names)}
            single = any(vector.dtype == np.float32 for vector in vectors)
            values = np.array(vectors, dtype=np.result_type(float, vectors[-1])).T
            plots.append(Plot(plot.get_plot_name(), columns, values, single))
    except Exception as error:  # spicelib raises whatever its parser trips over.
        raise ValueError(str(error) or type(error).__name__) from error
    if not plots:
        raise ValueError("it holds no plot")
    return plots


def _plain(name: str) -> str:
    """One spelling for what simulators write as V(w1), v(w1), W1, I(Er_1_1) or ER_1_1#branch."""
    name = name.lower()
    if name.startswith("v(") and name.endswith(")"):
        return name[2:-1]
    return f"i({name.removesuffix('#branch')})" if name.endswith("#branch") else name
