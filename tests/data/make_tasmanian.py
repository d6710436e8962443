"""Write tasmanian.json: Tasmanian's results on the grids where its interpolant is ours.

Needs Tasmanian, which `make bench` installs.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np

BOX = np.array([[-1.0, 2.0], [0.0, 1.0], [0.5, 0.75], [-3.0, -1.0], [0.0, 4.0]])
# Order, rule, inputs and depth.
GRIDS = [
    *((2, "semi-localp", d, depth) for d, depth in [(1, 5), (2, 6), (3, 4), (5, 3)]),
    *((1, "localp-boundary", d, depth) for d, depth in [(1, 5), (2, 5), (3, 3), (5, 1)]),
]


def model(x):
    """Rough enough that every level matters, with no symmetry between the inputs."""
    phase = x @ np.sqrt(np.arange(2, x.shape[1] + 2))
    return np.column_stack([np.sin(3 * phase), 1 / (1 + np.abs(phase - 0.3))])


def reference(order, rule, d, depth):
    # Imported here so that the tests can take `model` from this file without it.
    import Tasmanian

    grid = Tasmanian.makeLocalPolynomialGrid(d, 2, depth, order, rule)
    grid.setDomainTransform(BOX[:d])
    grid.loadNeededValues(model(grid.getNeededPoints()))
    x = np.random.default_rng(d).uniform(*BOX[:d].T, (8, d)).round(4)
    return {
        "rule": rule,
        "depth": depth,
        "domain": BOX[:d].tolist(),
        "size": grid.getNumPoints(),
        "x": x.tolist(),
        "values": grid.evaluateBatch(x).tolist(),
        "integral": grid.integrate().tolist(),
    }


if __name__ == "__main__":
    made_by = version("tasmanian")
    cases = ",\n".join(json.dumps(reference(*settings)) for settings in GRIDS)
    text = f'{{"tasmanian": "{made_by}", "cases": [\n{cases}\n]}}\n'
    Path(__file__).with_name("tasmanian.json").write_text(text)
