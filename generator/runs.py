"""Run many frames through ngspice: in batches, across cores, with flat memory."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event

import numpy as np
from numpy.typing import ArrayLike

from ..design.arrays import Floats
from ..design.frames import Frame, checked_temperatures, frame
from ..design.readings import Reading
from ..design.sensor import Design
from .deck import KLU_OPTIONS, PORTABLE_OPTIONS, DeckWriter
from .mesh import Style
from .ngspice import Ngspice, NgspiceError, expecting_vectors, find_ngspice
from .probes import Probes
from .raw import Plot
from .stimulus import MAX_FRAMES
from .syntax import continued

# Budgets for one batch, in junctions × frames.
_BATCH_VALUES = 4_000_000
_BATCH_CHANGES = 250_000
"""Each change of a junction's temperature is a term in an expression that ngspice parses."""
_WORTH_A_CORE = 30_000
_LARGE = 32 * 32


@dataclass(frozen=True)
class Batch:
    """Frames that one ngspice process solves."""

    name: str
    frames: Sequence[Frame]
    inside: bool = False
    held: bool = False
    passive: bool = False


class Runner:
    """Solves batches of one design. `keep` is handed each deck's name and text before it runs."""

    def __init__(
        self,
        design: Design,
        ngspice: Ngspice,
        jobs: int = 1,
        keep: Callable[[str, str], None] | None = None,
    ) -> None:
        self.design, self.ngspice, self.jobs, self._keep = design, ngspice, jobs, keep
        self._writers: dict[tuple[bool, bool], DeckWriter] = {}

    def split(self, whole: Batch) -> list[Batch]:
        """Cut a list of frames into batches that fit the budgets and keep every core busy."""
        design, frames = self.design, whole.frames
        changes = sum(np.count_nonzero(f.temperatures != design.mesh.ambient) for f in frames)
        work = design.pixels * len(frames)
        count = max(
            len(frames) / MAX_FRAMES,
            work / _BATCH_VALUES,
            changes / _BATCH_CHANGES,
            min(self.jobs, work // _WORTH_A_CORE),
        )
        size = math.ceil(len(frames) / math.ceil(count)) if frames else 1
        if design.interlayer.kind == "switch" and not whole.held:
            # A sweep keeps its first frame's pivots, and a switch turns some of them to rounding.
            size = 1
        pieces = [frames[k : k + size] for k in range(0, len(frames), size)]
        names = [
            f"{whole.name}-{k + 1}" if len(pieces) > 1 else whole.name for k in range(len(pieces))
        ]
        return [
            Batch(name, piece, whole.inside, whole.held, whole.passive)
            for name, piece in zip(names, pieces, strict=True)
        ]

    def run(self, batches: Sequence[Batch]) -> Generator[tuple[Batch, list[Reading]], None, None]:
        """Each batch with its readings, in order. Close the iterator to stop the processes."""
        frames = sum(len(batch.frames) for batch in batches)
        self.ngspice.refuse_if_slow(self.design.pixels, frames, len(batches))
        cancel = Event()
        waiting: deque[tuple[Batch, Future[list[Plot]]]] = deque()

        def finish() -> tuple[Batch, list[Reading]]:
            batch, future = waiting.popleft()
            return batch, self._read(batch, future.result()[0])

        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                for batch in batches:
                    size = self.design.pixels, len(batch.frames)
                    waiting.append(
                        (batch, pool.submit(self.ngspice.run, self._deck(batch), *size, cancel))
                    )
                    if len(waiting) > self.jobs:
                        yield finish()
                while waiting:
                    yield finish()
            finally:
                cancel.set()
                pool.shutdown(cancel_futures=True)

    def _writer(self, batch: Batch) -> DeckWriter:
        key = batch.held, batch.passive
        if key not in self._writers:
            self._writers[key] = DeckWriter(self.design, Style(held=key[0], passive=key[1]))
        return self._writers[key]

    def _swept(self, batch: Batch) -> list[Frame]:
        """The batch's frames, behind an ambient one if resistances change during the sweep.

        KLU picks its pivots on the first frame and keeps them. A hot crossing's conductance makes
        a good pivot there, and a ruinous one once that crossing is cold.
        """
        thermistor = self.design.interlayer.kind not in ("none", "linear", "switch")
        lead = thermistor and self.ngspice.klu and len(batch.frames) > 1 and not batch.held
        return [Frame(frame(self.design)), *batch.frames] if lead else list(batch.frames)

    def _deck(self, batch: Batch) -> str:
        writer, frames = self._writer(batch), self._swept(batch)
        # Full pivoting costs fill-in. One frame's channels and a deck with no sources do without.
        lone = len(frames) == 1 and not batch.inside
        options = PORTABLE_OPTIONS if batch.passive or lone else KLU_OPTIONS
        analysis = list(options) if self.ngspice.klu else []
        if not batch.inside:
            analysis += continued(".save", [f"v({node})" for node in Probes(writer).outputs])
        analysis.append(writer.sweep(len(frames)))
        opening = writer.terminals_first() if lone and self.design.pixels > _LARGE else ""
        return self.keep(batch.name, writer.deck(frames, analysis, opening=opening))

    def keep(self, name: str, deck: str) -> str:
        """Hand a deck over to be kept, and return it."""
        if self._keep:
            self._keep(name, deck)
        return deck

    def _read(self, batch: Batch, plot: Plot) -> list[Reading]:
        writer, count = self._writer(batch), len(self._swept(batch))
        probes = Probes(writer)
        if len(plot.values) != count:
            raise NgspiceError(f"ngspice returned {len(plot.values)} of {count} frames")
        with expecting_vectors():
            outputs = plot.take(probes.outputs)
            interiors = probes.interiors(plot) if batch.inside else [None] * count
        readings = []
        lead = count - len(batch.frames)
        for state, values, interior in zip(
            batch.frames, outputs[lead:], interiors[lead:], strict=True
        ):
            floating = writer.connection(state).floating
            volts, *adc = np.where(floating, np.nan, values.reshape(-1, len(floating)))
            readings.append(Reading(volts, interior, adc[0] if adc else None))
        return readings

    def channels(self, frames: Iterable[Frame]) -> Floats:
        """The channel voltages of these frames, frames × channels."""
        listed = list(frames)
        self.ngspice.refuse_if_slow(self.design.pixels, len(listed), 1)
        results = self.run(self.split(Batch("frames", listed)))
        return np.array([reading.channels for _, readings in results for reading in readings])


def simulate(
    design: Design, temperatures: ArrayLike, *, ngspice: Ngspice | None = None, jobs: int = 1
) -> Floats:
    """Channel voltages from ngspice, in the order of `design.channels`.

    `temperatures` is in kelvin: rows × columns, or a stack of such frames, which gives one row of
    volts for each. A floating channel is NaN.
    """
    kelvin = checked_temperatures(design, temperatures)
    runner = Runner(design, ngspice or find_ngspice(), jobs)
    volts = runner.channels(Frame(t) for t in kelvin.reshape(-1, *design.shape))
    return volts.reshape(*kelvin.shape[:-2], -1)
