"""Small budgets: the posterior is accurate, honest, and hands over when it is stuck."""

import warnings

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import nestgrid as ng

pytestmark = pytest.mark.filterwarnings("ignore::nestgrid.ConvergenceWarning")
UNIT, NORMAL = stats.uniform(), stats.norm()


def error(s, model, domain):
    """Each output's RMS error."""
    random = np.random.default_rng(1)
    x = np.column_stack([law.rvs(20_000, random_state=random) for law in domain])
    return np.sqrt(np.mean((s(x) - model(x)) ** 2, axis=0))


def logistic(x):
    rate, start, size = x.T[:, :, None]
    return size / (1 + (1 / start - 1) * np.exp(-rate * np.linspace(1, 12, 12)))


def test_a_curve_from_few_runs_beats_the_grid_and_knows_its_error():
    domain = [stats.uniform(0.6, 0.8), stats.loguniform(1e-3, 1e-1), stats.lognorm(0.2)]
    s, grid = (ng.fit(logistic, domain, max_runs=60, basis=basis) for basis in (None, ng.leja()))
    ours, theirs = (np.linalg.norm(error(fit, logistic, domain)) for fit in (s, grid))
    assert s.report.runs == 60 and ours < theirs / 2
    assert 1 / 3 < ours / np.linalg.norm(s.report.errors) < 3


def test_a_power_law_is_fitted_in_logarithms_and_has_exact_statistics():
    s = ng.fit(lambda x: x[:, 0] * x[:, 1] ** 2 / x[:, 2], [stats.lognorm(0.3)] * 3, max_runs=80)
    assert s.report.converged and s.report.finding_records[0].kind == "logarithm"
    assert s.mean() == pytest.approx(np.exp(3 * 0.09), rel=1e-3)
    assert s.variance() == pytest.approx(np.exp(6 * 0.09) * np.expm1(6 * 0.09), rel=1e-2)


@pytest.mark.parametrize(
    ("model", "domain", "places"),
    [
        (lambda x: np.abs(x[:, 0] - 0.62) * np.exp(x[:, 1]), [UNIT, UNIT], [0.62]),
        (lambda x: x[:, 0].clip(-0.7, 1.1) + x.prod(axis=1), [NORMAL, NORMAL], [-0.7, 1.1]),
        (lambda x: (x[:, 0] > 0.27) * (2 + x[:, 1]) + x[:, 1] ** 2, [UNIT, UNIT], [0.27]),
    ],
    ids=["kink", "two kinks", "jump"],
)
def test_kinks_and_jumps_along_an_input_are_found_and_not_overrated(model, domain, places):
    s = ng.fit(model, domain, rtol=1e-9, max_runs=88)
    found = [finding.place for finding in s.report.finding_records if finding.input == "x0"]
    assert sorted(found) == pytest.approx(places, abs=0.01)
    assert error(s, model, domain) < min(3 * s.report.error_estimate + 1e-6, 0.03 * s.std())


def test_a_wave_beyond_the_posteriors_degrees_goes_to_the_grid_and_no_run_is_repeated():
    rows = []

    def model(x):
        rows.extend(map(bytes, x))
        return np.sin(64 * x[:, 0]) + x[:, 1]

    s = ng.fit(model, 2, rtol=1e-6, max_runs=800)
    assert len(set(rows)) == len(rows) == s.report.runs
    assert s.report.converged and error(s, model, [UNIT] * 2) < 3e-6 * s.std()


def test_nine_digits_within_600_runs():
    def model(x):
        return np.exp(x[:, 0] * x[:, 1]) + np.sin(x[:, 2])

    s = ng.fit(model, 3, tol=1e-9, max_runs=600)
    assert s.report.converged and error(s, model, [UNIT] * 3) < 3e-9


def test_an_output_that_is_all_noise_steers_nothing_and_is_named():
    def fit(size):
        def model(x):
            return {"gain": np.sin(x @ [1, 2, 3]), "hum": size * np.sin(1e6 * x @ [1, 2**0.5, 5])}

        s = ng.fit(model, 3, rtol=1e-9, max_runs=64)
        return error(s["gain"], lambda x: model(x)["gain"], [UNIT] * 3), s.report.advice

    (clean, _), (beside, advice) = fit(0), fit(1e-3)
    assert beside < 3 * clean and advice.startswith("hum: all noise")


def test_noise_is_measured_and_smoothed():
    random = np.random.default_rng(0)

    def clean(x):
        return x[:, 0] * np.exp(x[:, 1] / 4)

    s = ng.fit(lambda x: clean(x) + random.normal(0, 0.05, len(x)), [NORMAL] * 2, max_runs=100)
    assert s.report.noise == pytest.approx(0.05, rel=0.3)
    assert error(s, clean, [NORMAL] * 2) < 0.03


def test_choices_fixed_inputs_and_failures_together():
    table = np.array([3.0, 1, 4, 1.5, 9])

    def model(x):
        return np.where(x[:, 1] > 0.8, np.nan, table[x[:, 0].astype(int)] * x[:, 2] + x[:, 1] ** 2)

    s = ng.fit(model, [range(5), (0, 1), 2], max_runs=100, on_failure="skip")
    assert s.report.converged and s.report.failed < 20
    assert s.report.failed_share == pytest.approx(0.2, abs=0.07)
    assert s([[k, 0.5, 2] for k in range(5)]) == pytest.approx(2 * table + 0.25, abs=1e-2)


def test_a_field_of_20000_values():
    place = np.linspace(0, 1, 20_000)
    s = ng.fit(lambda x: np.exp(np.outer(x[:, 0], place)) * x[:, 1:], 2, max_runs=24)
    assert s([0.3, 0.6]) == pytest.approx(0.6 * np.exp(0.3 * place), rel=2e-3)


def test_asked_checks_are_made():
    s = ng.fit(lambda x: x[:, 0] ** 2, 2, max_runs=200, checks=120)
    assert s.report.converged and s.report.runs > 120


def test_a_study_that_is_opened_for_every_round_ends_as_an_unbroken_fit(tmp_path, monkeypatch):
    def model(x):
        return np.where(x[:, 1] > 0.9, np.nan, np.abs(x[:, 0] - 0.3) + np.exp(x[:, 1]))

    path, options = tmp_path / "runs.sqlite", {"max_runs": 60, "on_failure": "skip"}
    ng.Study(2, store=path, **options)
    while len(batch := (study := ng.Study.open(path)).ask()):
        study.tell(batch.ids, model(batch.points))
    unbroken = ng.fit(model, 2, **options)
    # A finished study learns nothing.
    monkeypatch.delattr("nestgrid._fitting.posterior.Learner.learn")
    assert np.array_equal(ng.Study.open(path).surrogate().coefficients, unbroken.coefficients)


def test_a_fit_is_the_same_with_any_number_of_blas_threads():
    fits = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            fits.append(
                ng.fit(lambda x: np.abs(x[:, 0] - 0.3) + x[:, 1], [NORMAL] * 2, max_runs=24)
            )
    assert np.array_equal(fits[0].coefficients, fits[1].coefficients)


def test_an_unresolved_output_leaves_another_accurate():
    def model(x):
        return np.c_[np.cos(25 * x.sum(axis=1)), np.sin(x[:, 0] + 2 * x[:, 1])]

    for seed in range(3):
        s = ng.fit(model, 5, max_runs=100, seed=seed)
        assert (error(s, model, [UNIT] * 5) < [1.25 * 0.5**0.5, 1e-3]).all()


def test_a_peak_that_polynomials_overshoot_is_expanded_on_wavelets():
    def model(x):
        return 1 / np.prod(0.04 + (x - 0.5) ** 2, axis=1)

    s = ng.fit(model, 5, max_runs=64)
    mean = (10 * np.arctan(2.5)) ** 5
    assert error(s, model, [UNIT] * 5) < 0.2 * mean and s.mean() == pytest.approx(mean, rel=0.03)


def test_the_progress_bar_shows_when_the_strategy_is_thinking(capsys):
    with warnings.catch_warnings(action="ignore"):
        ng.fit(lambda x: x[:, 0], 1, max_runs=8, progress=True)
    assert "thinking" in capsys.readouterr().err


def test_the_posterior_refuses_derivatives():
    with pytest.raises(ValueError, match="no derivatives"):
        ng.Study(2, strategy="bayesian", basis=ng.basis(1, 1))


def test_a_few_choices_are_run_once_each_and_exact():
    s = ng.fit(lambda x: x[:, 0] ** x[:, 1], [{1, 2, 3}, {1, 2}], rtol=1e-9, max_runs=50)
    assert s.report.converged and s.report.runs == 6 and s.mean() == pytest.approx(20 / 6)


def test_a_stored_study_can_go_on_with_the_grid(tmp_path):
    def model(x):
        return np.exp(x.prod(axis=1))

    ng.fit(model, 2, max_runs=8, store=tmp_path / "runs")
    s = ng.fit(model, 2, max_runs=300, rtol=1e-6, strategy="grid", store=tmp_path / "runs")
    assert s.report.converged and s.report.method == "interpolation"
