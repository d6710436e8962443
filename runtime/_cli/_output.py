"""What commands give back: exit codes, notes, JSON and CSV."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from enum import IntEnum
from typing import Any

import numpy as np

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    # 2 is argparse's, for a mistake in the command line.
    FAILED = 3
    UNFINISHED = 4
    FINISHED = 5
    NOT_CONVERGED = 6
    INTERRUPTED = 130


def note(message: str) -> None:
    print(f"nestgrid: {message}", file=sys.stderr)


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def write_text(text: str, path: str | None) -> None:
    """Write UTF-8 text to a file, or to standard output."""
    with _opened(path) as file:
        print(text, file=file)


def write_json(value: Any, path: str | None = None) -> None:
    """Write strict JSON, with null for a number that is not finite."""
    write_text(json.dumps(_plain(value), indent=2), path)


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Any]], path: str | None) -> None:
    """Write UTF-8 CSV. Floats keep every digit, and no text is a formula to a spreadsheet."""
    with _opened(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(f"'{name}" if name.startswith(FORMULA_STARTS) else name for name in header)
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe. A signed number is safe."""
    risky = isinstance(cell, str) and cell.startswith(FORMULA_STARTS)
    return f"'{cell}" if risky and not re.fullmatch(r"[-+][\d.,]*([eE][-+]?\d+)?", cell) else cell


def _opened(path: str | None) -> Any:
    if path is None or path == "-":
        return nullcontext(sys.stdout)
    return open(path, "w", encoding="utf-8", newline="")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
