"""The problems in the stores here. The scripts that make them and the tests import these."""

import numpy as np
from scipy import stats

DOMAINS = {
    "ranges": {"a": (0, 2), "b": (1, 3)},
    "distributions": {"a": stats.norm(1, 0.2), "b": stats.lognorm(0.1, scale=2)},
    "far": {"a": (1e9, 1e9 + 2), "b": (1, 3)},
    "rounded": {"a": stats.beta(1, 0.05), "b": (1, 3)},
    "line": {"a": (0, 2)},
    "four": dict.fromkeys("abcd", (0, 2)),
}
POINTS = {
    "ranges": [[0.9, 2.1], [1.3, 1.8], [0.4, 2.4]],
    "distributions": [[0.9, 2.1], [1.3, 1.8], [0.4, 2.4]],
    "far": [[1e9 + 0.9, 2.1], [1e9 + 1.3, 1.8]],
    "rounded": [[0.5, 2.1], [0.99, 1.8]],
    "line": [[0.3], [0.7001], [1.9]],
    "four": [[0.9, 0.1, 1.3, 1.8], [0.4, 1.7, 0.2, 0.6]],
}


def smooth(x):
    return np.exp(-(x[..., 0] % 1e9)) * x[..., -1] ** 2


def slopes(x, order):
    return (-1.0) ** order[0] * np.exp(-x[:, 0]) * (2 * x[:, 1] if order[1] else x[:, 1] ** 2)


def pair(x):
    return np.c_[smooth(x), x[:, 0] * x[:, -1]]


def jump(x):
    return (x[:, 0] > 0.7) + x[:, 0]


def noisy(x):
    return smooth(x) + 1e-3 * np.sin(1e7 * x[:, 0] + 3e7 * x[:, -1])


def half_noisy(x):
    return np.c_[noisy(x), np.sin(x[:, 0])]


def square(x):
    return x[:, 0] ** 2 / 3


def flat(x):
    return np.full(len(x), 2.5)


def hidden(x):
    """Zero on every line through the centre, so that only checks and probes find it."""
    return np.prod(x[:, :3] - 1, axis=1)
