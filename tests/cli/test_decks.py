"""`nestgrid run` with a template, and a folder for each run."""

import json
import os
import re
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

import nestgrid as ng
from nestgrid._cli._deck import Deck
from nestgrid._cli._slots import Field, Slots


def stored():
    runs, values = ng.Study.open("study.sqlite").results()
    return runs.points, values


def script(path, body):
    Path(path).write_text(f"#!/bin/sh\n{body}\n")
    Path(path).chmod(0o755)


def filled(tmp_path, data, values):
    (tmp_path / "deck").write_bytes(data)
    deck = Deck(
        str(tmp_path / "deck"),
        None,
        tmp_path / "s.sqlite",
        Slots(dict.fromkeys(values, Field()), script=True),
        keep=False,
    )
    with deck.folder(values) as folder:
        return (folder / "deck").read_bytes()


def test_runs_at_once_each_read_and_write_their_own_files(study):
    Path("deck.in").write_text("period = {mass}\nk = {k}\n")
    script("solver", "echo period = 99; cp $1 out.txt")
    study("run -j 3 --template deck.in --results out.txt -- ./solver deck.in")
    points, values = stored()
    assert np.array_equal(values, points[:, 0])
    assert sorted(os.listdir()) == ["deck.in", "solver", "study.sqlite"]


def test_a_folder_may_hold_the_program_and_the_study_and_all_runs_are_kept(study):
    Path("mesh/empty").mkdir(parents=True)
    Path("mesh/k").write_text("{k}")
    script("solver", "[ -d mesh/empty ] && cat mesh/k # {mass}")
    study("run --template . --keep -- ./solver")
    points, values = stored()
    assert np.array_equal(values, points[:, 1])
    folders = list(Path("study-runs").iterdir())
    assert len(folders) == len(points)
    for folder in folders:
        assert sorted(os.listdir(folder)) == ["mesh", "nestgrid-point.json", "solver"]
        point = json.loads((folder / "nestgrid-point.json").read_text())
        assert float((folder / "mesh/k").read_text()) == point["k"]


def test_an_old_result_in_the_template_is_not_read_and_the_failure_names_its_folder(study):
    Path("case").mkdir()
    Path("case/deck").write_text("{mass} {k}")
    Path("case/out.txt").write_text("7")
    study("run --retries 0 --template case --results out.txt -- true", code=3)
    failure = study("status --json").json["failures"][0]
    assert failure["cause"].startswith("left no out.txt")
    folder = re.search("Its folder is (.*)", failure["cause"])[1]
    assert folder in study("status").out
    assert Path(folder, "deck").read_text() == "{mass} {k}".format(**failure["point"])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]
)
def test_all_but_the_slots_stays_as_it_is(tmp_path, encoding):
    rest = "\r\n{other} ${k} {k: 1} {k:v} { k } {} {2*k} 20 °C\r\n\n"
    data = f"{{k}}|{{k:12.5e}}|{{k:<6.2f}}|{{Höhe:03d}}|{{{{k}}}}{rest}".encode(encoding)
    expected = f"0.25| 2.50000e-01|0.25  |003|{{0.25}}{rest}".encode(encoding)
    assert filled(tmp_path, data, {"k": 0.25, "Höhe": 3.0}) == expected


def test_a_binary_file_is_copied(tmp_path):
    for data in (b"\x89\0\0{k}\xff", b"{k}" * 5000 + b"\0"):
        assert filled(tmp_path, data, {"k": 0.25}) == data


def test_a_format_that_moves_the_point_gets_a_warning(capsys):
    slots = Slots({"C": Field(0, 1e-8)})
    assert slots.fill("{C:.5e}", {"C": 1e-8 / 3}) == "3.33333e-09"
    assert not capsys.readouterr().err
    slots.fill("{C:.6f}", {"C": 1e-8 / 3})
    assert "as 0.000000" in capsys.readouterr().err


def test_a_plain_value_has_20_characters_and_stays_in_its_range(capsys):
    rng = np.random.default_rng(0)
    for ends in rng.uniform(-1, 1, (300, 2)) * 10.0 ** rng.integers(-120, 120, (300, 1)):
        low, high = sorted(ends.tolist())
        slots = Slots({"x": Field(low, high)})
        for value in low, rng.uniform(low, high), high:
            text = slots.fill("{x}", {"x": value})
            assert len(text) <= 20
            assert low <= float(text) <= high
            assert float(text) == pytest.approx(value, rel=1e-12, abs=0)  # 13 digits always fit.
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "whole"),
    [
        ("rho=-8.1e-9:-7.7e-9", False),
        ("rho=-8.1e-9:-7.7e-9 --P 2 --continuous", False),
        ("rho=-8.1e-9:-7.7e-9 --P 2", True),
        ("rho=-7.70000001e-9:-7.7e-9", True),
    ],
)
def test_long_values_are_cut_unless_their_last_digits_matter(cli, options, whole):
    cli(f"init --max-runs 30 --input {options}")
    script("solver", "echo $1 >> log; echo $1")
    said = cli("run -- ./solver {rho}", code=None).err
    assert said.count("only 20 characters") == whole
    assert (max(map(len, Path("log").read_text().split())) > 20) == whole
    points, values = stored()
    np.testing.assert_allclose(values, points[:, 0], rtol=0 if "--P 2" in options[-5:] else 1e-14)


def test_a_solver_in_the_template_starts_in_every_run(cli):
    Path("case").mkdir()
    with open(shutil.copy(shutil.which("echo"), "case/echo"), "ab") as solver:
        solver.write(bytes(2_000_000))  # So that it is open for long enough to be inherited.
    cli("init --input a=0:1 --checks 200")
    assert cli("run -j 8 --retries 0 --json --template case -- ./echo {a}").json["converged"]


def test_links_that_lead_nowhere_and_the_modes_of_folders_stay(tmp_path, capsys):
    case = tmp_path / "case"
    (case / "shut").mkdir(parents=True)
    (case / "own").mkdir(0o700)
    (case / "shut/k").write_text("{k}")
    (case / "shut").chmod(0o555)
    (case / ".deck.swp").write_bytes(b"\0")
    (case / ".#deck").symlink_to("user@host.123")
    (case / "loop").symlink_to("loop")
    deck = Deck(str(case), None, tmp_path / "s.sqlite", Slots({"k": Field()}), keep=False)
    (case / ".deck.swp").unlink()
    with deck.folder({"k": 0.5}) as folder:
        assert (folder / "shut/k").read_text() == "0.5"
        assert os.readlink(folder / ".#deck") == "user@host.123"
        modes = [stat.S_IMODE((folder / name).stat().st_mode) for name in ("shut", "own")]
    assert modes == [0o555, 0o700]
    assert not folder.exists()
    assert ".deck.swp has gone" in capsys.readouterr().err


def test_a_link_back_into_the_template_is_refused(study):
    Path("case/sub").mkdir(parents=True)
    Path("case/sub/up").symlink_to("..")
    assert "up leads back" in study("run --template case -- echo {mass} {k}", code=1).err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("{mass} {K}", "--template deck", "nor the command has {k}"),
        ("{mass} {k:8.3q}", "--template deck", "deck: {k:8.3q} has no valid format"),
        ("", "--template missing", "missing: No such file"),
        ("{mass} {k}", "--template deck --results ../out", "within each run's own folder"),
    ],
)
def test_a_mistake_is_refused_before_any_run(study, text, options, message):
    Path("deck").write_text(text)
    assert message in study(f"run {options} -- true", code=1).err
    assert sorted(os.listdir()) == ["deck", "study.sqlite"]


def test_a_forgotten_input_and_an_error_on_standard_output_are_shown(cli):
    Path("deck").write_text("{a} {E}\n")
    cli("init --input a=0:1")
    solver = "echo '*ERROR reading'; cat deck; exit 201"
    error = cli("run --template deck --results out -- sh -c", solver, code=3).err
    assert "the template has {E}, which is not an input" in error
    assert "*ERROR reading" in cli("status --json").json["failures"][0]["cause"]
