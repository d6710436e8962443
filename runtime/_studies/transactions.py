"""One SQLite file that several threads and processes use at once, and that survives a crash."""

from __future__ import annotations

import itertools
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from .notices import notify

BUSY_SECONDS = 120.0
# A session with this many commits in a row, each this soon after the last, has a cheap model.
QUICK_COMMITS, QUICK_SECONDS = 16, 0.1


class Database:
    """Transactions on a file, with SQLite's errors turned into ones that say what to do.

    Outside a session no connection stays open, so there is nothing to close, and nothing that a
    forked process could inherit.
    """

    def __init__(self, path: Path, lock: AbstractContextManager[Any]) -> None:
        self.path = path
        self._lock = lock
        self._held: sqlite3.Connection | None = None
        self._active: sqlite3.Connection | None = None
        self._quick_commits = 0
        self._last_commit = 0.0

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[sqlite3.Connection]:
        """Commit a block or none of it. An inner block joins the outer one."""
        with self._lock:
            if self._active is not None:
                yield self._active
                return
            with self._explained():
                connection = self._held or self._connect()
                try:
                    self._active = connection
                    connection.rollback()  # Ctrl-C may have cut the last clean-up short.
                    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    yield connection
                    connection.commit()
                finally:
                    self._active = None
                    connection.rollback()
                    if connection is not self._held:
                        connection.close()
            if write and connection is self._held:
                self._keep_pace(connection)

    @contextmanager
    def session(self) -> Iterator[None]:
        """Wait for other sessions on the file to end, then keep one connection open."""
        with self._turn():
            with self._explained():
                self._held = connection = self._connect()
            self._quick_commits = 0
            try:
                yield
            finally:
                with self._lock, closing(connection), suppress(sqlite3.Error):
                    self._held, self._active = None, None
                    connection.rollback()
                    connection.execute("PRAGMA journal_mode = DELETE")

    def _keep_pace(self, connection: sqlite3.Connection) -> None:
        # The rollback journal survives a power cut and works on network file systems, but each
        # commit waits for the disk. Only a model that is quick enough to notice gets the log.
        now = time.monotonic()
        quick = now - self._last_commit < QUICK_SECONDS
        self._quick_commits = self._quick_commits + 1 if quick else 0
        self._last_commit = now
        if self._quick_commits == QUICK_COMMITS:
            with suppress(sqlite3.OperationalError):
                if connection.execute("PRAGMA journal_mode = WAL").fetchone() == ("wal",):
                    connection.execute("PRAGMA synchronous = NORMAL")

    @contextmanager
    def _turn(self) -> Iterator[None]:
        # The lock is SQLite's because it dies with its process. The flock of filelock would live
        # on in the forked workers of a killed fit, and block the fit that resumes it.
        path = self.path.with_name(self.path.name + "-lock")
        for attempt in itertools.count():
            with ExitStack() as stack:
                with self._explained():
                    guard = stack.enter_context(closing(sqlite3.connect(path, timeout=0)))
                    locked = _try_lock(guard, path)
                if locked:
                    stack.callback(path.unlink, missing_ok=True)
                    yield
                    return
            if not attempt:
                notify(f"waiting for another fit on {self.path} to end")
            time.sleep(0.2)

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(
            f"{self.path.as_uri()}?mode=rw",
            uri=True,
            timeout=BUSY_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise ValueError(
                    f"{self.path} is not a nestgrid store, or is damaged ({error}); "
                    "restore it from a copy, or name another file"
                ) from error
            raise OSError(
                f"cannot use the store {self.path} ({error}). The runs in it are safe: "
                "check the disk's free space and the permissions, then repeat the call"
            ) from error


def _try_lock(guard: sqlite3.Connection, path: Path) -> bool:
    try:
        guard.execute("PRAGMA journal_mode = OFF")
        guard.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        # Whoever had the lock removes its file, perhaps while we are opening it.
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY and path.exists():
            raise
        return False
    return True
