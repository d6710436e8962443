"""Write studies on small budgets, and regressions, to budgets.zip, and what their release said of
each to budgets.json.

Run it with commit b7c7001 installed. They stand for what users have stored: do not make them again.
"""

import contextlib
import dataclasses
import json
import pickle
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
from scipy import stats

import nestgrid as ng

HERE = Path(__file__).resolve().parent
RANGES = {"a": (0, 2), "b": (1, 3), "c": (-1, 1)}
LAWS = {"a": stats.norm(1, 0.2), "b": stats.lognorm(0.1, scale=2), "c": stats.beta(2, 5)}
POINTS = [[0.9, 2.1, 0.3], [1.3, 1.8, 0.1], [0.7, 2.3, 0.5]]


def smooth(x):
    a, b, c = x.T
    return np.exp(-a * (1 + c / 4)) * b + c**2


def kinked(x):
    return smooth(x) + np.abs(x[:, 0] - 0.7)


def failing(x):
    return np.where(x[:, 0] + x[:, 2] > 2.6, np.nan, smooth(x))


def noisy(x):
    return smooth(x) + 0.05 * np.sin(x @ [1e7, 3e7, 5e7])


def named(x):
    return {"force": smooth(x), "curve": np.outer(np.sqrt(x[:, 1]) + x[:, 2], [1, 2])}


SKIP = {"on_failure": "skip"}
# The domain, the model and the options of each study.
FINISHED = {
    "converged": (RANGES, smooth, {"rtol": 1e-2, "max_runs": 300}),
    "spent": (RANGES, smooth, {"rtol": 1e-9, "max_runs": 60, "seed": 3}),
    "kinked": (RANGES, kinked, {"rtol": 1e-4, "max_runs": 200}),
    "skipped": (RANGES, failing, {"rtol": 1e-5, "max_runs": 120, **SKIP}),
    "named": (LAWS, named, {"rtol": {"force": 1e-2}, "max_runs": 200}),
    "fallback": (RANGES, noisy, {"rtol": 1e-4, "max_runs": 200}),
}
UNFINISHED = {
    "untouched": (RANGES, smooth, {"rtol": 1e-2, "max_runs": 400}),
    "first-round": (RANGES, smooth, {"rtol": 1e-2, "max_runs": 400}),
    "between-rounds": (RANGES, smooth, {"rtol": 1e-3, "max_runs": 500}),
    "pending": (RANGES, smooth, {"rtol": 1e-3, "max_runs": 500}),
    "skipping": (RANGES, failing, {"rtol": 3e-3, "max_runs": 600, **SKIP}),
    "named-pending": (LAWS, named, {"rtol": 1e-3, "max_runs": 500}),
}


def described(s):
    return {"values": s(POINTS).tolist(), "mean": s.mean().tolist(), "std": s.std().tolist()}


def note(name):
    study = ng.Study.open(f"{name}.sqlite")
    said = {
        "report": dataclasses.asdict(study.report),
        "finished": study.results()[0].ids.tolist(),
        "pending": study.pending().ids.tolist(),
        "failures": [[run.id, run.cause] for run in study.failures()],
        "skipped": [run.id for run in study.skipped()],
    }
    return said | (described(study.surrogate()) if study.report.runs else {})


def make_studies():
    for name, (domain, model, options) in FINISHED.items():
        ng.fit(model, domain, store=f"{name}.sqlite", **options)
    for name, (domain, model, options) in UNFINISHED.items():
        study = ng.Study(domain, store=f"{name}.sqlite", **options)
        while name not in ("untouched", "first-round") and study.report.runs < 45:
            batch = study.ask()
            study.tell(batch.ids, model(batch.points))
        if name not in ("untouched", "between-rounds"):
            batch = study.ask(6)
            study.tell(batch.ids[1:3], model(batch.points[1:3]))
            study.fail(batch.ids[3], "diverged")
        assert not study.done
    return {name: note(name) for name in FINISHED | UNFINISHED}


def nestgrid(*words):
    command = [sys.executable, "-m", "nestgrid", *words, "--store", "regressed.sqlite"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def make_regressions():
    rng = np.random.default_rng(0)
    x = np.column_stack([law.rvs(60, random_state=rng) for law in LAWS.values()])
    s = ng.regress(x, named(x) | {"force": np.r_[np.nan, noisy(x[1:])]}, LAWS)
    s.save("regression.nestgrid")
    Path("regression.pickle").write_bytes(pickle.dumps(s))

    x = rng.uniform([0, 1, -1], [2, 3, 1], (60, 3))
    rows = np.c_[x, noisy(x), x[:, 0] * x[:, 1]]
    np.savetxt("runs.csv", rows, delimiter=",", header="a,b,c,force,work", comments="")
    inputs = "a=0:2", "b=1:3", "c=-1:1"
    nestgrid("init", "--input", *inputs, "--output", "force", "work", "--max-runs", "150")
    nestgrid("regress", "runs.csv")
    nestgrid("export", "exported.nestgrid")
    exported = ng.load("exported.nestgrid")
    for file in "runs.csv", "exported.nestgrid":
        Path(file).unlink()
    return {
        "regression": {"report": dataclasses.asdict(s.report), **described(s)},
        "regressed": {"report": dataclasses.asdict(exported.report), **described(exported)}
        | {"stats": json.loads(nestgrid("stats", "--json"))},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        said = make_studies() | make_regressions()
        with zipfile.ZipFile(HERE / "budgets.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(Path().iterdir()):
                archive.write(file)
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in said.items()]
    (HERE / "budgets.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
