"""Show on a terminal that long work goes on."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 1.0
"""Seconds. Work that is done sooner shows nothing."""
_TICK = 0.5
"""Seconds between redrawings, so that the clock runs during a long step."""


@contextmanager
def progress(title: str, steps: int) -> Iterator[Callable[[], object]]:
    """A bar on standard error, if that is a terminal. Call what it yields after each step."""
    if not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
        yield lambda: None
        return
    from tqdm import tqdm

    done = threading.Event()
    form = "{desc} {bar} {n}/{total} [{elapsed}]"
    with tqdm(
        desc=title, total=steps, delay=_DELAY, leave=False, miniters=0, bar_format=form
    ) as bar:

        def tick() -> None:
            while not done.wait(_TICK):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar.update
        finally:
            done.set()
            clock.join()
