"""A study's place in the sequence of rounds: a plan, kept in step with a ledger."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arguments import whole
from .._bases import Floats
from .._grids import Domain
from .._refinement import Engine, Options, Runs
from .._surrogates import Outputs, Report, Surrogate
from .batch import Batch, Int64s
from .ledger import DONE, FAILED, NEW, UNKNOWN, Ledger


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
    _ids: Int64s
    _batch: Batch | None
    _open: Int64s
    _skipped: Int64s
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
        self._start, self.ledger, self._options, self.skip = start, ledger, options, skip
        self._revised: dict[str, Any] | None = None
        """The progress at the last late result, for a ledger that records none."""
        self._load()

    @property
    def completed(self) -> int:
        """The runs of the complete rounds."""
        return len(self._ids)

    def current(self) -> tuple[Batch, Int64s, NDArray[np.int8]]:
        """The first unfinished round, its unfinished rows, and their states. Empty at the end."""
        ledger = self.ledger
        with ledger.lock:
            while True:
                if self._torn or self._stale():
                    self._load()
                if self._batch is None:
                    self._enter()
                    continue
                if len(self._skipped) and (ledger.states(self._skipped) == DONE).any():
                    self._revised = self._progress()
                    self._load()
                    continue
                states = ledger.states(self._batch.ids[self._open])
                self._open, states = self._open[states != DONE], states[states != DONE]
                # With no result at all, there is nothing to go around failures with.
                skip = self.skip and bool(self.completed or len(states) < len(self._batch))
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
                    # Another process may have taken some, or posed another round, since we looked.
                    if not self._stale() and (self.ledger.states(batch.ids[wanted]) == state).all():
                        self.ledger.hand_out(batch.ids[wanted])
                        self.remember_options()
                        return select(batch, wanted), states

    def remember_options(self) -> None:
        """Make this study's options the store's, now that it asks for runs."""
        with self.ledger.transaction():
            if self._options and self.ledger.serial() is not None and not self._owns():
                self.current()  # Another process may have saved since we looked.
                self.ledger.remember(self._options.describe())
                self._save()

    def used(self, state: int) -> Batch:
        """The runs of all rounds so far that are in this state."""
        with self.ledger.lock:
            pending = self.current()[0].ids
            ids = np.r_[self._ids, pending]
            return self.ledger.batch(ids[self.ledger.states(ids) == state])

    def _stale(self) -> bool:
        return self._options is not None and self.ledger.serial() != self._serial

    def _load(self) -> None:
        """Start again, from the store's progress if this study can go on from it."""
        self._torn = True
        self.plan, self._batch = self._start(), None
        self._ids = self._skipped = np.empty(0, np.int64)
        with self.ledger.transaction(write=False):
            self._serial, progress = self.ledger.serial(), self._options and self.ledger.progress()
        if self._serial is None:
            progress = self._revised
        if progress and self._options:
            self._resume(self._options, progress)
        self._torn = False

    def _resume(self, options: Options, progress: Mapping[str, Any]) -> None:
        with _readable():
            theirs, corrected = Options(**progress["options"]), progress["corrected"]
            ids, pending = np.split(progress["ids"], [progress["answered"]])
            states = self.ledger.states(progress["ids"])
            if (states == UNKNOWN).any() or len(states) != progress["asked"]:
                raise ValueError("it names runs that the store lacks")
        spendable = options.budget if options.budget < theirs.budget else math.inf
        if (
            not options.continues(theirs)
            or len(ids) > spendable
            or ((states[: len(ids)] != DONE).any() and not self.skip)
        ):
            return
        values = self._values(ids)
        engine = self._restored(progress, values)
        if options != theirs or corrected or len(self._skipped) != engine.report.failed:
            # A round that is under way stays, unless new options have no use or no room for it.
            under_way = (states[len(ids) :] != NEW).any() and len(states) <= spendable
            if not engine.reconsider():
                if not under_way:  # Nothing is concluded yet, and the first round may differ.
                    return
            elif not under_way or (engine.done and options != theirs):
                self.plan, self._ids = engine, ids
                return
            else:
                report = dataclasses.replace(
                    engine.report, converged=False, reason=progress["report"]["reason"]
                )
                judged = {"report": dataclasses.asdict(report), "surrogate": None}
                engine = self._restored({**progress, **judged}, values)
        self.plan, self._ids = engine, ids
        self._begin(self.ledger.batch(pending))

    def _restored(self, progress: Mapping[str, Any], values: Floats) -> Engine:
        engine = self._start()
        assert isinstance(engine, Engine)
        with _readable():
            engine.restore(progress, values, self.ledger.outputs())
        return engine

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
        if (np.diff(batch.ids) <= 0).any():  # In a migrated store, two rows may share a run.
            self._open = np.sort(np.unique(batch.ids, return_index=True)[1])

    def _owns(self) -> bool:
        saved = self._options and self.ledger.options()
        return bool(saved) and Options(**saved or {}) == self._options

    def _progress(self) -> dict[str, Any]:
        assert isinstance(self.plan, Engine) and self._options and self._batch is not None
        own = {"options": self._options.describe(), "ids": np.r_[self._ids, self._batch.ids]}
        return self.plan.state() | own | {"corrected": False}

    def _save(self) -> None:
        self._serial = self.ledger.save(self._progress() | {"serial": self._serial})

    def _values(self, ids: Int64s) -> Floats:
        """The results, with NaN for the runs that failed. Those are watched for a late result."""
        done = self.ledger.states(ids) == DONE
        if done.all():
            return self.ledger.values(ids)
        self._skipped = np.r_[self._skipped, ids[~done]]
        values = np.full((len(ids), *self.ledger.outputs().shape), np.nan)
        if done.any():
            values[done] = self.ledger.values(ids[done])
        return values


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            f"the store's progress is damaged ({error!r}); restore it from a copy"
        ) from error


def select(batch: Batch, rows: Int64s) -> Batch:
    """A copy of some rows of a batch."""
    return Batch(batch.ids[rows], batch.points[rows], batch.orders[rows])
