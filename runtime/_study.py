"""A fit that is driven from outside: ask for points, tell the results."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._basis import Basis
from ._checks import Floats, whole
from ._domain import Domain, DomainLike
from ._engine import Engine
from ._ledger import FAILED, NEW, PENDING, Ledger, MemoryLedger
from ._progress import Progress, notify
from ._report import ConvergenceWarning, Report
from ._rounds import Plan, Rounds, select
from ._runs import Batch, Failure
from ._telling import tell, tell_failure

if TYPE_CHECKING:
    from ._models import Fault
    from ._running import Runner
    from ._surrogate import Surrogate

StorePath = str | os.PathLike[str]


class ModelError(RuntimeError, ValueError):
    """The model raised, timed out, or returned something other than finite real numbers.

    Attributes
    ----------
    failures : list of Failure
        The failed runs that hold the study up.
    study : Study or None
        Holds every finished run, with or without a store. ``study.run(model)`` continues the fit.
        None once the error has been pickled.
    """

    def __init__(
        self, message: str, failures: list[Failure] | None = None, study: Study | None = None
    ) -> None:
        super().__init__(message)
        self.failures = failures or []
        self.study = study

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.failures)


class Study:
    """An adaptive fit whose model you run yourself, wherever and whenever you like.

    Points come in rounds, and a round must be complete before the next is known. Within a round,
    results may come late, in part and in any order. Threads may share a study, and processes may
    share its store.

    Parameters
    ----------
    domain, tol, rtol, basis, strategy, norm, max_level, max_runs, seed, store
        As for `fit`.

    Examples
    --------
    >>> import nestgrid as ng
    >>> study = ng.Study([(0, 2)], tol=1e-6)
    >>> while not study.done:
    ...     batch = study.ask(10)
    ...     study.tell(batch.ids, batch.points[:, 0] ** 2)
    >>> round(float(study.surrogate().mean()), 6)
    1.333333
    """

    def __init__(
        self,
        domain: DomainLike,
        *,
        tol: float | None = None,
        rtol: float | None = None,
        basis: Basis | None = None,
        strategy: str = "auto",
        norm: float = 2,
        max_level: int = 30,
        max_runs: int | None = None,
        seed: int = 0,
        store: StorePath | None = None,
    ) -> None:
        options: dict[str, Any] = {
            "tol": tol,
            "rtol": rtol,
            "strategy": strategy,
            "norm": norm,
            "max_level": max_level,
            "max_runs": max_runs,
            "seed": seed,
        }
        self._begin(partial(Engine, Domain(domain), basis=basis, **options), store, options)

    def _begin(
        self, start: Callable[[], Plan], store: StorePath | None, options: dict[str, Any] | None
    ) -> None:
        plan = start()
        self._domain, self._basis = plan.domain, plan.basis
        self._ledger: Ledger = MemoryLedger()
        self._options = options
        self._empty_asks = 0
        if store is not None:
            from ._store import open_store

            meta = {"domain": plan.domain.describe(), "basis": plan.basis.describe()}
            self._ledger = open_store(store, {**meta, "options": options})
        self._rounds = Rounds(plan, start, self._ledger)

    @classmethod
    def open(cls, store: StorePath, **options: Any) -> Self:
        """Open the study in a store, with the options that it last asked for runs with.

        Keyword arguments, such as ``tol`` or ``max_runs``, replace those options.
        """
        from ._store import Store

        opened = Store(store)
        saved = opened.get("options") or {}
        if not saved and not options:
            raise ValueError(f"the store {opened.path} holds a fixed grid's runs, and no study")
        try:
            domain = Domain.from_description(opened.get("domain"))
            basis = Basis.from_description(opened.get("basis"))
        except (KeyError, TypeError) as error:
            raise ValueError(f"the store {opened.path} is damaged ({error!r})") from error
        return cls(domain, **{"basis": basis, **saved, **options}, store=store)

    @property
    def done(self) -> bool:
        """Whether the fit has ended, converged or not."""
        return not len(self._rounds.current()[1])

    @property
    def report(self) -> Report:
        """The state of the fit after the last complete round."""
        self._rounds.current()
        return self._rounds.plan.report

    def ask(self, n: int | None = None) -> Batch:
        """Hand out up to `n` runs that were not handed out before; by default, all there are.

        The batch is empty if the study is done, or if the round waits for `pending` runs. If
        only failed runs hold it up, `ModelError` is raised.
        """
        batch, states = self._hand_out(NEW, None if n is None else whole("n", n, 0, 2**63 - 1))
        if len(states) and (states == FAILED).all():
            raise self._error("Call retry() to hand them out again, or tell() their values.")
        self._empty_asks = 0 if len(batch) or not len(states) else self._empty_asks + 1
        if self._empty_asks == 10:  # Likely a loop that waits for what a crashed one took.
            pending = (states == PENDING).sum()
            notify(f"waiting for {pending} pending runs; if they were lost, pending() has them")
        return batch

    def tell(self, ids: ArrayLike, values: ArrayLike) -> None:
        """Record results: one row of `values` for each of `ids`.

        A row with NaN or an infinity records a failure. Telling the same result twice does no
        harm. An id that was not handed out, or a result that differs from the one recorded, raises
        ValueError, and then nothing is recorded.
        """
        tell(self._ledger, ids, values)

    def fail(self, ids: ArrayLike, cause: str) -> None:
        """Record that runs failed, and why. A run that has a result keeps it."""
        tell_failure(self._ledger, ids, str(cause))

    def pending(self) -> Batch:
        """The runs that were handed out and have no result yet. Run them again if they are lost."""
        batch, rows, states = self._rounds.current()
        return select(batch, rows[states == PENDING])

    def failures(self) -> list[Failure]:
        """The failed runs that hold the study up, until they are retried or told a value."""
        batch, rows, states = self._rounds.current()
        failed = select(batch, rows[states == FAILED])
        columns = failed.ids.tolist(), failed.points.tolist(), failed.orders.tolist()
        return [
            Failure(run, tuple(point), tuple(order), *why)
            for run, point, order, why in zip(
                *columns, self._ledger.causes(failed.ids), strict=True
            )
        ]

    def retry(self) -> Batch:
        """Hand out the failed runs again."""
        return self._hand_out(FAILED, None)[0]

    def results(self) -> tuple[Batch, Floats]:
        """The finished runs that the study has used so far, and their values."""
        batch = self._rounds.finished()
        return batch, self._ledger.values(batch.ids)

    def surrogate(self) -> Surrogate:
        """The surrogate of the complete rounds. Warns if the study ended without converging."""
        return self._surrogate(stacklevel=3)

    def run(
        self,
        model: Any,
        *,
        derivative: Callable[..., Any] | None = None,
        vectorized: bool = True,
        executor: Any = None,
        retries: int = 1,
        timeout: float | None = None,
        progress: bool | None = None,
    ) -> Surrogate:
        """Run `model` on everything unfinished, pending and failed runs included, to the end.

        The arguments are those of `fit`.
        """
        self._run(model, derivative, vectorized, executor, retries, timeout, progress)
        return self._surrogate(stacklevel=3)

    def _run(
        self,
        function: Any,
        derivative: Callable[..., Any] | None,
        vectorized: bool,
        executor: Any,
        retries: int,
        timeout: float | None,
        progress: bool | None,
        total: int | None = None,
    ) -> None:
        from ._models import Model
        from ._running import Runner

        model = Model(
            function,
            derivative,
            names=self._domain.names,
            hermite=self._basis.hermite,
            vectorized=vectorized,
            timeout=timeout,
        )
        runner = Runner(model, self._ledger, self._domain.d, executor, retries)
        if self.done:  # Before any write, so that a finished store may be read-only.
            return
        try:
            with self._ledger.session(), closing(Progress(progress, total)) as bar:
                self._remember_options()
                while self._run_round(runner, bar):
                    pass
        except KeyboardInterrupt as interrupt:
            interrupt.study = self  # type: ignore[attr-defined]
            interrupt.add_note("The finished runs are kept in this exception's .study")
            raise

    def _run_round(self, runner: Runner, bar: Progress) -> bool:
        batch, rows, states = self._rounds.current()
        if not len(rows):
            return False
        finished = self._rounds.completed + len(batch) - len(rows)
        bar.start_round(finished, lambda: self._rounds.plan.report.error_estimate)
        failed = states == FAILED
        if failed.any():  # Last, so that they cannot make us give up on the untried ones.
            rows = np.concatenate([rows[~failed], rows[failed]])
        runner.run(batch, rows, bar.add)
        if runner.halt is not None:
            raise self._halted(runner.halt, batch) from runner.halt.error
        if runner.advice or (runner.failed and self.failures()):  # Others may have told values.
            raise self._error(f"{runner.advice} {self._how_to_resume()}") from runner.error
        return True

    def _hand_out(self, state: int, n: int | None) -> tuple[Batch, NDArray[np.int8]]:
        """Up to `n` runs in `state`, now pending, and the earlier states of all unfinished runs."""
        with self._ledger.lock:
            while True:
                batch, rows, states = self._rounds.current()
                wanted = rows[states == state][:n]
                if not len(wanted):
                    return select(batch, wanted), states
                with self._ledger.transaction():
                    # Another process may have taken some since we looked.
                    if (self._ledger.states(batch.ids[wanted]) == state).all():
                        self._ledger.hand_out(batch.ids[wanted])
                        self._remember_options()
                        return select(batch, wanted), states

    def _remember_options(self) -> None:
        if self._options is not None:
            self._ledger.remember(self._options)
            self._options = None

    def _surrogate(self, stacklevel: int) -> Surrogate:
        with self._ledger.lock:
            done = self.done
            surrogate = self._rounds.plan.surrogate()
            report = self._rounds.plan.report
        if done and not report.converged:
            warnings.warn(report.reason, ConvergenceWarning, stacklevel=stacklevel)
        return surrogate

    def _where(self, point: ArrayLike, order: ArrayLike) -> str:
        derivative = f", derivative {tuple(np.asarray(order).tolist())}" if np.any(order) else ""
        return self._domain.locate(np.asarray(point)) + derivative

    def _how_to_resume(self) -> str:
        if isinstance(self._ledger, MemoryLedger):
            return "The finished runs are in this error's .study; its run(model) continues."
        return "The finished runs are in the store; the same call continues."

    def _halted(self, fault: Fault, batch: Batch) -> ModelError:
        where = self._where(batch.points[fault.rows[0]], batch.orders[fault.rows[0]])
        others = f" and {len(fault.rows) - 1} more points" if len(fault.rows) > 1 else ""
        message = f"at {where}{others}, the model {fault.cause}\n{self._how_to_resume()}"
        return ModelError(message, self.failures(), self)

    def _error(self, advice: str) -> ModelError:
        failures = self.failures()
        lines = [f"{len(failures)} run{'s' * (len(failures) != 1)} of the model failed:"]
        lines += [f"  at {self._where(run.point, run.order)}: {run.cause}" for run in failures[:3]]
        lines += ["  ..."] * (len(failures) > 3)
        return ModelError("\n".join([*lines, advice.strip()]), failures, self)
