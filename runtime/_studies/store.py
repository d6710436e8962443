"""The ledger in an SQLite file. docs/formats.md describes the format."""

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
from .._grids import Domain, law_text
from .batch import Batch, Ints, Named
from .ledger import DONE, FAILED, NEW, PENDING, UNKNOWN, Ledger
from .transactions import Database

StorePath = str | os.PathLike[str]

VERSION = 2
APPLICATION_ID = int.from_bytes(b"NGRD")
SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"""CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        place BLOB NOT NULL,
        point BLOB NOT NULL,
        orders BLOB NOT NULL,
        state INTEGER NOT NULL DEFAULT {NEW},
        value BLOB,
        attempts INTEGER NOT NULL DEFAULT 0,
        cause TEXT,
        UNIQUE (place, orders))""",
    "CREATE TABLE progress (key TEXT PRIMARY KEY, value TEXT NOT NULL, data BLOB)",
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
        self._named: Named | None = None
        self.follows = True
        """Whether the study has the store's basis. With another, it shares only the runs."""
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
        if not isinstance(self.get("domain"), list) or not isinstance(
            self.get("basis"), dict | None
        ):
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

    def options(self) -> dict[str, Any] | None:
        options: dict[str, Any] | None = self.get("options") if self.follows else None
        return options

    def remember(self, options: dict[str, Any]) -> None:
        if self.follows:
            self.update({"options": options})

    def serial(self) -> int | None:
        return (self.get("serial") or 0) if self.follows else None

    def progress(self) -> dict[str, Any] | None:
        if not self.follows:
            return None
        with self.transaction(write=False) as connection:
            rows = connection.execute("SELECT key, value, data FROM progress").fetchall()
        try:
            return {key: _decode(json.loads(value), data) for key, value, data in rows}
        except (ValueError, TypeError, KeyError) as error:
            raise self._damaged(f"its progress cannot be read ({error})") from None

    def save(self, progress: dict[str, Any]) -> int:
        with self.transaction() as connection:
            connection.execute("DELETE FROM progress")
            rows = [(key, *_encode(value)) for key, value in progress.items()]
            connection.executemany("INSERT INTO progress VALUES (?, ?, ?)", rows)
            return self._count_change()

    def _count_change(self) -> int:
        serial: int = (self.get("serial") or 0) + 1
        self.update({"serial": serial})
        return serial

    @property
    def shape(self) -> tuple[int, ...] | None:
        if self._shape is None and (shape := self.get("shape")) is not None:
            self._shape = tuple(shape)
            names = self.get("outputs") or []
            shapes = map(tuple, self.get("shapes") or [()] * len(names))
            self._named = dict(zip(names, shapes, strict=True)) or None
        return self._shape

    @property
    def named(self) -> Named | None:
        return None if self.shape is None else self._named

    def enter(self, points: Floats, orders: Ints, places: Floats, start: int) -> Ints:
        keys = list(zip(_blobs(places + 0.0, "<f8"), _blobs(orders, "u1"), strict=True))
        find = "SELECT id FROM runs WHERE place = ? AND orders = ?"
        with self.transaction(write=False) as connection:
            rows = [connection.execute(find, key).fetchone() for key in keys]
        known = np.array([row is not None for row in rows], bool)
        if not known.all():
            insert = "INSERT OR IGNORE INTO runs (place, orders, point) VALUES (?, ?, ?)"
            with self.transaction() as connection:
                for i, point in zip(
                    np.flatnonzero(~known), _blobs(points[~known], "<f8"), strict=True
                ):
                    new = connection.execute(insert, (*keys[i], point))
                    rows[i] = (
                        (new.lastrowid,)
                        if new.rowcount
                        else connection.execute(find, keys[i]).fetchone()
                    )
        ids = np.array([row[0] for row in rows], np.int64)
        # A chain's point goes by its number, and another release could number them differently.
        if (chained := known & (places < 0).any(axis=1)).any():
            stored, wanted = self.batch(ids[chained]).points, points[chained]
            if not np.allclose(stored, wanted, 1e-7, 1e-7 * np.ptp(points, axis=0) + 1e-300):
                raise ValueError(
                    f"the store {self.path} has other Leja points than this grid; go on with "
                    "Study.open and its own options, or name another file"
                )
        return ids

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

    def record(self, ids: Ints, values: Floats, named: Named | None = None) -> None:
        with self.transaction():
            if self._shape is None and self.shape is None:
                names = {"outputs": list(named), "shapes": list(named.values())} if named else {}
                self.update({"shape": values.shape[1:], **names})
            rows = zip(_blobs(values, "<f8"), ids.tolist(), strict=True)
            self._change(f"state = {DONE}, value = ?", rows)

    def replace(self, ids: Ints, values: Floats) -> None:
        """Correct the results of DONE runs. The study then judges its rounds again."""
        with self.transaction() as connection:
            rows = zip(_blobs(values, "<f8"), ids.tolist(), strict=True)
            connection.executemany("UPDATE runs SET value = ? WHERE id = ?", rows)
            if len(ids):
                connection.execute("UPDATE progress SET value = 'true' WHERE key = 'corrected'")
                self._count_change()

    def fail(self, ids: Ints, cause: str) -> None:
        cause = cause.encode(errors="backslashreplace").decode()  # SQLite refuses surrogates.
        rows = ((cause, run) for run in ids.tolist())
        self._change(f"state = {FAILED}, attempts = attempts + 1, cause = ?", rows)

    def _change(self, assignments: str, rows: Iterator[tuple[Any, ...]]) -> None:
        with self.transaction() as connection:
            statement = f"UPDATE runs SET {assignments} WHERE id = ? AND state != {DONE}"
            connection.executemany(statement, rows)


def open_store(
    path: StorePath, domain: Domain, basis: Any, options: dict[str, Any] | None
) -> Store:
    """Create a store, or open one that was made for this domain and does not name another basis.

    `basis` is a description, with None for all or any of the inputs whose basis is to be chosen.
    """
    store = Store(path, {"domain": domain.describe(), "basis": basis, "options": options})
    inputs, theirs = store.get("domain"), store.get("basis")
    if len(inputs) != domain.d:
        differences = [f"the domain has {len(inputs)} inputs there and {domain.d} here"]
    else:
        differences = [
            f"input {i} of the domain is {describe_input(old)} there and {describe_input(new)} here"
            for i, (old, new) in enumerate(
                zip(inputs, json.loads(json.dumps(domain.describe())), strict=True)
            )
            if old != new
        ]
    if basis is not None and basis != theirs:
        store.follows = False
        if theirs and "inputs" not in basis | theirs:
            differences += [
                f"the basis has {key} = {theirs.get(key)} there and {value} here"
                for key, value in basis.items()
                if theirs.get(key) != value
            ]
    if differences:
        raise ValueError(
            f"the store {store.path} was made for another problem: {'; '.join(differences[:5])}. "
            "Pass the domain and basis that it was made for, or name another file"
        )
    return store


def describe_input(entry: dict[str, Any]) -> str:
    """One entry of ``Domain.describe()``, as `nestgrid init` takes it."""
    rest = {key: value for key, value in entry.items() if key != "name"}
    if "distribution" in entry:
        return f"{entry['name']}={law_text(rest)}"
    if "values" in entry:
        pairs = zip(entry["values"], entry["weights"], strict=True)
        equal = len(set(entry["weights"])) == 1
        listed = ", ".join(
            f"{value!r}" if equal else f"{value!r}:{weight!r}" for value, weight in pairs
        )
        return f"{entry['name']}=choice({listed})"
    return f"{entry['name']}={':'.join(map(repr, rest.values()))}"


def _encode(value: Any) -> tuple[str, bytes | None]:
    """JSON alone; or for an array its type and shape, and for bytes null, beside the data."""
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<"))
        return json.dumps([array.dtype.str, array.shape]), array.tobytes()
    return (
        ("null", value) if isinstance(value, bytes) else (json.dumps(value, default=_plain), None)
    )


def _decode(value: Any, data: bytes | None) -> Any:
    if data is None or value is None:
        return value if data is None else data
    dtype = {"<i4": np.int32, "<i8": np.int64, "<f8": np.float64}[value[0]]
    return np.frombuffer(data, value[0]).astype(dtype).reshape(value[1])


def _blobs(array: NDArray[Any], dtype: str) -> list[bytes]:
    data = np.ascontiguousarray(array, dtype).tobytes()
    size = len(data) // max(1, len(array))
    return [data[i * size : (i + 1) * size] for i in range(len(array))]


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)
