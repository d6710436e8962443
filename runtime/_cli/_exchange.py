"""`ask`, `tell` and `run`: getting points to a simulator, and its results back."""

from __future__ import annotations

import os
import signal
import warnings
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np

from .._bases import Floats
from .._studies import DONE, FAILED, ModelError, select
from .._surrogates import ConvergenceWarning
from ._output import Exit, explain, note, write_csv, write_json
from ._program import Program
from ._project import ID, Project
from ._status import STATES, gather, show_status
from ._table import read_table
from ._tell import record_table


def ask(arguments: Namespace) -> int:
    project = Project(arguments.store)
    study = project.study
    if arguments.out not in (None, "-"):
        _check_target(project, arguments.out)
    if arguments.again == "pending":
        batch = study.pending()
        batch = select(batch, np.arange(len(batch))[: arguments.n])
    elif arguments.again == "failed":
        batch = study.retry(arguments.n)
    else:
        try:
            batch = study.ask(arguments.n)
        except ModelError:
            batch = study.pending()  # Empty. The exit code tells of the failures.
    header, rows = project.listing(batch)
    listed = arguments.out not in (None, "-") and os.path.getsize(arguments.out)
    if not rows and listed and len(study.pending()):
        note(f"{arguments.out} is left as it was, since it may list the pending runs")
    elif arguments.json:
        write_json([dict(zip(header, row, strict=True)) for row in rows], arguments.out)
    else:
        blank = [""] * len(project.outputs)
        write_csv([*header, *project.outputs], [row + blank for row in rows], arguments.out)
    if rows:
        return Exit.OK
    facts = gather(project)
    code, advice = STATES[facts["state"]]
    note(f"no runs to hand out. The study's state is '{facts['state']}': {advice}")
    return Exit.FINISHED if facts["done"] else code


def _check_target(project: Project, path: str) -> None:
    """Refuse, before any run is handed out, a file that we cannot write or should not."""
    project.protect(path)
    open(path, "a").close()
    if not os.path.isfile(path):
        return
    try:
        table = read_table(path, [ID, *project.outputs])
        filled = [row for row, cells in table.rows.items() if cells[project.outputs[0]]]
        ids = np.array([int(table.rows[row][ID]) for row in filled], np.int64)
    except (ValueError, OverflowError):
        return
    if not np.isin(project.store.states(ids), (DONE, FAILED)).all():
        raise ValueError(
            f"{path} holds results that are not in the store; "
            f"keep them with 'nestgrid tell {path}', or write to another file"
        )


def tell(arguments: Namespace) -> int:
    project = Project(arguments.store)
    counts = dict.fromkeys(("recorded", "failed", "known", "blank"), 0)
    refused = []
    for path in arguments.files:
        try:
            table = read_table(
                path,
                [ID, *project.outputs],
                project.inputs,
                encoding=arguments.encoding,
                decimal=arguments.decimal,
            )
            if not table.rows:
                note(f"warning: {path} has a header but no rows")
            for kind, count in record_table(project, table, replace=arguments.replace).items():
                counts[kind] += count
        except (ValueError, OSError) as error:
            note(f"error: {explain(error)}. Nothing from this file was recorded")
            refused.append(path)
    if arguments.json:
        write_json({**counts, "refused": refused})
    elif len(refused) < len(arguments.files):
        print(", ".join(f"{count} {kind}" for kind, count in counts.items()))
    return Exit.ERROR if refused else Exit.OK


def run(arguments: Namespace) -> int:
    project = Project(arguments.store)
    if project.hermite:
        raise ValueError("this study needs derivatives; use 'nestgrid ask' and 'nestgrid tell'")
    command = arguments.command[arguments.command[:1] == ["--"] :]
    if not command:
        raise ValueError("name a program after --, such as: nestgrid run -- ./simulator {mass}")
    program = Program(command, project.inputs, project.outputs, arguments.timeout)

    def model(point: Floats) -> Floats:
        return np.reshape(program(point), project.shape)

    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    pool = ThreadPoolExecutor(arguments.jobs) if arguments.jobs > 1 else nullcontext()
    try:
        with _stopping(program), pool as executor, quiet:
            project.study.run(model, vectorized=False, executor=executor, retries=arguments.retries)
    except ModelError:
        if arguments.json:
            show_status(project, True)
        raise
    return show_status(project, arguments.json)


@contextmanager
def _stopping(program: Program) -> Iterator[None]:
    """Pass a request to stop on to the runs, which have process groups of their own."""

    def stop(*_: object) -> None:
        program.stopped = True
        raise KeyboardInterrupt

    requests = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    heeded = [number for number in requests if signal.getsignal(number) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
