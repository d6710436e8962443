"""The default strategy: thrifty, not fooled, and honest about why it stops."""

import numpy as np
import pytest
from functions import C, f0, f1, f4, ishigami, rms_error

import nestgrid as ng

PI = np.pi


class Recorded:
    def __init__(self, model):
        self.model, self.rows = model, []

    def __call__(self, x):
        self.rows += map(bytes, x)
        return self.model(x)


# name: model, d, tol, and the most runs that it may take
HIDDEN = {
    "xyz": (lambda x: (x - 0.5).prod(axis=1), 3, 1e-9, 1000),
    "sin sin": (lambda x: np.sin(2 * PI * x[:, [2, 7]]).prod(axis=1), 10, 1e-4, 2000),
    "sin 16": (lambda x: np.sin(16 * PI * x[:, 0]), 1, 1e-6, 1000),
    "sin 64 beside a plane": (lambda x: np.sin(64 * PI * x[:, 3]) + x.sum(axis=1), 10, 1e-4, 6000),
    "one triple": (
        lambda x: np.exp(x[:, 0]) + 0.01 * (x[:, [6, 11, 17]] - 0.5).prod(axis=1),
        20,
        1e-6,
        1000,
    ),
    "15 pairs": (lambda x: ((x[:, ::2] - 0.5) * (x[:, 1::2] - 0.5)).sum(axis=1), 30, 1e-8, 3000),
    "no triples": (lambda x: x.sum(axis=1) ** 2, 20, 1e-8, 3000),
    "bump": (lambda x: np.exp(-200 * ((x - [0.13, 0.86]) ** 2).sum(axis=1)), 2, 1e-4, 2000),
}
# Here the most is what Tasmanian's cubic localp grid takes.
PLAIN = {
    "f0": (f0, 2, 1e-6, 7545),
    "f2": (lambda x: np.exp(-((x - 0.51) ** 2) @ C**2), 10, 1e-11, 9661),
    "f3": (lambda x: np.exp(-np.abs(x - 0.51) @ C), 10, 1e-6, 8503),
    "ishigami": (ishigami, 3, 1e-5, 2769),
}


@pytest.mark.parametrize("name", HIDDEN | PLAIN)
def test_converged_means_accurate_and_each_run_counts_once(name):
    model, d, tol, most = (HIDDEN | PLAIN)[name]
    recorded = Recorded(model)
    s = ng.fit(recorded, d, tol=tol)
    assert s.report.converged
    assert rms_error(s, model) < 3 * tol
    assert len(set(recorded.rows)) == len(recorded.rows) == s.report.runs <= most


def test_random_models_meet_their_tolerance_without_much_to_spare():
    rng, ratios = np.random.default_rng(0), []
    for trial in range(24):
        d = int(rng.integers(2, 8))
        a, u, tol = (
            3 * rng.random(d) / np.arange(1, d + 1),
            rng.random(d),
            10 ** -rng.uniform(2.5, 4),
        )
        model = [
            lambda x, a=a, u=u: np.cos(6 * u[0] + x @ a),
            lambda x, a=a, u=u: 1 / (1 + (a * (x - u)) ** 2).prod(axis=1),
            lambda x, a=a: (1 + x @ a / 3) ** -3,
            lambda x, a=a, u=u: np.exp(-np.abs(x - u) @ a),
        ][trial % 4]
        ratios.append(rms_error(ng.fit(model, d, tol=tol, seed=trial), model) / tol)
    assert max(ratios) < 3
    assert np.median(ratios) > 0.3


def test_a_curved_kink():
    assert rms_error(ng.fit(f1, 2, tol=3e-3), f1) < 9e-3


def test_jumps_on_cell_edges_need_only_a_discontinuous_basis():
    assert rms_error(ng.fit(f4, 10, tol=1e-8, basis=ng.basis(P=2)), f4) < 1e-8


def test_outputs_of_any_scale_each_meet_rtol():
    def model(x):
        return np.c_[
            1e9 * np.exp(x.sum(axis=1)),
            1e-9 * np.sin(7 * x.prod(axis=1)),
            1e6 + f0(x),
            0 * x[:, 0] + 0.1,
        ]

    s = ng.fit(model, 2, rtol=1e-5)
    assert s.report.converged
    assert (rms_error(s, model) <= 3e-5 * s.std()).all()


def test_200_inputs():
    def model(x):
        return 1 / (2 + x @ np.arange(1.0, 201) ** -2)

    s = ng.fit(model, 200, tol=1e-5)
    assert rms_error(s, model) < 3e-5
    assert s.report.runs < 10_000


def test_a_tighter_tolerance_continues_the_same_runs():
    loose, tight = Recorded(f1), Recorded(f1)
    ng.fit(loose, 2, rtol=0.1)
    ng.fit(tight, 2, rtol=0.01)
    assert tight.rows[: len(loose.rows)] == loose.rows != tight.rows


@pytest.mark.parametrize("budget", [1, 2, 7, 30, 100, 1234])
def test_a_budget_is_never_exceeded(budget):
    recorded = Recorded(f0)
    with pytest.warns(ng.ConvergenceWarning, match="budget"):
        s = ng.fit(recorded, 2, tol=1e-9, max_runs=budget)
    assert not s.report.converged
    assert budget - 16 < len(recorded.rows) == s.report.runs <= budget


@pytest.mark.parametrize(
    ("reason", "model", "options"),
    [
        ("level cap", f0, {"max_level": 3}),
        ("level cap", lambda x: np.abs(x[:, 0] - 1 / 3) ** -0.5, {}),
        ("level cap", lambda x: 1.0 * (x[:, 0] > 0.3), {}),
        ("level cap", lambda x: np.sin(64 * PI * x[:, 0]), {"max_level": 2}),
        ("noise", lambda x: x[:, 0] + np.random.default_rng(len(x)).normal(0, 1e-3, len(x)), {}),
        ("noise", lambda x: np.exp(x.sum(axis=1)).round(3), {}),
        ("rounding", lambda x: x.sum(axis=1) / 3, {"tol": 1e-30}),
    ],
)
def test_it_says_why_it_cannot_converge(reason, model, options):
    with pytest.warns(ng.ConvergenceWarning, match=f"^{reason}:"):
        s = ng.fit(model, 2, **{"tol": 1e-8} | options)
    assert not s.report.converged
    assert s.report.runs < 5000
    assert rms_error(s, model) < 3 * s.report.error_estimate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": -1}, "tol"),
        ({"rtol": np.nan}, "rtol"),
        ({"max_runs": 0}, "max_runs"),
        ({"max_level": 99}, "max_level"),
        ({"strategy": "greedy"}, "strategy"),
        ({"strategy": "threshold"}, "needs tol"),
        ({"norm": 1}, "threshold"),
        ({"norm": 3}, "norm"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message):
    with pytest.raises(ValueError, match=message):
        ng.fit(lambda x: 1 / 0, 2, **options)
