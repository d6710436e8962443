"""A study's place in the sequence of rounds: an engine, replayed from a ledger."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats, whole
from .batch import Batch, Ints
from .ledger import DONE, Ledger, MemoryLedger
from .store import StorePath, open_store

if TYPE_CHECKING:
    from .._bases import Basis
    from .._grids import Domain
    from .._surrogates import Report, Surrogate


class Plan(Protocol):
    """What chooses the points: the refinement engine, or a fixed grid. It is deterministic."""

    @property
    def domain(self) -> Domain: ...
    @property
    def basis(self) -> Basis: ...
    @property
    def hermite(self) -> bool: ...
    @property
    def total(self) -> int | None: ...
    @property
    def done(self) -> bool: ...
    @property
    def points(self) -> Floats: ...
    @property
    def orders(self) -> NDArray[Any]: ...
    @property
    def report(self) -> Report: ...
    def advance(self, values: Floats) -> None: ...
    def surrogate(self) -> Surrogate: ...


class Rounds:
    """Feeds a plan every round that the ledger has complete. `start` makes the plan."""

    def __init__(
        self, start: Callable[[], Plan], store: StorePath | None, options: dict[str, Any] | None
    ) -> None:
        self.plan, self._restart, self._options = start(), start, options
        self.ledger: Ledger = MemoryLedger()
        if store is not None:
            meta = {"domain": self.plan.domain.describe(), "basis": self.plan.basis.describe()}
            self.ledger = open_store(store, {**meta, "options": options})
        self.completed = 0
        self._batch: Batch | None = None
        self._open: Ints = np.empty(0, np.int64)
        self._torn = False

    def current(self) -> tuple[Batch, Ints, NDArray[np.int8]]:
        """The first unfinished round, its unfinished rows, and their states. Empty at the end."""
        with self.ledger.lock:
            if self._torn:
                self.plan, self.completed, self._batch = self._restart(), 0, None
                self._torn = False
            while not self.plan.done:
                if self._batch is None:
                    self._batch = self._enter()
                states = self.ledger.states(self._batch.ids[self._open])
                unfinished = states != DONE
                if not unfinished.all():
                    self._open, states = self._open[unfinished], states[unfinished]
                if len(self._open):
                    return self._batch, self._open, states
                values = self.ledger.values(self._batch.ids)
                self._torn = True  # Ctrl-C could leave the plan halfway through a step.
                self._batch = None
                self.plan.advance(values)
                self.completed += len(values)
                self._torn = False
        return self._nothing(), np.empty(0, np.int64), np.empty(0, np.int8)

    def hand_out(self, state: int, n: int | None) -> tuple[Batch, NDArray[np.int8]]:
        """Up to `n` runs in `state`, now pending, and the earlier states of all unfinished runs."""
        n = None if n is None else whole("n", n, 0, 2**63 - 1)
        with self.ledger.lock:
            while True:
                batch, rows, states = self.current()
                wanted = rows[states == state][:n]
                if not len(wanted):
                    return select(batch, wanted), states
                with self.ledger.transaction():
                    # Another process may have taken some since we looked.
                    if (self.ledger.states(batch.ids[wanted]) == state).all():
                        self.ledger.hand_out(batch.ids[wanted])
                        self.remember_options()
                        return select(batch, wanted), states

    def remember_options(self) -> None:
        """Make this study's options the store's, now that it asks for runs."""
        if self._options is not None:
            self.ledger.remember(self._options)
            self._options = None

    def _enter(self) -> Batch:
        points = self.plan.points
        if self.plan.basis.hermite:
            orders = self.plan.orders.astype(np.int64)
        else:
            orders = np.broadcast_to(np.int64(0), points.shape)
        ids = self.ledger.enter(points, orders, self.completed)
        if isinstance(self.ledger, MemoryLedger):
            self._open = np.arange(len(ids))
        else:  # A store gives one id to points that round to the same numbers.
            self._open = np.sort(np.unique(ids, return_index=True)[1])
        return Batch(ids, points, orders)

    def finished(self) -> Batch:
        """The finished runs of all rounds so far, from a replay that leaves this one alone."""
        replay = Rounds(self._restart, None, None)
        replay.ledger = self.ledger
        parts = [self._nothing()]
        while not replay.plan.done:
            batch = replay._enter()
            done = self.ledger.states(batch.ids) == DONE
            parts.append(select(batch, np.flatnonzero(done)))
            if not done.all():
                break
            replay.plan.advance(self.ledger.values(batch.ids))
            replay.completed += len(batch)
        columns = zip(*((part.ids, part.points, part.orders) for part in parts), strict=True)
        return Batch(*map(np.concatenate, columns))

    def _nothing(self) -> Batch:
        shape = (0, self.plan.domain.d)
        return Batch(np.empty(0, np.int64), np.empty(shape), np.empty(shape, np.int64))


def select(batch: Batch, rows: Ints) -> Batch:
    """A copy of some rows of a batch."""
    return Batch(batch.ids[rows], batch.points[rows], batch.orders[rows])
