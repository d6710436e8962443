import json
import os
import shlex
import subprocess
import sys

import pytest
from sympy import Rational, Symbol, parse_expr, sympify

from gen.__main__ import main
from gen.derive import derive
from gen.formulas import plain_formula
from gen.points import parse_points


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags, status=0):
        found = main(shlex.split(flags))
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def test_text_shows_the_basis_and_verify_writes_nothing(run, tmp_path):
    out = run("--P 3 --M 0 --verify").out
    assert "phi[0,0](x) = -9/2 (x - 1/3) (x - 2/3) (x - 1)\n" in out
    assert "varphi[0,0](x) = 108 x (x - 1/3) (x - 1/2)   on (0, 1/2)\n" in out
    assert "forward transform times the inverse" in out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("points", "orders"), [("0", [2]), ("0,1", [0, 0]), ("1/3,2/3", [2, 2])])
def test_printed_formulas_equal_the_polynomials(points, orders):
    basis = derive(parse_points(points), orders)
    for poly in *basis.phi, *(wavelet.left for wavelet in basis.wavelets):
        text = plain_formula(poly, basis).replace("^", "**")
        assert parse_expr(text, transformations="all").expand() == poly.as_expr()


def test_json_is_one_object_of_exact_strings(run):
    document = json.loads(run("--P 2 --M 1,0,1 --continuous --verify --format json").out)
    assert document["points"] == ["0+", "1/2-", "1-"]
    assert document["new_points"] == ["1/4", "1/2", "3/4"]
    assert document["warnings"] == []
    x = Symbol("x")
    for phi in document["phi"]:
        for node in document["phi"]:
            value = (
                sympify(phi["expr"]).diff(x, node["order"]).subs(x, Rational(node["point"][:-1]))
            )
            assert value == int(node is phi)
    assert document["wavelets"][0]["right"] == "0"
    assert sympify(document["wavelets"][0]["left"]).subs(x, Rational(1, 4)) == 1


def test_latex_has_only_mathematics_and_comments(run):
    out = run("--P 1 --continuous --verify --format latex").out
    lines = [line.strip() for line in out.splitlines() if not line.startswith("%")]
    assert (lines[0], lines[-1]) == (r"\begin{align*}", r"\end{align*}")
    assert r"\varphi_{0,0}(x)|_{(0, 1/2)} &= 2 x \\" in lines
    assert run("--P 3 --list --rejected --format latex").out.count(r"\{") == 41


def test_list_and_index_agree(run):
    listed = json.loads(run("--P 3 --list --rejected --format json").out)
    assert (listed["lemma"], listed["usable"], len(listed["rejected"])) == (41, 39, 2)
    chosen = json.loads(run("--P 3 --index 7 --verify --format json").out)
    assert chosen["points"] == listed["sets"][7]["points"]
    assert chosen["lebesgue"] == listed["sets"][7]["lebesgue"]
    text = run("--P 3 --list --rejected").out
    assert "enumeration finds 41. Usable: 39." in text
    assert "1/3,1/3,2/3,2/3: 1/3 occurs twice" in text


def test_orders_follow_the_points_as_written_and_can_decide_a_side(run):
    document = json.loads(run("--points 1,0,0.5 --M 0,1,1 --verify --format json").out)
    assert (document["points"], document["M"]) == (["0+", "1/2+", "1-"], [1, 1, 0])


def test_the_conditioning_warning_is_in_the_json_and_on_stderr(run):
    output = run("--points 1/6,7/24,1/3,7/12,2/3 --verify --format json")
    (warning,) = json.loads(output.out)["warnings"]
    assert output.err == f"warning: {warning}\n" and "ill-conditioned" in warning


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--P or --points"),
        ("--P -1", "0 or more"),
        ("--P two", "invalid int"),
        ("--P 128", "limit of 127"),
        ("--P 1000000000000", "limit of 127"),
        ("--P 1 --M 1000000000000", "limit of 127"),
        ("--P 1 --M -1", "whole numbers"),
        ("--P 1 --M 1,0,1", "3 orders for 2 points"),
        ("--P 2 --M 0,1,0", "Remark 1"),
        ("--P 0 --continuous", "needs both"),
        ("--P 2 --points 0,1", "2 are given"),
        ("--points 0,1/4,1", "not nested: 1/4-"),
        ("--points 0,1 --index 0", "give one of them"),
        ("--P 3 --index 39", "0 to 38"),
        ("--P 3 --index -1", "0 to 38"),
        ("--P 9 --list", "too many sets"),
        ("--P 400 --index 0", "too many sets"),
        ("--P 3 --list --index 1", "--index is for one basis"),
        ("--P 3 --rejected", "add --list"),
        ("--P 1 --name class", "cannot name a module"),
        ("--P 1 --name ../up", "cannot name a module"),
        ("--P 1 --name é", "cannot name a module"),
        ("--P 1 --name ''", "cannot name a module"),
        ("--P 1 --name numpy", "choose another"),
        ("--P 1 --format xml", "invalid choice"),
        ("--P 1 --plot basis.docx", "cannot draw"),
    ],
)
def test_bad_requests_get_one_line_and_write_nothing(run, tmp_path, flags, message):
    output = run(flags, status=2)
    assert output.out == "" and output.err.count("\n") == 1
    assert message in output.err
    assert not list(tmp_path.iterdir())


def test_plot(run, tmp_path):
    run("--P 1 --M 1 --verify --plot figures/basis.svg")
    assert r"\varphi_{1,1}" in (tmp_path / "figures/basis.svg").read_text()


def test_verify_and_list_need_no_build_tools(tmp_path):
    script = (
        "import sys; from gen.__main__ import main;"
        "main(['--P', '1', '--verify']); main(['--P', '1', '--list']);"
        "sys.exit(bool({'jinja2', 'Cython', 'gen.build', 'matplotlib'} & {*sys.modules}))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


def test_one_basis_has_one_source_however_it_is_requested(run, tmp_path):
    run("--P 2 --no-build")
    source = tmp_path / "generated/lagrange_p2.pyx"
    assert "python -m gen --P 2 --M 0" in source.read_text()
    os.utime(source, (0, 0))
    run("--points 1,0.5,0 --no-build")
    run("--P 2 --index 0 --M 0,0,0 --no-build")
    assert source.stat().st_mtime == 0
    assert list(source.parent.iterdir()) == [source]


def test_name_replaces_a_generated_source_but_not_a_foreign_one(run, tmp_path):
    run("--P 0 --no-build --out . --name mine")
    run("--P 1 --no-build --out . --name mine")
    assert "--P 1" in (tmp_path / "mine.pyx").read_text()
    (tmp_path / "mine.pyx").write_text("print('my work')")
    assert "not made by the generator" in run("--P 1 --out . --name mine", status=2).err
    assert (tmp_path / "mine.pyx").read_text() == "print('my work')"


def test_an_unusable_folder_is_reported(run, tmp_path):
    (tmp_path / "taken").touch()
    assert "cannot write taken/lagrange_p0.pyx" in run("--P 0 --out taken", status=1).err


def test_a_missing_compiler_is_reported(run, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "no-such-compiler" in run("--P 0", status=1).err


def test_a_kernel_that_fails_its_self_test_is_removed(run, tmp_path, monkeypatch):
    def fail(module, basis):
        raise RuntimeError("wrong numbers")

    extension = tmp_path / "kernel.so"
    extension.touch()
    monkeypatch.setattr("gen.emit.compile_module", lambda source: extension)
    monkeypatch.setattr("gen.emit.import_module", lambda path: None)
    monkeypatch.setattr("gen.emit.self_test", fail)
    assert "wrong numbers" in run("--P 0", status=1).err
    assert not extension.exists()


def test_the_printed_import_line_loads_the_compiled_kernel(run, tmp_path):
    out = run("--P 0 --out 'my kernels'").out
    assert "Self-test  passed" in out
    script = out.splitlines()[-1].strip() + "; print(lagrange_p0.POINTS)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "('0+',)\n", done.stderr
