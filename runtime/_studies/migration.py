"""Turn a store of format 1, which holds only points and results, into one of format 2."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._bases import Basis
from .._grids import Domain, Space
from .._refinement import Engine, Options
from .encoding import blobs, to_json
from .ledger import Ledger
from .migration_places import Placed
from .migration_progress import Recovered
from .migration_verdict import conclude
from .rounds import Rounds
from .schema import PROGRESS, RUNS, STAMP


def migrate(store: Ledger, connection: sqlite3.Connection, meta: Mapping[str, Any]) -> None:
    """Do it all within the transaction of `connection`, which is the store's."""
    domain, basis = Domain.from_description(meta["domain"]), Basis.from_description(meta["basis"])
    options = Options(**meta["options"]) if meta["options"] else None
    space = Space(domain, [basis] * domain.d)
    rows = connection.execute("SELECT id FROM runs ORDER BY id")
    ids = np.array([run for (run,) in rows], np.int64)
    placed = Placed(space, store.batch(ids), store.states(ids), options.seed if options else 0)

    places = dict(zip(ids.tolist(), blobs(placed.places, "<f8"), strict=True))
    connection.create_function("place_of", 1, places.__getitem__)
    for statement in (
        "ALTER TABLE runs RENAME TO unplaced",
        RUNS,
        "INSERT INTO runs SELECT id, place_of(id), point, orders, state, value, attempts, cause "
        "FROM unplaced ORDER BY id",
        "DROP TABLE unplaced",
        "CREATE INDEX by_point ON runs (point)",
        PROGRESS,
        STAMP,
    ):
        connection.execute(statement)
    entries = {
        "domain": domain.describe(),
        "basis": basis.describe(),
        "options": options and options.describe(),
        "migrated": int(ids.max(initial=0)),
    }
    for key, value in entries.items():
        connection.execute("REPLACE INTO meta VALUES (?, ?)", (key, to_json(value)))

    if options is None:
        return
    start = partial(Engine, domain, space.bases, options)
    # The threshold rule is the paper's, so it finds its own rounds again among the places.
    if options.strategy == "auto" and (recovered := Recovered(placed, store, start)).has_root:
        store.save(conclude(recovered, options) | {"serial": store.serial()})
    Rounds(start, store, options).current()
