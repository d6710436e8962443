"""A study's place in the sequence of rounds: a plan, kept in step with a ledger."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats, whole
from .._grids import Domain
from .._refinement import Engine, Options, Runs
from .._surrogates import Outputs, Report, Surrogate
from .batch import Batch, Ints
from .ledger import DONE, FAILED, Ledger


class Plan(Protocol):
    """What chooses the points: the refinement engine, or a fixed grid. It is deterministic."""

    domain: Domain
    hermite: bool
    done: bool
    round: Runs
    report: Report

    @property
    def total(self) -> int | None: ...
    @property
    def target(self) -> float: ...
    def advance(self, values: Floats, outputs: Outputs) -> None: ...
    def surrogate(self) -> Surrogate: ...


class Rounds:
    """Feeds a plan every round that the ledger has complete. `start` makes the plan.

    With `options`, the plan is an engine that goes on from the progress in a store. It records its
    own there while the store's options are its own, which they become when it asks for runs.
    """

    plan: Plan
    _ids: Ints
    _batch: Batch | None
    _open: Ints
    _serial: int | None
    _torn: bool

    def __init__(
        self,
        start: Callable[[], Plan],
        ledger: Ledger,
        options: Options | None = None,
        *,
        skip: bool = False,
    ) -> None:
        self._start, self.ledger, self._options, self._skip = start, ledger, options, skip
        self._load()

    @property
    def completed(self) -> int:
        """The runs of the complete rounds."""
        return len(self._ids)

    def current(self) -> tuple[Batch, Ints, NDArray[np.int8]]:
        """The first unfinished round, its unfinished rows, and their states. Empty at the end."""
        ledger = self.ledger
        with ledger.lock:
            while True:
                if self._torn or (self._options and ledger.serial() != self._serial):
                    self._load()
                if self._batch is None:
                    self._enter()
                    continue
                states = ledger.states(self._batch.ids[self._open])
                self._open, states = self._open[states != DONE], states[states != DONE]
                # With no result at all, there is nothing to go around failures with.
                skip = self._skip and bool(self.completed or len(states) < len(self._batch))
                waiting = (states != FAILED) | (not skip)
                if self.plan.done or waiting.any():
                    return self._batch, self._open[waiting], states[waiting]
                self._torn = True  # Ctrl-C could leave the plan halfway through a step.
                self.plan.advance(self._values(self._batch.ids), ledger.outputs())
                self._ids, self._batch = np.r_[self._ids, self._batch.ids], None
                self._torn = False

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
        with self.ledger.transaction():
            if self._options and self.ledger.serial() is not None and not self._owns():
                self.ledger.remember(self._options.describe())
                self._save()

    def used(self, state: int) -> Batch:
        """The runs of all rounds so far that are in this state."""
        with self.ledger.lock:
            pending = self.current()[0].ids
            ids = np.r_[self._ids, pending]
            return self.ledger.batch(ids[self.ledger.states(ids) == state])

    def _load(self) -> None:
        """Start again, from the store's progress if this study can go on from it."""
        self._torn = True
        self.plan, self._ids = self._start(), np.empty(0, np.int64)
        self._batch = None
        with self.ledger.transaction(write=False):
            self._serial, progress = self.ledger.serial(), self._options and self.ledger.progress()
        if progress and self._options and isinstance(self.plan, Engine):
            try:
                self._resume(self.plan, self._options, progress)
            except (KeyError, TypeError, IndexError, AttributeError) as error:
                raise ValueError(
                    f"the store's progress is damaged ({error!r}); restore it from a copy"
                ) from error
        self._torn = False

    def _resume(self, engine: Engine, options: Options, progress: Mapping[str, Any]) -> None:
        theirs, (ids, pending) = (
            Options(**progress["options"]),
            np.split(progress["ids"], [progress["answered"]]),
        )
        failed = int((self.ledger.states(ids) != DONE).sum())
        if (
            not options.continues(theirs)
            or len(ids) > options.budget
            or (failed and not self._skip)
        ):
            return
        self._ids = ids
        engine.restore(progress, self._values(ids), self.ledger.outputs())
        changed = options != theirs or progress["corrected"] or failed != engine.report.failed
        if not (changed and engine.reconsider()):
            self._begin(self.ledger.batch(pending))
        if changed and not len(ids):  # Nothing is concluded yet, and the first round may differ.
            self.plan, self._batch = self._start(), None

    def _enter(self) -> None:
        """Give the plan's round its ids, and record the progress unless another process has."""
        points, orders, places = self.plan.round
        wide = (
            orders.astype(np.int64)
            if self.plan.hermite
            else np.broadcast_to(np.int64(0), points.shape)
        )
        self._torn = True
        self._begin(Batch(self.ledger.enter(points, wide, places, self.completed), points, wide))
        if self._owns():
            self._save()
        self._torn = False

    def _begin(self, batch: Batch) -> None:
        self._batch, self._open = batch, np.arange(len(batch))

    def _owns(self) -> bool:
        saved = self._options and self.ledger.options()
        return bool(saved) and Options(**saved or {}) == self._options

    def _save(self) -> None:
        assert isinstance(self.plan, Engine) and self._options and self._batch is not None
        own = {"options": self._options.describe(), "ids": np.r_[self._ids, self._batch.ids]}
        with self.ledger.transaction():
            if self.ledger.serial() == self._serial:
                self._serial = self.ledger.save(self.plan.state() | own | {"corrected": False})

    def _values(self, ids: Ints) -> Floats:
        """The results, with NaN for the runs that failed."""
        done = self.ledger.states(ids) == DONE
        if done.all():
            return self.ledger.values(ids)
        values = np.full((len(ids), *self.ledger.outputs().shape), np.nan)
        if done.any():
            values[done] = self.ledger.values(ids[done])
        return values


def select(batch: Batch, rows: Ints) -> Batch:
    """A copy of some rows of a batch."""
    return Batch(batch.ids[rows], batch.points[rows], batch.orders[rows])
