"""Recording a table of results: every row of it, or none."""

from __future__ import annotations

import math

import numpy as np

from .._studies import DONE, FAILED, NEW, UNKNOWN
from ._coordinates import check_points, project_widths
from ._project import ID, Project
from ._table import Table

# Spreadsheets keep 15 digits, so a result that has been through one is still the same result.
SAME_RESULT = 1e-14


def record_table(
    project: Project, table: Table, *, replace: bool, rehearse: bool = False
) -> dict[str, int]:
    """Record the results and failures in a table, and count its rows by what became of them.

    To `rehearse` is to change nothing, and to count a failure only if it is news.
    """
    store, outputs = project.store, project.outputs
    filled = [row for row, cells in table.rows.items() if any(cells[name] for name in outputs)]
    ids = np.array([_id(table, row) for row in filled], np.int64)
    values = np.array([_results(table, row, outputs) for row in filled]).reshape(-1, len(outputs))
    widths = project_widths(project)
    with store.transaction(write=not rehearse):
        states = store.states(ids)
        for row, state in zip(filled, states, strict=True):
            if state in (UNKNOWN, NEW):
                raise table.error(row, ID, "is not an id that 'nestgrid ask' has handed out")
        check_points(
            table, dict(zip(filled, store.batch(ids).points.tolist(), strict=True)), widths
        )
        done = states == DONE
        held = store.values(ids[done]).reshape(-1, len(outputs)).tolist()
        stored = dict(zip(ids[done].tolist(), held, strict=True))
        first: dict[int, int] = {}  # For each id, its first row with a result.
        changed = []
        for i in np.flatnonzero(np.isfinite(values).all(axis=1)).tolist():
            run, row = int(ids[i]), filled[i]
            j = first.setdefault(run, i)
            if (k := _difference(values[i].tolist(), values[j].tolist())) is not None:
                problem = f"is in conflict with row {filled[j]}, which has the same id"
                raise table.error(row, outputs[k], problem)
            if run in stored and (k := _difference(values[i].tolist(), stored[run])) is not None:
                if not replace:
                    problem = (
                        f"is in conflict with the stored result {stored[run][k]!r} of id {run}"
                    )
                    raise table.error(row, outputs[k], f"{problem}; --replace would correct that")
                changed += [i] * (i == j)
        new = [i for run, i in first.items() if run not in stored]
        failed = {int(ids[i]): i for i in np.flatnonzero(~done).tolist() if ids[i] not in first}
        if rehearse:
            failed = {run: i for run, i in failed.items() if states[i] != FAILED}
        else:
            if new:
                store.record(ids[new], values[new].reshape(-1, *project.shape))
            store.replace(ids[changed], values[changed])
            for i in failed.values():
                name = outputs[np.isfinite(values[i]).argmin()]
                store.fail(ids[i : i + 1], f"was told as {name} = {table.rows[filled[i]][name]}")
    recorded = len(new) + len(changed)
    return {
        "recorded": recorded,
        "failed": len(failed),
        "known": len(filled) - recorded - len(failed),
        "blank": len(table.rows) - len(filled),
    }


def _id(table: Table, row: int) -> int:
    if not table.rows[row][ID]:
        raise table.error(row, ID, "is empty, but the row has a result")
    number = table.number(row, ID)
    if not (number.is_integer() and abs(number) < 2**53):
        raise table.error(row, ID, "is not a whole number")
    return int(number)


def _results(table: Table, row: int, outputs: list[str]) -> list[float]:
    cells = table.rows[row]
    values = [table.number(row, name) if cells[name] else 0.0 for name in outputs]
    empty = [name for name in outputs if not cells[name]]
    if empty and all(map(math.isfinite, values)):
        raise table.error(row, empty[0], "is empty, but the row has other results; write NaN")
    return values


def _difference(values: list[float], others: list[float]) -> int | None:
    for k, (value, other) in enumerate(zip(values, others, strict=True)):
        if not math.isclose(value, other, rel_tol=SAME_RESULT):
            return k
    return None
