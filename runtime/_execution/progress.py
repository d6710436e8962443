"""A progress bar for people who are watching."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any


class Progress:
    """Counts runs: always if `wanted`, and if that is None, on a terminal or in a notebook."""

    def __init__(self, wanted: bool | None, total: int | None) -> None:
        self._shown = _is_watched() if wanted is None else wanted
        self._delay = 0 if wanted else 1
        self._total = total
        self._bar: Any = None

    def start_round(self, finished: int, error: Callable[[], float]) -> None:
        if not self._shown:
            return
        if self._bar is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Without ipywidgets, tqdm warns and draws text.
                from tqdm.auto import tqdm

            self._bar = tqdm(
                desc="nestgrid",
                unit=" runs",
                initial=finished,
                total=self._total,
                miniters=1,
                delay=self._delay,
            )
        self._bar.n = finished  # A round may find some of its runs in the store.
        if math.isfinite(estimate := error()):
            self._bar.set_postfix_str(f"error {estimate:.1e}", refresh=False)

    def add(self, runs: int) -> None:
        if self._bar is not None:
            self._bar.update(runs)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
