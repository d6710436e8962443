"""`stats`, `eval`, `plot` and `export`: using the surrogate."""

from __future__ import annotations

import math
import re
from argparse import Namespace
from typing import Any

import numpy as np

from .._bases import Floats
from ._numbers import parse_plain
from ._output import Exit, note, write_csv, write_json
from ._project import Project
from ._table import Table


def stats(arguments: Namespace) -> int:
    project = Project(arguments.store)
    surrogate = project.surrogate()
    sobol = surrogate.sobol()
    first, total = (np.reshape(s, (len(project.inputs), -1)) for s in (sobol.first, sobol.total))
    means, variances = np.ravel(surrogate.mean()), np.ravel(surrogate.variance())
    outputs = {
        name: {
            "mean": means[k],
            "variance": variances[k],
            "std": math.sqrt(variances[k]),
            "first": dict(zip(project.inputs, first[:, k], strict=True)),
            "total": dict(zip(project.inputs, total[:, k], strict=True)),
        }
        for k, name in enumerate(project.outputs)
    }
    if arguments.json:
        report, done = surrogate.report, project.regression is not None or project.study.done
        facts = {"done": done, "converged": report.converged, "runs": report.runs}
        write_json({**facts, "error_estimate": report.error_estimate, "outputs": outputs})
        return Exit.OK
    width = max(map(len, [*project.inputs, "Sobol index"]))
    for k, (name, output) in enumerate(outputs.items()):
        moments = ", ".join(f"{key} {output[key]:.8g}" for key in ("mean", "std", "variance"))
        print("\n" * (k > 0) + f"{name}: {moments}")
        print(f"  {'Sobol index':{width}}  {'first':>8}  {'total':>8}")
        for i, source in enumerate(project.inputs):
            print(f"  {source:{width}}  {first[i, k]:8.6f}  {total[i, k]:8.6f}")
    return Exit.OK


def evaluate(arguments: Namespace) -> int:
    project = Project(arguments.store)
    project.protect(arguments.out)
    x, table = _points(project, arguments)
    surrogate = project.surrogate()
    try:
        values = surrogate(x, outside=arguments.outside)
    except ValueError as error:
        problem = re.sub(r"outside='(\w+)'", r"--outside \1", str(error))
        if table and (cell := re.match(r"x\[(\d+), (\d+)\] = \S+ (.*)", problem, re.S)):
            row, name = list(table.rows)[int(cell[1])], project.inputs[int(cell[2])]
            raise table.error(row, name, cell[3]) from None
        raise ValueError(problem) from None
    header = [*project.inputs, *project.outputs]
    rows = np.hstack([x, np.reshape(values, (len(x), len(project.outputs)))]).tolist()
    if table:
        _append_others(table, header, rows)
    if arguments.json:
        write_json([dict(zip(header, row, strict=True)) for row in rows], arguments.out)
    else:
        write_csv(header, rows, arguments.out)
    return Exit.OK


def _append_others(table: Table, header: list[str], rows: list[list[Any]]) -> None:
    """Add the columns of the file that are not inputs, such as labels, as the text they are."""
    others = [table.others[row] for row in table.rows]
    for name in others[0] if others else ():
        cells = [entry[name] for entry in others]
        if name.startswith("(column ") and not any(cells):
            continue  # A delimiter at the end of each line.
        if table.guess and not "".join([name, *cells]).isascii():
            note(f"warning: {name!r} is read as {table.guess}; if it is not, pass --encoding")
        while name in header:
            name += " (given)"
        header.append(name)
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)


def _points(project: Project, arguments: Namespace) -> tuple[Floats, Table | None]:
    path = arguments.points[0]
    if len(arguments.points) == 1 and path.rpartition("=")[0] not in project.inputs:
        table = project.read_points(path, arguments)
        return np.reshape(
            [project.point(table, row) for row in table.rows], (-1, len(project.inputs))
        ), table
    given = project.fixed | _assignments(project, arguments.points)
    if missing := [name for name in project.inputs if name not in given]:
        raise ValueError(f"give a value for every input; missing: {', '.join(missing)}")
    return np.array([[given[name] for name in project.inputs]]), None


def _assignments(project: Project, words: list[str]) -> dict[str, float]:
    given = {}
    for word in words:
        name, _, text = word.rpartition("=")
        value = parse_plain(text.strip())
        if value is None or not math.isfinite(value) or not name or name in given:
            raise ValueError(f"cannot read {word!r}; write NAME=NUMBER, once for each input")
        _position(name, project.inputs, "input")
        given[name] = value
    return given


def _position(name: str, names: list[str], kind: str) -> int:
    if name not in names:
        raise ValueError(f"{name!r} is not an {kind}; the {kind}s are {', '.join(names)}")
    return names.index(name)


def plot(arguments: Namespace) -> int:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    from .. import plot as plots

    project = Project(arguments.store)
    project.protect(arguments.out)
    name = arguments.output or project.outputs[0]
    k = _position(name, project.outputs, "output")
    output = k if len(project.shape) == 1 else tuple(map(int, np.unravel_index(k, project.shape)))
    surrogate = project.surrogate()
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    if arguments.kind == "points":
        plots.points(surrogate.grid, ax=axes)
    elif arguments.kind == "convergence":
        plots.convergence(surrogate, ax=axes)
    else:
        chosen = output if project.shape else None
        if arguments.kind == "sobol":
            plots.sobol(surrogate, output=chosen, ax=axes)
        else:
            inputs = arguments.inputs or project.inputs[:2]
            along = [_position(source, project.inputs, "input") for source in inputs]
            at = _assignments(project, arguments.at) or None
            plots.section(surrogate, along, at=at, output=chosen, ax=axes)
        axes.set_title(name, parse_math=False)
    path = arguments.out or f"{arguments.kind}.png"
    figure.savefig(path)
    note(f"wrote {path}")
    return Exit.OK


def export(arguments: Namespace) -> int:
    project = Project(arguments.store)
    project.protect(arguments.file)
    if arguments.file == "-" or arguments.file.lower().endswith(".csv"):
        ids = project.store.finished()
        header, rows = project.listing(project.store.batch(ids))
        values = project.store.values(ids).reshape(len(ids), len(project.outputs)).tolist()
        rows = [row + results for row, results in zip(rows, values, strict=True)]
        write_csv([*header, *project.outputs], rows, arguments.file)
    elif arguments.file.lower().endswith(".c"):
        project.surrogate().to_c(arguments.file, arguments.name)
    else:
        project.surrogate().save(arguments.file)
    return Exit.OK
