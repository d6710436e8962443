"""Estimate the error, decide to stop and choose the next points; regression."""

from .engine import Engine
from .growth import Runs
from .options import Options, Tolerance

__all__ = ["Engine", "Options", "Runs", "Tolerance"]
