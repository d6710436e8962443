"""`regress`: a surrogate from runs that exist already."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace

import numpy as np

from .._execution import regress as fit_runs
from .._surrogates import Surrogate
from ._output import Exit, write_json
from ._project import Project
from ._table import Table


def regress(arguments: Namespace) -> int:
    project = Project(arguments.store)
    if project.hermite:
        raise ValueError("this study has derivatives, which a regression cannot use")
    x: list[list[float]] = []
    y: list[list[float]] = []
    for path in arguments.files:
        table = project.read_points(path, arguments, project.outputs)
        for name in project.outputs if table.rows else ():
            if not any(cells[name] for cells in table.rows.values()):
                raise ValueError(f"{table.source}: the column {name!r} is empty")
        for row, cells in table.rows.items():
            if not any(c.isalnum() for c in "".join(cells.values())):
                continue  # A rule or a fence is not a run that failed.
            y.append([table.number(row, n) if cells[n] else math.nan for n in project.outputs])
            usable = all(map(math.isfinite, y[-1]))
            x.append(_inside(project, table, row) if usable else project.domain.low.tolist())
    points = np.array(x).reshape(len(x), project.domain.d)
    values = np.array(y).reshape(len(y), *project.shape)
    with warnings.catch_warnings(action="always"):
        fitted = fit_runs(
            points, values, project.domain, (project.store.get("options") or {}).get("seed", 0)
        )
    report = fitted.report
    project.keep_regression(
        Surrogate(fitted.grid, fitted.coefficients, report=report, outputs=project.store.outputs())
    )
    if arguments.json:
        errors = dict(zip(project.outputs, np.ravel(report.errors).tolist(), strict=True))
        write_json(
            {
                "runs": report.runs,
                "left_out": report.failed,
                "error_estimate": report.error_estimate,
                "errors": errors,
            }
        )
    else:
        print(report)
    return Exit.OK


def _inside(project: Project, table: Table, row: int) -> list[float]:
    point = project.point(table, row)
    for name, source, value in zip(project.inputs, project.domain.inputs, point, strict=True):
        if source.nearest(np.array(value)) != value:
            raise table.error(row, name, f"is outside that input ({source})")
    return point
