"""Input kinds, named tolerances, failures, series and regressions on the command line."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import nestgrid as ng

INIT = "init --input a=0:2 g=10 n=choice(1:3,5:1) --output f h"
# n has the mean 2 and the variance 3, and a has 1 and 1/3.
EXPECTED = {"f": (12, 109 / 3), "h": (2, 16 / 3)}


def model(a, g, n):
    return {"f": g * a + n, "h": a * n}


def finish(cli, model):
    while (asked := cli("ask --json", code=None)).code == 0:
        text = io.StringIO()
        rows = [
            {"id": run["id"]} | model(*(run[name] for name in ("a", "g", "n")))
            for run in asked.json
        ]
        writer = csv.DictWriter(text, rows[0])
        writer.writeheader()
        writer.writerows(rows)
        Path("told.csv").write_text(text.getvalue())
        cli("tell told.csv")
    assert asked.code == 5


def table(path="runs.csv", rows=30, more=""):
    a, n = np.random.default_rng(0).uniform(0, 2, rows).tolist(), [1, 5] * rows
    lines = [f"r{i};{n[i]};{a[i]};{a[i] * n[i]};{10 * a[i] + n[i]}" for i in range(rows)]
    Path(path).write_text("\n".join(["label;n;a [m];h;f (N)", *lines, more]).replace(".", ","))


def check_moments(cli):
    outputs = cli("stats --json").json["outputs"]
    for name, expected in EXPECTED.items():
        assert (outputs[name]["mean"], outputs[name]["variance"]) == pytest.approx(expected)
        assert outputs[name]["total"]["g"] == outputs[name]["index_error"]["g"] == 0


def labels(cli, line):
    """The texts of a picture, which SVG keeps in comments."""
    pytest.importorskip("matplotlib")
    cli(f"plot {line} -o picture.svg")
    return Path("picture.svg").read_text()


def test_fixed_inputs_choices_and_bases(cli):
    assert "100,000 runs" in cli(f"{INIT} --basis a=1 n=leja --checks 5").out
    finish(cli, model)
    check_moments(cli)
    assert cli("status --json").json["bases"][:2] == ["a: wavelets of degree 1", "g: fixed"]
    assert cli("eval a=0.5 n=5 --json").json[0] == pytest.approx(
        {"a": 0.5, "g": 10, "n": 5, "f": 10, "h": 2.5}
    )
    assert "n=4.0 is outside input 'n' (one of 1, 5)" in cli("eval a=1 n=4", code=1).err
    assert cli("stats --output h").out.startswith("h: mean 2")
    assert "Sobol index of h" in labels(cli, "sobol --output h")
    assert "at g = 10" in labels(cli, "section")
    assert "probability density" in labels(cli, "distribution")
    assert "not a series" in cli("plot series", code=1).err


@pytest.mark.parametrize("words", ["f=1 h=2", "f=1,h=2", "f=1 --tol h=2"])
def test_tolerances_by_name(cli, words):
    assert cli(f"{INIT} --json --tol {words}").json["options"]["tol"] == {"f": 1, "h": 2}


def test_options_can_be_set_and_removed(cli):
    cli(f"{INIT} --checks 5 --no-stop-on-noise --tol 1 --tol 2")
    status = cli("set --checks none --max-runs 300 --json").json
    assert (status["budget"], status["options"]["tol"]) == (300, 2)
    assert status["options"].get("checks") is None
    assert status["options"]["stop_on_noise"] is False
    assert cli("set --stop-on-noise --json").json["options"]["stop_on_noise"]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("--tol x=1", 1, "the names are f, h"),
        ("--tol 1 f=2", 2, "either one number"),
        ("--basis z=2", 1, "no input is named 'z'"),
        ("--basis a=0", 1, "a degree of 1 or more"),
        ("--input b=1,2,3", 1, "'n=choice(2, 3)'"),
        ("--input b=choice(1:2,3)", 1, "weights must be 2"),
    ],
)
def test_a_mistake_in_init_leaves_no_store(cli, words, code, message):
    assert message in cli(f"{INIT} {words}", code=code).err
    assert not Path("study.sqlite").exists()


def test_statistics_say_that_runs_failed(cli):
    cli(f"{INIT} --on-failure skip --max-runs 200")
    finish(cli, lambda a, g, n: model(a if a < 1.9 else np.nan, g, n))
    skipped = cli("stats --json").json["skipped"]
    assert skipped["runs"] == len(cli("status --json").json["failures"]) > 0
    assert "failed, in " in cli("stats").out


def test_numbered_outputs_are_a_series(cli):
    cli("init --input a=0:2 g=10 n=choice(1,5) --output f", *(f"v_{k}" for k in range(20)))
    finish(cli, lambda a, g, n: {"f": n} | {f"v_{k}": k * a for k in range(20)})
    text = cli("stats").out
    assert "v (20 values): mean 0 to 19," in text
    assert len(text.splitlines()) < 16
    assert cli("stats --output v_3").out.startswith("v_3: mean 3,")
    assert len(cli("stats --json").json["outputs"]) == 21
    assert len(cli("stats --json --output v").json["outputs"]) == 20
    assert "5% to 95%" in labels(cli, "series")
    assert "total Sobol index of v" in labels(cli, "sobol-series")
    assert "--output 'v_19'" in cli("plot distribution --output v", code=1).err


def test_arrays_from_python_keep_their_names(cli):
    ng.fit(lambda x: {"f": x[:, 0], "u": x[:, 1:] * np.arange(9)}, 2, store="study.sqlite")
    assert "u (9 values): mean 0 to 4," in cli("stats").out
    assert cli("stats --json").json["outputs"]["u[8]"]["mean"] == pytest.approx(4)
    assert "Sobol index of u[8]" in labels(cli, "sobol --output u[8]")


def test_regress_serves_stats_eval_plot_and_export(cli):
    cli(INIT)
    table(more="bad;5;1;;\n---;---;---;---;---")
    fitted = cli("regress runs.csv --json")
    assert (fitted.json["runs"], fitted.json["left_out"]) == (30, 1)
    check_moments(cli)
    assert "1 run failed, in about 3% of the domain" in cli("stats").out
    assert cli("eval a=2 n=5 --json").json[0]["h"] == pytest.approx(10)
    cli("export s.npz")
    assert ng.load("s.npz")["f"]([2, 10, 5]) == pytest.approx(25)
    cli("export model.c --name lift")
    assert "int lift_gradient(" in Path("model.c").read_text()
    assert "regression" in labels(cli, "convergence")


def test_the_study_goes_on_from_the_rows_of_a_regression(cli):
    cli(INIT)
    table()
    fitted, status = cli("regress runs.csv --json").json, cli("status --json").json
    assert (status["added"], status["regression"], status["runs"]["finished"]) == (30, 30, 0)
    assert status["error_estimate"] == fitted["error_estimate"]
    table("more.csv", 40)
    assert cli("regress more.csv --json").json["runs"] == 40
    again = cli("regress runs.csv --json")
    assert again.json["runs"] == 40 and "also uses 10 runs" in again.err
    finish(cli, model)
    check_moments(cli)
    assert cli("stats --json").json["added"] == 40


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        (9, "x;5;7;1;1", "row 11, column 3 (a): '7' is outside that input (0 to 2)"),
        (9, "x;2;1;1;1", "(n): '2' is outside that input (one of 1, 5)"),
        (9, "x;1;1;1;much", "(f): 'much' is not a number"),
        (0, "x;1;1;1;", "the column 'f' is empty"),
    ],
)
def test_a_bad_table_leaves_the_last_regression(cli, rows, more, message):
    cli(INIT)
    table()
    cli("regress runs.csv")
    table("bad.csv", rows, more)
    assert message in cli("regress bad.csv", code=1).err
    check_moments(cli)


def test_rows_that_are_refused_are_not_kept(cli):
    cli(INIT)
    table(rows=2)
    assert "too few rows" in cli("regress runs.csv", code=1).err
    assert cli("status --json").json["added"] == 0


def test_a_series_keeps_its_axis_from_init_to_every_result(cli):
    cli("init --input a=0:2 --output p --series v=time=0:0.06:7 g=1:100:3:log --rtol v=1e-6")
    cli("run --column v=2 g=3 -- printf", "p = 7\n0 0 {a}\n0.06 {a} {a}\n100 9 {a}\n")
    numbers = cli("stats --json").json
    assert [numbers["outputs"][f"v[{k}]"]["mean"] for k in range(7)] == pytest.approx(
        np.arange(7) / 6
    )
    assert numbers["axes"]["g"] == {"name": "axis", "values": pytest.approx([1, 10, 100])}
    assert cli("stats --output v[3]").out.startswith("v[3] at time = 0.03: mean 0.5,")
    assert "<!-- time -->" in labels(cli, "series")
    cli("export runs.csv")
    assert cli("tell runs.csv --json").json["recorded"] == 0
    for command in "status", "regress runs.csv":
        cli(command)
        cli("export s.npz")
        assert ng.load("s.npz").axes["v"].values == pytest.approx(np.linspace(0, 0.06, 7))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *((f"v={axis}", "NAME=START:STOP:COUNT") for axis in ["0:1", "1:1:5", "0:x:5", "0:1:1"]),
        ("v=0:1:999999999", "2 to 100,000 values"),
        ("v=0:1:5:log", "must be positive"),
        ("v=0:1:5 v=0:2:5", "used twice"),
        ("a=0:1:5", "used twice"),
        ("v=f=0:1:5", "both named 'f'"),
    ],
)
def test_a_wrong_series_leaves_no_store(cli, words, message):
    assert message in cli(f"{INIT} --series {words}", code=1).err
    assert not Path("study.sqlite").exists()


def test_the_report_lists_failed_runs(cli):
    cli(f"{INIT} --on-failure skip --max-runs 60 --strategy grid")
    assert "no surrogate until" in cli("report", code=1).err
    finish(cli, lambda a, g, n: model(a if a < 1.9 else np.nan, g, n))
    cli("report")
    page = Path("report.html").read_text("utf-8")
    failures = cli("status --json").json["failures"]
    assert failures and all(f"Run {run['id']}</strong> at a = " in page for run in failures)
    cli("export page.HTML")
    assert Path("page.HTML").read_text("utf-8") == page
    assert "the store itself" in cli("report -o study.sqlite", code=1).err
    assert "the report is HTML" in cli("report -o report.pdf", code=1).err
    assert "mean of h" in labels(cli, "effects --output h")
