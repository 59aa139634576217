"""The `thermomesh` command: each module parses its options, calls the library and prints.

Commands import numerical and plotting libraries only once their input has been read, so that bad
input is refused at once.
"""

from .app import main

__all__ = ["main"]
