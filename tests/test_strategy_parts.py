"""The default strategy's three parts, each alone: estimate, stop and choose."""

import numpy as np
import pytest

import nestgrid as ng
from nestgrid._grids import Space
from nestgrid._refinement import Options, stop
from nestgrid._refinement.checks import Checks
from nestgrid._refinement.choose import Chooser
from nestgrid._refinement.estimate import History, estimate
from nestgrid._refinement.growth import Growth


class Bench:
    """A fit after its first round, with 256 checks."""

    def __init__(self, model, **options):
        self.model, self.options = model, Options(tol=1e-3, **options)
        self.growth = Growth(Space(ng.Domain(3), [ng.leja()] * 3), 30)
        self.checks, self.past = Checks(self.growth, 0), History()
        self.choose = Chooser(self.growth, self.checks, self.past, self.options, [True] * 3)
        self.checks.draw(256)
        self.choose.start()
        self.run()

    def run(self):
        points = self.growth.pose().points
        self.growth.absorb(self.model(points)[:, None])
        self.checks.compare()
        self.now = estimate(self.growth, self.checks, np.full(1, 1e-3), np.zeros(1), np.zeros(1))
        self.past.add(self.growth.runs, self.growth.known, self.now.error)
        return points


def test_the_estimate_measures_what_the_grid_cannot_see():
    now = Bench(lambda x: (x[:, 0] - 0.5) * (x[:, 1] - 0.5)).now
    assert now.ahead == 0 and now.checks == 256
    assert now.error == pytest.approx(1 / 12, rel=0.15)


def test_the_forecast_expects_more_beyond_a_slope_but_the_checks_overrule_it():
    now = Bench(lambda x: x[:, 0]).now
    assert now.ahead > 0.01 and now.error < 1e-14


def test_convergence_needs_the_target_and_enough_checks():
    now = Bench(lambda x: x[:, 0]).now
    assert stop.converged(now, Options(), room=100)
    assert not stop.converged(now._replace(error=2 * now.target), Options(), room=100)
    assert not stop.converged(now, Options(checks=257), room=0)
    assert not stop.converged(now._replace(checks=40), Options(), room=100)
    assert stop.converged(now._replace(checks=40), Options(), room=0)


@pytest.mark.parametrize(
    ("change", "errors", "reason"),
    [
        ({}, [1, 0.1], ""),
        ({}, [1, 1], "stalled"),
        ({"noise": np.ones(1)}, [1, 0.1], "noise"),
        ({"capped": 9.0, "ahead": 9.0}, [1, 0.1], "level cap"),
        ({"rounding": np.full(1, 9.0)}, [1, 1], "rounding"),
    ],
)
def test_why_a_fit_is_hopeless(change, errors, reason):
    now, past = Bench(lambda x: np.exp(x.sum(axis=1))).now._replace(**change), History()
    for runs, error in zip([100, 50_000], errors, strict=True):
        past.add(runs, runs, np.full(1, error))
    assert stop.hopeless(now, past, Options()).partition(":")[0] == reason


def test_runs_go_to_the_input_that_matters():
    bench = Bench(lambda x: np.exp(3 * x[:, 1]) + 1e-9 * x.sum(axis=1), max_runs=262)
    assert bench.choose.refine(bench.now)
    bench.run()
    assert bench.growth.index.levels.argmax() == 1


def test_no_run_is_chosen_beyond_the_budget():
    bench = Bench(lambda x: np.exp(x.sum(axis=1)), max_runs=270)
    while bench.choose.refine(bench.now):
        bench.run()
    assert bench.growth.runs == 270 and bench.choose.cramped
