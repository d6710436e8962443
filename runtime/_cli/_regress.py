"""`regress`: a surrogate from runs that exist already."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace

import numpy as np

from .._refinement import regress as fit_runs
from .._surrogates import Surrogate
from ._output import Exit, write_json
from ._project import Project
from ._table import Table


def regress(arguments: Namespace) -> int:
    project = Project(arguments.store)
    x, y = [], []
    for path in arguments.files:
        table = project.read_points(path, arguments, project.outputs)
        for row, cells in table.rows.items():
            y.append(
                [table.number(row, name) if cells[name] else math.nan for name in project.outputs]
            )
            x.append(
                _inside(project, table, row) if np.isfinite(y[-1]).all() else project.domain.low
            )
    points, values = (
        np.reshape(x, (len(x), project.domain.d)),
        np.reshape(y, (len(y), *project.shape)),
    )
    with warnings.catch_warnings(action="always"):
        fitted = fit_runs(
            points, values, project.domain, (project.store.get("options") or {}).get("seed", 0)
        )
    report = fitted.report
    project.keep_regression(
        Surrogate(fitted.grid, fitted.coefficients, report=report, outputs=project.store.named)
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
