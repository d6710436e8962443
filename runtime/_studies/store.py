"""The ledger in an SQLite file. docs/expensive-models.md describes the format."""

from __future__ import annotations

import json
import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .batch import Batch, Ints
from .ledger import DONE, FAILED, NEW, PENDING, UNKNOWN, Ledger
from .transactions import Database

StorePath = str | os.PathLike[str]

VERSION = 1
APPLICATION_ID = int.from_bytes(b"NGRD")
SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"""CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        point BLOB NOT NULL,
        orders BLOB NOT NULL,
        state INTEGER NOT NULL DEFAULT {NEW},
        value BLOB,
        attempts INTEGER NOT NULL DEFAULT 0,
        cause TEXT,
        UNIQUE (point, orders))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class Store(Ledger):
    """An existing store or, given the `meta` entries to start it with, possibly a new one."""

    def __init__(self, path: str | os.PathLike[str], meta: dict[str, Any] | None = None) -> None:
        super().__init__()
        # Resolved now, because a model may change the working directory.
        self.path = Path(path).expanduser().resolve()
        self._database = Database(self.path, self.lock)
        self._shape: tuple[int, ...] | None = None
        if self.path.is_dir():
            raise IsADirectoryError(f"the store {self.path} is a folder; name a file in it")
        if not self.path.exists():
            if meta is None:
                raise FileNotFoundError(f"there is no store {self.path}")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch()
        if meta is not None and self._is_blank():
            with self.transaction() as connection:
                if self._is_blank():  # Another process may have been quicker.
                    for statement in SCHEMA:
                        connection.execute(statement)
                    self.update(meta)
        self._check_format()

    def _is_blank(self) -> bool:
        with self.transaction(write=False) as connection:
            return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None

    def _check_format(self) -> None:
        with self.transaction(write=False) as connection:
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            (version,) = connection.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            raise ValueError(f"{self.path} is not a nestgrid store; name another file")
        if version != VERSION:
            raise ValueError(
                f"the store {self.path} has format version {version}, and this nestgrid reads "
                f"version {VERSION}; upgrade nestgrid"
            )
        if not isinstance(self.get("domain"), list) or not isinstance(self.get("basis"), dict):
            raise self._damaged("it has no domain or no basis")

    def _damaged(self, detail: str) -> ValueError:
        return ValueError(f"the store {self.path} is damaged: {detail}; restore it from a copy")

    def transaction(  # type: ignore[override]
        self, *, write: bool = True
    ) -> AbstractContextManager[sqlite3.Connection]:
        return self._database.transaction(write=write)

    def session(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return self._database.session()

    def get(self, key: str) -> Any:
        """An entry of the meta table, or None."""
        with self.transaction(write=False) as connection:
            row = connection.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        try:
            return row and json.loads(row[0])
        except ValueError:
            raise self._damaged(f"its entry {key!r} is not JSON") from None

    def update(self, entries: dict[str, Any]) -> None:
        """Set entries of the meta table."""
        rows = [(key, json.dumps(value, default=_plain)) for key, value in entries.items()]
        with self.transaction() as connection:
            connection.executemany("REPLACE INTO meta VALUES (?, ?)", rows)

    def remember(self, options: dict[str, Any]) -> None:
        self.update({"options": options})

    @property
    def shape(self) -> tuple[int, ...] | None:
        if self._shape is None and (shape := self.get("shape")) is not None:
            self._shape = tuple(shape)
        return self._shape

    def enter(self, points: Floats, orders: Ints, start: int) -> Ints:
        keys = list(zip(_blobs(points + 0.0, "<f8"), _blobs(orders, "u1"), strict=True))
        find = "SELECT id FROM runs WHERE point = ? AND orders = ?"
        with self.transaction(write=False) as connection:
            rows = [connection.execute(find, key).fetchone() for key in keys]
        if None in rows:
            insert = "INSERT OR IGNORE INTO runs (point, orders) VALUES (?, ?)"
            with self.transaction() as connection:
                for i, key in enumerate(keys):
                    if rows[i] is None:
                        new = connection.execute(insert, key)
                        rows[i] = (
                            (new.lastrowid,)
                            if new.rowcount
                            else connection.execute(find, key).fetchone()
                        )
        return np.array([row[0] for row in rows], np.int64)

    def _select(self, columns: str, ids: Ints) -> list[Any]:
        query = (
            f"SELECT {columns} FROM json_each(?) AS wanted "
            "LEFT JOIN runs ON runs.id = wanted.value ORDER BY wanted.rowid"
        )
        with self.transaction(write=False) as connection:
            return connection.execute(query, (json.dumps(ids.tolist()),)).fetchall()

    def _array(self, column: str, ids: Ints, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
        blobs = [row[0] for row in self._select(f"runs.{column}", ids)]
        size = math.prod(shape) * np.dtype(dtype).itemsize
        for run, blob in zip(ids.tolist(), blobs, strict=True):
            if not isinstance(blob, bytes) or len(blob) != size:
                raise self._damaged(f"the {column} of run {run} is not {size} bytes")
        array = np.frombuffer(bytearray().join(blobs), dtype).reshape(len(ids), *shape)
        if not np.isfinite(array).all():
            raise self._damaged(f"a run's {column} is not finite")
        return array

    def states(self, ids: Ints) -> NDArray[np.int8]:
        rows = self._select(f"coalesce(state, {UNKNOWN})", ids)
        return np.array([row[0] for row in rows], np.int8)

    def values(self, ids: Ints) -> Floats:
        return self._array("value", ids, "<f8", self.shape or ()).astype(np.float64, copy=False)

    def causes(self, ids: Ints) -> list[tuple[str, int]]:
        return self._select("cause, attempts", ids)

    def batch(self, ids: Ints) -> Batch:
        """The points and orders of known runs."""
        shape = (len(self.get("domain")),)
        points = self._array("point", ids, "<f8", shape)
        return Batch(ids, points, self._array("orders", ids, "u1", shape).astype(np.int64))

    def finished(self) -> Ints:
        """The ids of all DONE runs, whether or not the present options use them."""
        with self.transaction(write=False) as connection:
            rows = connection.execute(f"SELECT id FROM runs WHERE state = {DONE} ORDER BY id")
            return np.array([row[0] for row in rows], np.int64)

    def hand_out(self, ids: Ints) -> None:
        self._change(f"state = {PENDING}", zip(ids.tolist()))

    def record(self, ids: Ints, values: Floats) -> None:
        with self.transaction():
            if self._shape is None and self.shape is None:
                self.update({"shape": values.shape[1:]})
            rows = zip(_blobs(values, "<f8"), ids.tolist(), strict=True)
            self._change(f"state = {DONE}, value = ?", rows)

    def replace(self, ids: Ints, values: Floats) -> None:
        """Correct the results of DONE runs. A study that is open does not notice."""
        with self.transaction() as connection:
            rows = zip(_blobs(values, "<f8"), ids.tolist(), strict=True)
            connection.executemany("UPDATE runs SET value = ? WHERE id = ?", rows)

    def fail(self, ids: Ints, cause: str) -> None:
        cause = cause.encode(errors="backslashreplace").decode()  # SQLite refuses surrogates.
        rows = ((cause, run) for run in ids.tolist())
        self._change(f"state = {FAILED}, attempts = attempts + 1, cause = ?", rows)

    def _change(self, assignments: str, rows: Iterator[tuple[Any, ...]]) -> None:
        with self.transaction() as connection:
            statement = f"UPDATE runs SET {assignments} WHERE id = ? AND state != {DONE}"
            connection.executemany(statement, rows)


def open_store(path: str | os.PathLike[str], meta: dict[str, Any]) -> Store:
    """Create a store, or open one that was made for the domain and basis in `meta`."""
    store = Store(path, meta)
    ours = json.loads(json.dumps(meta, default=_plain))
    domain, basis = store.get("domain"), store.get("basis")
    if len(domain) != len(ours["domain"]):
        differences = [f"the domain has {len(domain)} inputs there and {len(ours['domain'])} here"]
    else:
        differences = [
            f"input {i} of the domain is {describe_input(old)} there and {describe_input(new)} here"
            for i, (old, new) in enumerate(zip(domain, ours["domain"], strict=True))
            if old != new
        ]
    differences += [
        f"the basis has {key} = {basis.get(key)} there and {value} here"
        for key, value in ours["basis"].items()
        if basis.get(key) != value
    ]
    if differences:
        raise ValueError(
            f"the store {store.path} was made for another problem: {'; '.join(differences[:5])}. "
            "Pass the domain and basis that it was made for, or name another file"
        )
    return store


def describe_input(entry: dict[str, Any]) -> str:
    """One entry of ``Domain.describe()``, as `nestgrid init` takes it."""
    if "distribution" not in entry:
        return f"{entry['name']}={entry['low']!r}:{entry['high']!r}"
    parameters = ", ".join(f"{key}={value!r}" for key, value in entry["parameters"].items())
    return f"{entry['name']}={entry['distribution']}({parameters})"


def _blobs(array: NDArray[Any], dtype: str) -> list[bytes]:
    data = np.ascontiguousarray(array, dtype).tobytes()
    size = len(data) // max(1, len(array))
    return [data[i * size : (i + 1) * size] for i in range(len(array))]


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)
