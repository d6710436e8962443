"""Write the files of format 3 here, and what was said of them to said.json.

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
DOMAIN = {"a": (0, 2), "b": stats.lognorm(0.1, scale=2), "n": ng.choice([2, 3])}
POINTS = [[0.9, 2.1, 3], [0.3, 1.8, 2]]
ADDED = np.array([[0.2, 2.0, 2], [1.1, 1.9, 3], [1.99, 2.2, 3]])
STUDIES = {
    "finished": {"max_runs": 36, "on_failure": "skip"},
    "aimed": {"max_runs": 16, "tol": 1, "limit": {"force": 8}, "on_failure": "skip"},
    "unfinished": {"max_runs": 60, "on_failure": "skip"},
    "grid": {"rtol": 0.05, "strategy": "grid", "on_failure": "skip"},
}


def model(x):
    a, b, n = x.T
    force = np.where(a > 1.98, np.nan, np.exp(-a) * b * n)
    return {"force": force, "curve": np.outer(np.abs(a - 0.7), [1, 2])}


def described(s):
    report = s.report
    return {
        "values": s(POINTS).tolist(),
        "std": s.std().tolist(),
        "error": s.error(POINTS).tolist(),
        "errors": [report.errors.tolist(), report.noise.tolist()],
        "report": [report.runs, report.added, report.failed, report.reason, report.method],
        "words": [list(report.findings), [list(limit) for limit in report.limits]],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    said = {}
    for name, options in STUDIES.items():
        path = HERE / f"{name}.sqlite"
        path.unlink(missing_ok=True)
        study = ng.Study(DOMAIN, store=path, runs=(ADDED, model(ADDED)), **options)
        while not study.done and (name != "unfinished" or study.report.runs < 16):
            batch = study.ask()
            study.tell(batch.ids, model(batch.points))
        study.ask(2)
        said[name] = described(study.surrogate()) | {"pending": study.pending().ids.tolist()}
    s = ng.Study.open(HERE / "finished.sqlite").surrogate().with_axis([0, 0.5], "time")
    s.save(HERE / "finished.nestgrid")
    (HERE / "finished.pickle").write_bytes(pickle.dumps(s))
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in said.items()]
    (HERE / "said.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
