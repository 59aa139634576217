"""Find ngspice and run it as a subprocess, trusting only an answer that came without a struggle."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import numpy as np

from .raw import Plot, read_raw

# After each of these ngspice may still exit 0 with plausible numbers.
_UNTRUSTWORTHY = re.compile(
    r"^.*(singular matrix|gmin step|source step|transient op|timestep too small|no convergence"
    r"|iteration limit|simulation\(s\) aborted|simulation interrupted|too (?:small|low), set).*$",
    re.IGNORECASE | re.MULTILINE,
)
_INSTALL = "install it (apt-get install ngspice, or brew install ngspice), or give --ngspice PATH"
_PROBE_SECONDS = 20.0
_POLL_SECONDS = 0.1
_SLOW_SECONDS = 300.0
_RUNNING: set[int] = set()


class NgspiceError(RuntimeError):
    """No verdict: ngspice is missing, crashed, timed out, or gave an answer not to be trusted."""


@dataclass(frozen=True)
class Ngspice:
    """An ngspice executable, as `find_ngspice` returns it."""

    path: str
    version: str
    klu: bool
    timeout: float | None = None
    allow_slow: bool = False

    @property
    def release(self) -> str:
        """The version, and the solver that goes with it."""
        return f"{self.version} with KLU" if self.klu else self.version

    def _expected_seconds(self, pixels: int, frames: int, decks: int = 1) -> float:
        """A rough fit to measured runs. Without KLU, ordering the matrix grows as pixels^2.6."""
        size = pixels / 4096
        start, frame = (size, 0.2 * size**1.5) if self.klu else (5 * size**2.6, 0.8 * size**2)
        return float(decks * (0.1 + start) + frames * (0.1 * size + frame))

    def refuse_if_slow(self, pixels: int, frames: int, decks: int) -> None:
        """Stop before a job that would take many minutes for want of KLU."""
        seconds = self._expected_seconds(pixels, frames, decks)
        if not (self.klu or self.allow_slow) and pixels > 32 * 32 and seconds > _SLOW_SECONDS:
            raise NgspiceError(
                f"ngspice {self.version} has no KLU solver, so {pixels:,} junctions would take "
                f"roughly {seconds / 60:,.0f} minutes. Give --ngspice the path of version 42 or "
                "later (on Debian 12, `make ngspice-klu` unpacks one), "
                "or go ahead with --allow-slow"
            )

    def run(
        self, deck: str, pixels: int, frames: int = 1, cancel: Event | None = None
    ) -> list[Plot]:
        """Run a deck in a scratch folder. Its size sets the time-out, unless the user gave one."""
        timeout = self.timeout or 60 + 30 * self._expected_seconds(pixels, frames)
        with tempfile.TemporaryDirectory(prefix="thermomesh-") as folder:
            Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
            # -n: a .spiceinit could change the answer, or run commands.
            command = [self.path, "-n", "-b", "-r", "out.raw", "deck.cir"]
            output = _execute(command, folder, timeout, cancel)
            if trouble := _UNTRUSTWORTHY.search(output):
                raise NgspiceError(f"ngspice's answer cannot be trusted: {trouble[0].strip()}")
            try:
                plots = read_raw(Path(folder, "out.raw"))
            except ValueError:
                raise NgspiceError(f"ngspice left no readable results{_tail(output)}") from None
        if not all(np.isfinite(plot.values).all() for plot in plots):
            raise NgspiceError("ngspice returned values that are not finite")
        return plots


@contextlib.contextmanager
def expecting_vectors() -> Iterator[None]:
    """Turn the KeyError of a vector that ngspice did not return into a lack of verdict."""
    try:
        yield
    except KeyError as error:
        raise NgspiceError(f"ngspice's results lack {error.args[0]}") from None


def find_ngspice(
    path: str | os.PathLike[str] | None = None,
    *,
    timeout: float | None = None,
    allow_slow: bool = False,
) -> Ngspice:
    """The ngspice at `path`, or else at $THERMOMESH_NGSPICE, or else on the PATH.

    `timeout` bounds each run in seconds; by default it grows with the deck. `allow_slow` lets a
    large mesh run on an ngspice without KLU.
    """
    wanted = os.fspath(path or os.environ.get("THERMOMESH_NGSPICE") or "ngspice")
    found = shutil.which(os.path.expanduser(wanted))
    if found is None:
        raise NgspiceError(f"ngspice was not found as {wanted!r}; {_INSTALL}")
    found = os.path.abspath(found)
    banner = _execute([found, "-v"], None, min(timeout or _PROBE_SECONDS, _PROBE_SECONDS), None)
    version = re.search(r"ngspice-(\d[\w.+]*)", banner)
    if not version:
        raise NgspiceError(f"{found} does not say that it is ngspice; {_INSTALL}")
    return Ngspice(found, version[1], "KLU" in banner, timeout, allow_slow)


def _execute(command: list[str], folder: str | None, timeout: float, cancel: Event | None) -> str:
    """Run a command to its end and return its output. No process outlives the call."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "LC_ALL": "C"}
    environment.pop("SPICE_ASCIIRAWFILE", None)
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    except OSError as error:
        raise NgspiceError(f"cannot start {command[0]}: {error.strerror}; {_INSTALL}") from None
    with process:
        try:
            _RUNNING.add(process.pid)
            output = _wait(process, timeout, cancel or Event()).decode(errors="replace")
        finally:
            _kill(process.pid)
    if process.returncode < 0:
        raise NgspiceError(f"ngspice crashed on signal {-process.returncode}{_tail(output)}")
    if process.returncode:
        raise NgspiceError(f"ngspice failed with status {process.returncode}{_tail(output)}")
    return output


def kill_running() -> None:
    """Kill every ngspice of this process, which is about to end without unwinding."""
    for group in list(_RUNNING):
        _kill(group)


def _kill(group: int) -> None:
    _RUNNING.discard(group)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


def _wait(process: subprocess.Popen[bytes], timeout: float, cancel: Event) -> bytes:
    deadline = time.monotonic() + timeout
    while not cancel.is_set():
        try:
            return process.communicate(timeout=_POLL_SECONDS)[0]
        except subprocess.TimeoutExpired:
            if time.monotonic() > deadline:
                message = f"ngspice timed out after {timeout:g} s; --timeout allows it longer"
                raise NgspiceError(message) from None
    raise NgspiceError("ngspice was stopped")


def _tail(output: str) -> str:
    """The lines of ngspice's output that say most about a failure."""
    lines = [line.strip()[:200] for line in output.splitlines() if line.strip()]
    errors = [k for k, line in enumerate(lines) if "error" in line.lower()]
    telling = lines[errors[0] : errors[0] + 3] if errors else lines[-3:]
    return f": {' | '.join(telling)}" if telling else ""
