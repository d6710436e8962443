"""Write stores of format 1 to stores.zip, and what their release said of each to stores.json.

Run it with commit 9c61b2e installed: python make_stores.py
"""

import dataclasses
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import store_models as models
from store_models import DOMAINS, POINTS

import nestgrid as ng

HERE = Path(__file__).resolve().parent
FOLDER = tempfile.TemporaryDirectory()
os.chdir(FOLDER.name)
warnings.simplefilter("ignore", ng.ConvergenceWarning)
said = {}


def note(name, domain, model, basis=None, **options):
    """Look at a copy, since a look may enter the next round."""
    with tempfile.TemporaryDirectory() as folder:
        for file in Path().glob(f"{name}.sqlite*"):
            shutil.copy(file, folder)
        study = ng.Study.open(Path(folder, f"{name}.sqlite"))
        said[name] = {
            "domain": domain,
            "model": model,
            "basis": basis,
            "options": options,
            "done": study.done,
            "report": dataclasses.asdict(study.report),
            "pending": study.pending().ids.tolist(),
            "failed": [failure.id for failure in study.failures()],
        }
        if study.report.runs:
            said[name] |= described(study.surrogate(), domain)


def described(s, domain):
    return {"size": s.grid.size, "values": s(POINTS[domain]).tolist(), "std": s.std().tolist()}


def fit(name, domain, model="smooth", basis=None, **options):
    ng.fit(
        getattr(models, model),
        DOMAINS[domain],
        basis=basis and ng.basis(**basis),
        derivative=models.slopes if basis and basis.get("M") else None,
        store=f"{name}.sqlite",
        **options,
    )
    note(name, domain, model, basis, **options)


def begin(name, domain, rounds, asked=0, basis=None, **options):
    """Some whole rounds, and then runs of which some are told and some fail."""
    named = basis and ng.basis(**basis)
    study = ng.Study(DOMAINS[domain], basis=named, store=f"{name}.sqlite", **options)
    for _ in range(rounds):
        batch = study.ask()
        study.tell(batch.ids, models.smooth(batch.points))
    if asked:
        batch = study.ask(asked)
        study.tell(batch.ids[2:6], models.smooth(batch.points[2:6]))
        study.fail(batch.ids[6:8], "diverged")
    note(name, domain, "smooth", basis, **options)


def interpolate(name, domain, level, **basis):
    grid = ng.Grid.sparse(DOMAINS[domain], level, basis=ng.basis(**basis))
    s = ng.interpolate(models.smooth, grid, store=f"{name}.sqlite")
    said[name] = {"domain": domain, "level": level, "basis": basis, **described(s, domain)}


def nestgrid(command, name, *arguments):
    start = [sys.executable, "-m", "nestgrid", command, "--store", f"{name}.sqlite"]
    return subprocess.run([*start, *arguments], check=True, capture_output=True, text=True).stdout


for domain, rtol, epsilon in ("ranges", 1e-5, 1e-2), ("distributions", 0.1, 0.2):
    fit(f"{domain}-converged", domain, "pair", rtol=rtol)
    fit(f"{domain}-budget", domain, tol=1e-9, max_runs=120, seed=3)
    fit(f"{domain}-threshold", domain, basis={"P": 2}, strategy="threshold", tol=epsilon)
    interpolate(f"{domain}-grid", domain, 2, P=2)
    begin(f"{domain}-mid-round", domain, 2, 12, rtol=rtol / 3)
fit("hermite", "ranges", basis={"P": 1, "M": 1}, tol=1e-4)
fit("one-sided", "far", basis={"P": 1}, tol=3e-2)
fit("noise", "line", "noisy", tol=1e-6)
fit("half-noise", "line", "half_noisy", tol=1e-6)
fit("level-cap", "line", "jump", basis={"P": 1}, tol=1e-9, max_level=20)
fit("earlier-round", "line", "jump", basis={"P": 1}, rtol=3e-2, max_level=3, max_runs=100)
fit("rounding", "line", "square", tol=1e-17)
fit("flat", "ranges", "flat", max_runs=400)
fit("probed", "four", "hidden", basis={"P": 2, "continuous": True}, rtol=1e-2)
fit("tightened", "ranges", tol=1e-2)
fit("tightened", "ranges", tol=1e-5)
fit("looked-at", "ranges", tol=1e-4)
assert not ng.Study.open("looked-at.sqlite", tol=1e-9).done  # This enters a round.
interpolate("rounded-grid", "rounded", 3, P=2, continuous=True)
begin("untouched", "ranges", 0, tol=1e-4)
begin("first-round", "distributions", 0, 12, rtol=0.1)
begin("between-rounds", "ranges", 2, tol=1e-6)
begin("threshold-mid-round", "ranges", 2, 9, {"P": 2}, strategy="threshold", tol=1e-3)

KILLED = """
import os, nestgrid as ng, store_models as models
def model(x, calls=[]):
    calls.append(x)
    return models.smooth(x) if len(calls) < 130 else os.kill(os.getpid(), 9)
ng.fit(model, models.DOMAINS["ranges"], tol=1e-6, store="killed.sqlite", vectorized=False)
"""
subprocess.run([sys.executable, "-c", KILLED], env=os.environ | {"PYTHONPATH": str(HERE)})
assert Path("killed.sqlite-wal").stat().st_size
note("killed", "ranges", "smooth", tol=1e-6)

INPUTS = "a=norm(1, 0.2)", "b=lognorm(0.1, scale=2)"
for name in "command-finished", "command-asked":
    nestgrid("init", name, "--input", *INPUTS, "--output", "force", "work", "--rtol", "0.1")
PROGRAM = "BEGIN { print exp(-ARGV[1]) * ARGV[2] ^ 2, ARGV[1] * ARGV[2] }"
nestgrid("run", "command-finished", "--", "awk", "-v", "OFMT=%.17g", PROGRAM, "{a}", "{b}")
table = nestgrid("ask", "command-asked", "-n", "5")
for name in "command-finished", "command-asked":
    note(name, "distributions", "pair", rtol=0.1)
said["command-finished"]["stats"] = json.loads(nestgrid("stats", "command-finished", "--json"))
said["command-asked"]["table"] = table

with zipfile.ZipFile(HERE / "stores.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    for file in sorted(Path().iterdir()):
        archive.write(file)
lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in said.items()]
(HERE / "stores.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
