"""`status`: where a study stands."""

from __future__ import annotations

import math
import textwrap
from argparse import Namespace
from typing import Any

from .._refinement import Options
from .._studies import FAILED, NEW, PENDING, describe_input
from ._output import Exit, write_json
from ._project import Project

SHOWN_FAILURES = 10
# For each state: the exit code of `status --check`, and what to do next.
STATES = {
    "converged": (Exit.OK, "see 'nestgrid stats'"),
    "stopped": (Exit.NOT_CONVERGED, "go on with 'nestgrid set --max-runs N' or a looser tolerance"),
    "ready": (Exit.UNFINISHED, "use 'nestgrid run', or 'nestgrid ask' and 'nestgrid tell'"),
    "waiting": (Exit.UNFINISHED, "tell the pending runs; 'nestgrid ask --pending' lists them"),
    "failed": (Exit.FAILED, "retry with 'nestgrid ask --failed' or 'nestgrid run', or tell values"),
}


def status(arguments: Namespace) -> int:
    code = show_status(Project(arguments.store), arguments.json)
    return code if arguments.check else Exit.OK


def show_status(project: Project, as_json: bool) -> Exit:
    """Print the status, and return the exit code that stands for it."""
    facts = gather(project)
    if as_json:
        write_json(facts)
    else:
        _print(facts)
    return STATES[facts["state"]][0]


def gather(project: Project) -> dict[str, Any]:
    study = project.study
    states = project.rounds.current()[2]
    ready, pending, failed = (int((states == state).sum()) for state in (NEW, PENDING, FAILED))
    report = study.report
    if len(states):
        state = "ready" if ready else "waiting" if pending else "failed"
    else:
        state = "converged" if report.converged else "stopped"
    finished = len(project.store.finished())
    return {
        "state": state,
        "done": not len(states),
        "converged": state == "converged",
        "reason": None if len(states) else report.reason,
        "error_estimate": report.error_estimate,
        "runs": {"finished": finished, "ready": ready, "pending": pending, "failed": failed},
        "inputs": project.store.get("domain"),
        "outputs": project.outputs,
        "options": project.store.get("options"),
        "budget": Options(**project.store.get("options")).budget,
        "target": report.target,
        "method": report.method,
        "bases": report.bases,
        "skipped": {"runs": report.failed, "share": report.failed_share},
        "advice": report.advice,
        "regression": project.regression and project.regression.report.runs,
        "failures": [
            {
                "id": run.id,
                "point": dict(zip(project.inputs, run.point, strict=True)),
                "cause": run.cause,
                "attempts": run.attempts,
            }
            for run in study.failures() + study.skipped()
        ],
    }


def _print(facts: dict[str, Any]) -> None:
    usual = {"on_failure": "raise", "stop_on_noise": True}
    options = {key: value for key, value in facts["options"].items() if value != usual.get(key)}
    error, (skipped, share) = facts["error_estimate"], facts["skipped"].values()
    lines = {
        "inputs": "  ".join(map(describe_input, facts["inputs"])),
        "outputs": "  ".join(facts["outputs"]),
        "options": "  ".join(f"{key}={value}" for key, value in options.items()),
        "runs": ", ".join(f"{count} {kind}" for kind, count in facts["runs"].items()),
        "budget": f"{facts['budget']:,} runs; change it with 'nestgrid set --max-runs N'",
        "skipped": skipped
        and f"{skipped} failed runs" + f", about {share:.0%} of the domain" * (share >= 0.005),
        "error": math.isfinite(error)
        and f"{error:.2e} (estimated, of the {facts['method']})"
        + f"; the target is {facts['target']:.2e}" * math.isfinite(facts["target"]),
        "bases": "; ".join(facts["bases"]),
        "advice": facts["advice"],
        "regress": facts["regression"]
        and f"the surrogate is a fit to {facts['regression']} given rows; see 'nestgrid stats'",
        "reason": facts["reason"],
        "state": f"{facts['state']}; {STATES[facts['state']][1]}",
    }
    for label, line in lines.items():
        if line:
            print(f"{label:8} {line}")
    for run in facts["failures"][:SHOWN_FAILURES]:
        point = ", ".join(f"{name}={value!r}" for name, value in run["point"].items())
        print(f"\nrun {run['id']} at {point} (attempts: {run['attempts']})")
        print(textwrap.indent(run["cause"], "    "))
    if len(facts["failures"]) > SHOWN_FAILURES:
        print(f"\n'nestgrid status --json' lists all {len(facts['failures'])} failures")
