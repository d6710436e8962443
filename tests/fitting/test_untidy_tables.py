"""Tables with bad rows, uneven or known noise, few levels or few rows, and their validation."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nestgrid as ng
from nestgrid._fitting.posterior import Inputs, Learner, outliers
from nestgrid._fitting.studies import OutlierWarning

NEW = np.random.default_rng(9).random((2000, 3))


def smooth(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] ** 2 * (1 + x[:, -1]) + 3


def rows(n, d=3, seed=0):
    return np.random.default_rng(seed).random((n, d))


def normal(n):
    return np.random.default_rng(1).normal(size=n)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def cautions(s):
    return [finding for finding in s.report.finding_records if finding.kind == "caution"]


def test_bad_rows_are_left_out_and_numbered_as_they_were_given():
    x, y = rows(60), smooth(rows(60))
    y[[3, 17, 20, 41, 50]] = np.nan, 0, -999, 10 * y[41], -999
    with pytest.warns(UserWarning) as warned:
        s = ng.regress(x, y, 3)
    assert OutlierWarning in [warning.category for warning in warned]
    assert s.report.outliers == (17, 20, 41, 50) and s.report.failed == 1
    assert rms(s(NEW) - smooth(NEW)) < 1e-4 and s.report.errors < 1e-4
    v = s.validation()
    assert_array_equal(v.points[v.discounted], x[[17, 20, 41, 50]])
    assert_allclose(v.predicted, smooth(v.points), atol=1e-3)


def found(x, y):
    inputs = Inputs(ng.Domain(x.shape[1]))
    return np.flatnonzero(outliers(inputs, x, y[:, None], None, [np.arange(1)])).tolist()


def test_an_outlier_in_noise_and_a_region_of_sentinels_are_found():
    x = rows(100)
    y = smooth(x) + 0.05 * normal(100)
    assert found(x, y) == []
    assert found(x, y + 0.6 * (np.arange(100) == 7)) == [7]
    assert found(x, np.where(x[:, 0] > 0.7, -999, y)) == np.flatnonzero(x[:, 0] > 0.7).tolist()


@pytest.mark.parametrize(("n", "d", "count", "noise"), [(80, 3, 6, 0.03), (120, 12, 10, 0.01)])
def test_many_crashed_runs_do_not_mask_each_other(n, d, count, noise):
    x = rows(n, d)
    y = smooth(x) + noise * normal(n)
    y[:count] = 0
    assert found(x, y) == [*range(count)]


def test_a_zero_among_values_that_span_decades_is_an_outlier():
    x = rows(100, 8)
    y = np.exp(2 * x @ (1 / np.arange(1, 9)))
    assert found(x, y * (np.arange(100) != 5)) == [5]


@pytest.mark.parametrize(
    "model",
    [
        lambda x: smooth(x) + 3 * np.exp(-400 * ((x - 0.4) ** 2).sum(axis=1)),
        lambda x: 1 / (0.002 + ((x - 0.4) ** 2).sum(axis=1)),
        lambda x: smooth(x) + (x.sum(axis=1) > 1.6),
        lambda x: 1.0 * (x.sum(axis=1) > 1.7),
    ],
    ids=["peak", "resonance", "front", "flag"],
)
def test_a_feature_is_no_outlier(model):
    assert found(rows(150, 2), model(rows(150, 2))) == []


def test_a_bad_added_run_is_left_out_of_a_fit_and_stays_so_in_its_store(tmp_path):
    x, y = rows(40), smooth(rows(40))
    y[5] = 0
    with pytest.warns(OutlierWarning):
        s = ng.fit(smooth, 3, runs=(x, y), max_runs=40, store=tmp_path / "runs")
    assert s.report.converged and s.report.outliers == (5,)
    with pytest.warns(OutlierWarning):
        again = ng.fit(smooth, 3, rtol=1e-4, max_runs=100, store=tmp_path / "runs")
    assert again.report.outliers == (5,) and rms(again(NEW) - smooth(NEW)) < 1e-4


@pytest.mark.filterwarnings("ignore::nestgrid.ConvergenceWarning")
def test_added_runs_that_are_biased_get_a_warning_and_sound_ones_do_not():
    x = rows(60)
    for bias in 0.01 * smooth(x), 0.1 * (x[:, 1] - 0.5):
        with pytest.warns(UserWarning, match="biased"):
            ng.fit(smooth, 3, runs=(x, smooth(x) + bias), max_runs=16)
    assert not cautions(ng.fit(smooth, 3, runs=(x, smooth(x)), max_runs=16))


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_grows_along_an_input_is_smoothed_and_is_no_kink(seed):
    x = rows(150, 2, seed)
    deviations = 0.01 + 0.5 * x[:, 0] ** 4
    s = ng.regress(x, smooth(x) + deviations * normal(150), 2)
    assert "kink" not in [finding.kind for finding in s.report.finding_records]
    assert rms(s(NEW[:, :2]) - smooth(NEW[:, :2])) < rms(deviations) / 3
    v = s.validation()
    assert v.standard_error[x[:, 0] > 0.8].mean() > 5 * v.standard_error[x[:, 0] < 0.4].mean()


@pytest.mark.parametrize("seed", range(2))
def test_the_rare_side_of_a_flag_is_not_taken_for_louder_noise(seed):
    x, truth = rows(100, 3, seed), NEW.sum(axis=1) > 2
    s = ng.regress(x, 1.0 * (x.sum(axis=1) > 2), 3)
    assert rms(s(NEW) - truth) < 0.75 * truth.std()


def test_lognormal_scatter_has_its_size_and_its_mean():
    x = rows(200, 2)
    mean = np.exp(4 * x[:, 0] + x[:, 1])
    y = mean * np.exp(0.5 * normal(200) - 0.125)
    s = ng.regress(x, y, 2)
    # The mean rests on the 50 largest rows, which give it to 7%.
    assert s.mean() == pytest.approx(np.expm1(4) / 4 * np.expm1(1), rel=0.15)
    assert s.report.noise == pytest.approx(rms(y - mean), rel=0.3)


def test_known_noise_weighs_the_rows_and_an_output_that_is_not_named_learns_its_own():
    x, deviations = rows(60), np.resize([1e-3, 0.5], 60)
    y = {"measured": smooth(x) + deviations * normal(60), "exact": x[:, 0] * x[:, 1]}
    s = ng.regress(x, y, 3, noise={"measured": deviations})
    assert rms(s["measured"](NEW) - smooth(NEW)) < 0.01
    assert s.report.noise == pytest.approx([rms(deviations), 0], rel=0.05, abs=1e-6)
    assert s.report.scatter and not s.report.outliers


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (-1, "at least 0, but is -1.0 in row 0"),
        ([1] * 9 + [np.nan], "is nan in row 9"),
        ([1, 2], r"has shape \(2,\)"),
        ({"z": 1}, "noise names z, but the outputs are y"),
    ],
)
def test_bad_noise_is_refused_with_the_cause(noise, message):
    with pytest.raises(ValueError, match=message):
        ng.regress(rows(10), {"y": np.arange(10.0)}, 3, noise=noise)


@pytest.mark.parametrize(("levels", "d"), [([-1, 0, 1], 3), ([-1, -0.3, 0.3, 1], 2)])
def test_few_levels_get_a_warning_and_a_bar_that_covers_the_mean(levels, d):
    x = np.array([*itertools.product(levels, repeat=d)])
    with pytest.warns(UserWarning, match="few levels"):
        s = ng.regress(x, np.exp(x).sum(axis=1), [(-1, 1)] * d)
    mean, bar = s.moments(n=100).mean
    assert abs(mean - d * np.sinh(1)) < 3 * bar < 1


@pytest.mark.parametrize(
    ("levels", "curve"), [(6, lambda t: 1 / (1 + 25 * (t - 0.4) ** 2)), (7, np.sqrt)]
)
def test_the_error_between_more_levels_is_seen_by_holding_them_out(levels, curve):
    x = np.array([*itertools.product(np.linspace(0, 1, levels), repeat=2)])
    s = ng.regress(x, curve(x[:, 0]) + x[:, 1], 2)
    assert 1 / 3 < rms(s(NEW[:, :2]) - curve(NEW[:, 0]) - NEW[:, 1]) / s.report.errors < 3


@pytest.mark.filterwarnings("ignore::nestgrid.ConvergenceWarning")
@pytest.mark.parametrize("runs", [11, 12])
def test_one_step_along_each_axis_claims_no_more_than_it_shows(runs):
    def model(x):
        return np.sin(4 * x[:, 1]) + 0.05 * x.sum(axis=1)

    s, new = ng.fit(model, 10, max_runs=runs), rows(2000, 10)
    assert rms(s(new) - model(new)) < 2 * s.report.errors


def test_a_kink_across_the_inputs_is_followed_as_well_as_by_a_matern_process():
    """The reference is kriging with the best of several lengths, chosen in hindsight."""
    x, truth = rows(80), np.abs(NEW @ [1, -0.7, 0.5] - 0.4)
    y, errors = np.abs(x @ [1, -0.7, 0.5] - 0.4), []
    for length in 0.1, 0.2, 0.4, 0.8:
        q = np.linalg.norm(np.r_[x, NEW][:, None] - x, axis=2) / length
        kernel = (1 + q + q**2 / 3) * np.exp(-q) + 1
        errors.append(rms(kernel[80:] @ np.linalg.solve(kernel[:80], y) - truth))
    assert rms(ng.regress(x, y, 3)(NEW) - truth) < 1.1 * min(errors)


def test_a_choice_that_no_row_has_gets_a_warning_and_a_wide_bar():
    x = np.c_[rows(45, 1), np.resize([1, 2, 4], 45)]
    with pytest.warns(UserWarning, match="no row has x1 = 3,"):
        s = ng.regress(x, x[:, 0] ** 2 + x[:, 1], [(0, 1), ng.choice([1, 2, 3, 4])])
    assert s.error([0.5, 3]) > 0.3 > 0.03 > s.error([0.5, 2])


def test_more_inputs_than_rows_get_a_warning_and_an_honest_error():
    x, new = rows(14, 20), rows(2000, 20, 1)
    with pytest.warns(UserWarning, match="14 runs cannot tell the effects of 20 inputs"):
        s = ng.regress(x, (x + x**2).sum(axis=1), 20)
    assert rms(s(new) - (new + new**2).sum(axis=1)) < 2 * s.report.errors


def test_validation_has_every_row_in_order_with_residuals_of_the_stated_size():
    x = rows(80)
    y = smooth(x) + 0.1 * normal(80)
    v = ng.regress(x, y, 3).validation()
    assert_array_equal(np.c_[v.points, v.values], np.c_[x, y])
    assert rms((v.values - v.predicted) / v.standard_error) == pytest.approx(1, abs=0.25)
    assert v.q2 == pytest.approx(1 - 0.01 / y.var(), abs=0.02)
    assert ng.regress(x, normal(80), 3).validation().q2 < 0.15


def test_replicates_count_when_only_a_late_output_differs():
    x = np.tile(rows(10, 1), (2, 1))
    y = np.c_[np.tile(x, 40), x + 0.1 * normal(20)[:, None]]
    assert len(ng.regress(x, y, 1).validation().points) == 20


def test_callers_that_overlap_in_threads_have_one_blas_thread_and_leave_as_many_as_they_found():
    """In a new process, since the thread that first sets a limit may keep the right to."""
    code = """
import threading, time, threadpoolctl
from nestgrid._fitting.posterior import one_thread
def counts(seconds=0):
    time.sleep(seconds)
    pools = threadpoolctl.threadpool_info()
    seen.append({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})
seen, callers = [], [threading.Thread(target=one_thread(counts), args=[t]) for t in (0.1, 0.2)]
counts()
[caller.start() for caller in callers], [caller.join() for caller in callers], counts()
assert seen == [seen[0], {1}, {1}, seen[0]], seen
"""
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", code], env=settings, check=True)


def test_an_output_that_changes_sign_after_the_rows_of_its_prior_is_still_fitted(monkeypatch):
    monkeypatch.setattr("nestgrid._fitting.posterior.learning.MOST_ROWS", 40)
    x, learner = rows(60, 1), Learner(Inputs(ng.Domain(1)))
    learner.learn(x, np.r_[np.exp(5 * x[:-1]), [[-1]]], None, [np.arange(1)])
    assert learner.posterior.mean(np.array([[0.9]])) == pytest.approx(np.exp(4.5), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_blip_in_the_outermost_row_is_no_jump(seed):
    x = np.random.default_rng(seed).random((100, 2))
    y = np.sin(2 * x[:, 0] + x[:, 1])
    y[x[:, 0].argmin()] += 1e-4
    learner = Learner(Inputs(ng.Domain(2)))
    learner.learn(x, y[:, None], None, [np.arange(1)])
    assert learner.posterior.gaps() == []
