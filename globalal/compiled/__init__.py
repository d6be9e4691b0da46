"""Kernels: hot loops that numba compiles once, for all models."""

from globalal.compiled.decorators import kernel, subroutine
from globalal.compiled.first_call import compile_seconds
from globalal.compiled.signatures import (
    Bools,
    Bytes,
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Ints2D,
    SmallInts,
)

__all__ = [
    "Bools",
    "Bytes",
    "Floats",
    "Floats2D",
    "Floats3D",
    "Ints",
    "Ints2D",
    "SmallInts",
    "compile_seconds",
    "kernel",
    "subroutine",
]
