"""Estimate the error, decide to stop, and choose the next points."""

from .engine import Engine

__all__ = ["Engine"]
