"""`tell`: taking results from CSV files."""

from __future__ import annotations

from argparse import Namespace

from ._output import Exit, explain, note, write_json
from ._project import ID, Project
from ._recording import record_table
from ._table import read_table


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
