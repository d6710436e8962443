"""Drive a study to its end by running the model on each round."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from .._studies import FAILED, MemoryLedger, ModelError, Rounds, Study, failure_error, where
from .model import Model
from .progress import Progress
from .runner import Runner


def run_study(
    study: Study,
    rounds: Rounds,
    function: Any,
    derivative: Callable[..., Any] | None,
    vectorized: bool,
    executor: Any,
    retries: int,
    timeout: float | None,
    progress: bool | None,
) -> None:
    """Run everything unfinished. The arguments from `function` on are those of `fit`."""
    domain = rounds.plan.domain
    model = Model(
        function,
        derivative,
        names=domain.names,
        hermite=rounds.plan.hermite,
        vectorized=vectorized,
        timeout=timeout,
    )
    runner = Runner(model, rounds.ledger, domain.d, executor, retries)
    if study.done:  # Before any write, so that a finished store may be read-only.
        return
    try:
        with rounds.ledger.session(), closing(Progress(progress, rounds.plan.total)) as bar:
            rounds.remember_options()
            while _run_round(study, rounds, runner, bar):
                pass
    except KeyboardInterrupt as interrupt:
        interrupt.study = study  # type: ignore[attr-defined]
        interrupt.add_note("The finished runs are kept in this exception's .study")
        raise


def _run_round(study: Study, rounds: Rounds, runner: Runner, bar: Progress) -> bool:
    batch, rows, states = rounds.current()
    if not len(rows):
        return False
    finished = rounds.completed + len(batch) - len(rows)
    bar.start_round(finished, lambda: rounds.plan.report.error_estimate)
    failed = states == FAILED
    if failed.any():  # Last, so that they cannot make us give up on the untried ones.
        rows = np.concatenate([rows[~failed], rows[failed]])
    runner.run(batch, rows, bar.add)

    resume = "The finished runs are in the store; the same call continues."
    if isinstance(rounds.ledger, MemoryLedger):
        resume = "The finished runs are in this error's .study; its run(model) continues."
    if (fault := runner.halt) is not None:
        place = where(rounds.plan.domain, batch.points[fault.rows[0]], batch.orders[fault.rows[0]])
        others = f" and {len(fault.rows) - 1} more points" if len(fault.rows) > 1 else ""
        message = f"at {place}{others}, the model {fault.cause}\n{resume}"
        raise ModelError(message, study.failures(), study) from fault.error
    if runner.advice or (runner.failed and study.failures()):  # Others may have told values.
        advice = f"{runner.advice} {resume}"
        raise failure_error(study, rounds.plan.domain, advice) from runner.error
    return True
