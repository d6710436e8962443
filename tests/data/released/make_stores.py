"""Write the stores of format 1 here, and in stores.json what their release said of each.

Run it with commit 9c61b2e installed: python make_stores.py
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import store_models as models
from store_models import DOMAINS, POINTS

import nestgrid as ng

HERE = Path(__file__).parent
warnings.simplefilter("ignore", ng.ConvergenceWarning)
said = {}


def fresh(name):
    (HERE / f"{name}.sqlite").unlink(missing_ok=True)
    return HERE / f"{name}.sqlite"


def note(name, domain, model, s=None, **more):
    said[name] = {"domain": domain, "model": model, **more}
    if s is not None:
        keys = "runs", "converged", "reason", "error_estimate"
        said[name] |= {key: getattr(s.report, key) for key in keys}
        said[name] |= {"size": s.grid.size, "values": s(POINTS[domain]).tolist()}


def fit(name, domain, model="smooth", basis=None, **options):
    derivative = models.slopes if basis and basis.hermite else None
    s = ng.fit(
        getattr(models, model),
        DOMAINS[domain],
        basis=basis,
        derivative=derivative,
        store=fresh(name),
        **options,
    )
    note(name, domain, model, s, kind="finished", options=options)


def started(name, domain, rounds):
    study = ng.Study(DOMAINS[domain], tol=1e-7, max_runs=600, store=fresh(name))
    for _ in range(rounds):
        batch = study.ask()
        study.tell(batch.ids, models.smooth(batch.points))
    return study


def fixed(name, domain, level, **basis):
    grid = ng.Grid.sparse(DOMAINS[domain], level, basis=ng.basis(**basis))
    s = ng.interpolate(models.smooth, grid, store=fresh(name))
    note(name, domain, "smooth", s, kind="fixed", level=level, basis=basis)


for domain, rtol in ("ranges", 1e-4), ("distributions", 3e-2):
    fit(f"{domain}-converged", domain, "pair", rtol=rtol)
    fit(f"{domain}-budget", domain, tol=1e-9, max_runs=120, seed=3)
    fit(f"{domain}-threshold", domain, basis=ng.basis(P=2), strategy="threshold", tol=1e-2)
    fit(f"{domain}-hermite", domain, basis=ng.basis(P=1, M=1), tol=1e-4, max_runs=160)
    fixed(f"{domain}-fixed", domain, 2, P=2)

    study = started(f"{domain}-unfinished", domain, 2)
    batch = study.ask(12)
    study.tell(batch.ids[2:8], models.smooth(batch.points[2:8]))
    study.fail(batch.ids[8:10], "diverged")
    waiting = {
        "pending": study.pending().ids.tolist(),
        "failed": [failure.id for failure in study.failures()],
    }
    note(f"{domain}-unfinished", domain, "smooth", study.surrogate(), kind="unfinished", **waiting)

    inputs = ["a=0:2", "b=1:3"] if domain == "ranges" else ["a=norm(1, 0.2)", "b=lognorm(0.1)"]
    command = ["init", *inputs, "--outputs", "force", "work", "--rtol", "3e-2"]
    path = fresh(f"{domain}-init")
    subprocess.run([sys.executable, "-m", "nestgrid", *command, "--store", path], check=True)
    note(f"{domain}-init", domain, "pair", kind="unfinished", pending=[], failed=[])

started("told", "ranges", 2)
note("told", "ranges", "smooth", kind="unfinished", pending=[], failed=[])
fit("far", "far", basis=ng.basis(P=1), tol=3e-2)
fit("noise", "line", "noisy", tol=1e-6)
fit("level-cap", "line", "jump", basis=ng.basis(P=1), tol=1e-9, max_level=20)
fixed("rounded", "rounded", 3, P=2, continuous=True)
fit("looked", "ranges", tol=1e-4)
assert not ng.Study.open(HERE / "looked.sqlite", tol=1e-9).done  # This enters a round.

assert all(np.isfinite(entry.get("values", 0)).all() for entry in said.values())
lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in said.items()]
(HERE / "stores.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
