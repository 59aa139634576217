"""Everything SPICE: building netlists, running ngspice and reading its output."""

from .deck import netlist, subcircuit
from .ngspice import Ngspice, NgspiceError, find_ngspice
from .runs import simulate

__all__ = ["Ngspice", "NgspiceError", "find_ngspice", "netlist", "simulate", "subcircuit"]
