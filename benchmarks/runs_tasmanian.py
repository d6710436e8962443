"""Tasmanian's model runs on each problem. They take minutes, so they are kept under build/."""

import hashlib
import inspect
import json
import math
from importlib.metadata import version
from pathlib import Path

import peers
import problems
import sweep

CUBIC = (3, "localp")
LOCAL = [
    CUBIC,
    *((order, "localp") for order in (1, 2, 4, 6)),
    *((order, "semi-localp") for order in (2, 3, 4, 6)),
]
"""Orders and rules. All refine by "fds"; the cubic and the best are also tried with "classic"."""
LOCAL_LIMIT, GLOBAL_LIMIT = 60_000, 15_000
KEPT = Path(__file__).parent.parent / "build" / "tasmanian_runs.json"


def local_fits(problem, rival, order, rule, criterion):
    """Runs and surrogate at each tolerance that changes the grid, until past a rival's runs."""
    limit = min(LOCAL_LIMIT, 3 * rival)
    runs = 0
    for tolerance in sweep.tolerances(problem):
        grid = peers.fit_local(problem, tolerance, limit, order, rule, criterion)
        if grid is None:
            return
        if grid.getNumLoaded() != runs:
            runs = grid.getNumLoaded()
            yield runs, peers.scalar(grid)
        if runs >= rival:
            return


def count(problem):
    local = {}

    def attempt(setting, criterion, rival):
        fits = local_fits(problem, rival, *setting, criterion)
        local[setting] = min(local.get(setting, math.inf), sweep.runs_needed(problem, fits))

    for setting in LOCAL:
        attempt(setting, "fds", min(local.values(), default=math.inf))
    for setting in {CUBIC, min(local, key=local.get)}:
        attempt(setting, "classic", local[setting])
    order, rule = best = min(local, key=local.get)
    grids = peers.grow_global(problem, GLOBAL_LIMIT)
    rleja = sweep.runs_needed(problem, ((g.getNumLoaded(), peers.scalar(g)) for g in grids))
    return {
        "cubic": local[CUBIC],
        "best": local[best],
        "setting": f"{rule} {order}",
        "rleja": rleja,
    }


def counts(name):
    """The runs of cubic localp, of the best local setting, and of the global rule."""
    code = [Path(__file__).read_text(), *map(inspect.getsource, (peers, problems, sweep))]
    key = hashlib.sha256(repr((code, version("tasmanian"))).encode()).hexdigest()
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    if kept.get("key") != key:
        kept = {"key": key}
    if name not in kept:
        kept[name] = count(problems.PROBLEMS[name])
        KEPT.parent.mkdir(exist_ok=True)
        KEPT.write_text(json.dumps(kept, indent=1))
    return kept[name]
