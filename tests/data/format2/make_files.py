"""Write the files of format 2 here, and what was said of them to said.json.

They stand for what users have stored: add to them, but do not make them again once released.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import nestgrid as ng

HERE = Path(__file__).parent
DOMAIN = {
    "a": (0, 2),
    "b": stats.norm(1, 0.2),
    "c": stats.lognorm(0.1, scale=2),
    "g": 9.81,
    "n": ng.choice([2, 3, 5], weights=[1, 2, 1]),
}
POINTS = [[0.9, 1.1, 2.1, 9.81, 3], [0.3, 0.8, 1.8, 9.81, 2]]
STUDIES = {
    "finished": {"rtol": {"force": 1e-2}, "basis": {"a": ng.basis(P=2, continuous=True)}},
    "skipped": {"rtol": 1e-2, "on_failure": "skip", "checks": 16},
    "noisy": {"tol": 1e-6, "max_runs": 160},
    "unfinished": {"rtol": 1e-3},
}


def model(x, name=""):
    a, b, c, g, n = x.T
    force = np.exp(-a) * b * c + n
    if name == "noisy":
        force += 0.2 * np.sin(1e7 * a + 3e7 * b + 5e7 * c + n)
    if name == "skipped":
        force[a > 1.9] = np.nan
    return {"force": force, "curve": np.outer(g * b, [1, 2])}


def described(s):
    report = s.report
    return {
        "values": s(POINTS).tolist(),
        "std": s.std().tolist(),
        "report": [report.runs, report.converged, report.reason, report.method, report.failed],
        "errors": report.errors.tolist(),
        "history": [list(row) for row in report.history],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    said = {}
    for name, options in STUDIES.items():
        path = HERE / f"{name}.sqlite"
        path.unlink(missing_ok=True)
        study = ng.Study(DOMAIN, store=path, **options)
        while not study.done and (name != "unfinished" or study.report.runs < 25):
            batch = study.ask()
            study.tell(batch.ids, model(batch.points, name))
        if name == "unfinished":
            batch = study.ask(4)
            study.tell(batch.ids[1], {k: v[1] for k, v in model(batch.points).items()})
            study.fail(batch.ids[2], "diverged")
        waiting = {
            "pending": study.pending().ids.tolist(),
            "failed": [run.id for run in study.failures() + study.skipped()],
        }
        said[name] = described(study.surrogate()) | waiting
    s = ng.Study.open(HERE / "finished.sqlite").surrogate()
    s.save(HERE / "finished.nestgrid")
    (HERE / "finished.pickle").write_bytes(pickle.dumps([s, s.grid, s.grid.basis, s.grid.domain]))
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in said.items()]
    (HERE / "said.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
