"""Write the surrogate files and pickles here. Run it with commit 9c61b2e installed."""

import pickle
from pathlib import Path

import numpy as np
from scipy import stats

import nestgrid as ng

HERE = Path(__file__).parent
DOMAINS = {
    "ranges": {"a": (0, 2), "b": (1, 3)},
    "distributions": {"a": stats.norm(1, 0.2), "b": stats.lognorm(0.1, scale=2)},
}

for name, domain in DOMAINS.items():
    s = ng.fit(lambda x: np.c_[x[:, 0] * x[:, 1], np.exp(-x[:, 0])], domain, rtol=3e-2)
    s.save(HERE / f"{name}.nestgrid")
    x = np.array([[0.9, 2.1], [1.3, 1.8]])
    objects = {
        "Surrogate": s,
        "Grid": s.grid,
        "Basis": s.grid.basis,
        "Domain": s.grid.domain,
        "Report": s.report,
        "Sobol": s.sobol(),
        "Estimate": s.quantile(0.9, n=1000),
        "Batch": ng.Study(domain).ask(3),
        "Failure": ng.Failure(1, (0.5, 2.0), (0, 0), "diverged", 2),
        "ModelError": ng.ModelError("diverged"),
        "expected": {
            "x": x.tolist(),
            "values": s(x).tolist(),
            "gradient": s.gradient(x).tolist(),
            "mean": s.mean().tolist(),
            "std": s.std().tolist(),
            "total": s.sobol().total.tolist(),
            "points": s.grid.points.tolist(),
            "runs": s.report.runs,
        },
    }
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(objects))
