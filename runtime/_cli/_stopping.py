"""A request to stop, by Ctrl-C or by a scheduler's signal, as the running threads see it."""

from __future__ import annotations

import os
import select
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Beside the usual four, schedulers announce a job's end with SIGUSR1, SIGUSR2 or SIGXCPU.
REQUESTS = (
    *(signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU),
)


class Stop:
    """Passes a request to stop on to the runs, which have process groups of their own."""

    def __init__(self) -> None:
        self._handled = False
        self._thread = threading.local()
        self._wakeup: list[int] = []

    def requested(self, within: float = 0.0) -> bool:
        """Whether a request has come, or comes within so many seconds."""
        return self._handled or bool(select.select(self._wakeup, [], [], within)[0])

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Handle the signals, except those that this process was told to ignore."""
        with ExitStack() as undo:
            # Python runs a handler only when the main thread is free, which may be after a slow
            # commit. It writes to this pipe at once.
            reader, writer = os.pipe()
            undo.callback(os.close, reader)
            undo.callback(os.close, writer)
            os.set_blocking(writer, False)
            undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer))
            self._wakeup = [reader]
            for number in REQUESTS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    undo.callback(signal.signal, number, signal.signal(number, self._handle))
            yield

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Surround a run, which looks for a request itself and is not interrupted by the first.

        An exception while its program starts would leave that running.
        """
        try:
            self._thread.running = True
            if self.requested():
                raise KeyboardInterrupt
            yield
        finally:
            self._thread.running = False

    def _handle(self, *_: object) -> None:
        again, self._handled = self._handled, True
        if again or not getattr(self._thread, "running", False):
            raise KeyboardInterrupt
