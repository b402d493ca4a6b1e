"""The command line."""

import shlex
import subprocess
import sys

import pytest
from oracles import ROOT, assert_digits, mp_density

import frvsym as frv
from frvsym._cli import main


@pytest.fixture
def run(capsys):
    def call(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out.splitlines()

    return call


def test_derive(run):
    assert run("derive", "semicircle(v)", "--unknown", "G") == ["v*G**2 - z*G + 1 = 0"]
    assert run("derive", "wishart(r)", "--latex", "--label", "eq:mp")[:2] == [
        r"\begin{equation}",
        r"\label{eq:mp}",
    ]
    assert any("Addition law" in line for line in run("derive", "-semicircle() + wishart(r)", "--steps"))
    assert run("derive", "wishart(r)", "--steps", "--document")[0] == r"\documentclass{article}"


def test_the_steps_to_a_system(run):
    text = "\n".join(run("derive", "wishart(r, C=discrete([1, c]), A=arma([a], [b]))", "--steps", "--system"))
    assert "Sources:" in text and len(text) < 6000


def test_a_time_limit(run, capsys):
    assert run("density", "wishart(1)", "2", "--time-limit", "600") == ["0.159154943092"]
    long = ["density", "wishart(0.3)", "--grid", "1", "2", "100000", "--digits", "5000", "--time-limit", "0.1"]
    assert main(long) == 1 and "time limit of 0.1 s" in capsys.readouterr().err


def test_density(run):
    first, second, third = run("density", "wishart(0.3)", "0.7", "--digits", "40", "-1/3", "2^2")
    assert_digits(first, mp_density(0.3, 0.7), 40)
    assert second == third == "0"
    header, *rows = run("density", "wishart(1)", "--grid", "0", "4", "5")
    assert (header, rows[0], rows[2]) == ("x,density", "0.0,inf", "2.0,0.159154943092")


def test_support_and_moments(run):
    assert run("support", "wishart(4)", "--digits", "3") == ["[1.00, 9.00]", "atom at 0 with mass 3/4"]
    assert run("moments", "wishart(r)", "2") == ["1", "r + 1"]
    assert run("moments", "wishart(r)", "--cumulants") == ["1", "r", "r**2", "r**3"]


def test_formulas(run):
    assert run("support", "wishart(r)") == [
        "[(sqrt(r) - 1)**2, (sqrt(r) + 1)**2]",
        "atom at 0 with mass Max(0, 1 - 1/r)",
    ]
    assert run("support", "semicircle(v)", "--latex") == [r"\left[- 2 \sqrt{v}, 2 \sqrt{v}\right]"]
    assert run("support", "semicircle()", "--equation") == ["(z - 2)*(z + 2) = 0"]
    assert run("density", "cauchy()", "x") == ["1/(pi*(x**2 + 1))"]
    assert run("transform", "wishart(r)", "R", "--latex") == [r"- \frac{1}{r z - 1}"]
    assert run("expect", "wishart(1/2)", "1/x", "--digits", "5") == ["2.0000"]
    assert run("expect", "wishart(x)", "lambda y: y^2") == ["x + 1"]
    assert run("outliers", "wishart(1/4)", "5", "1.2") == ["5.3125", "hidden"]
    assert run("moments", "wishart(r, W=ewma(2))", "2", "--digits", "5") == ["1.0000", "1.313*r + 1"]
    assert run("derive", "semicircle(v)", "--unknown", "R") == ["R - v*z = 0"]
    assert len(run("derive", "discrete([1, 2, 3]) + discrete([1, 4, 9])", "--system")) == 2


def test_plot(run, tmp_path):
    run("plot", "wishart(0.5)", str(tmp_path / "law.png"), "--simulate", "100")
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("solve", "wishart(1)"),
        ("derive", "wishrt(1)"),
        ("derive", "9**9**9**9"),
        ("derive", "wishart(1)", "--bold"),
        ("density", "wishart(r, W=ewma(b))", "1"),
        ("density", "wishart(r)", "1", "--check"),
        ("density", "wishart(r)", "--grid", "0", "1", "3"),
        ("expect", "wishart(x)", "1/x"),
        ("expect", "wishart(r)", "wishart(r)"),
        ("density", "wishart(1)"),
        ("density", "wishart(1)", "[x]"),
        ("density", "wishart(1)", "1", "--digits", "0"),
        ("density", "wishart(1)", "--grid", "0", "1", "1e9"),
        ("moments", "cauchy()"),
        ("plot", "wishart(1)", "picture.what"),
        ("plot", "wishart(1)", "no/such/folder/picture.png"),
    ],
    ids=" ".join,
)
def test_an_error_is_one_line(arguments, capsys):
    assert main(arguments) != 0
    output = capsys.readouterr()
    assert not output.out and output.err.startswith("frvsym: error: ") and output.err.count("\n") == 1


def test_a_bad_point_or_folder_is_named_as_bad_input(capsys, tmp_path):
    for arguments, words in (
        (["density", "wishart(1)", "1/0"], "the point '1/0'"),
        (["density", "wishart(1)", "nan"], "the point 'nan'"),
        (["plot", "wishart(1)", str(tmp_path / "missing" / "a.png")], "no folder"),
    ):
        assert main(arguments) == 2 and words in capsys.readouterr().err


def test_the_commands_in_the_manual(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for line in (ROOT / "docs" / "reference.md").read_text().splitlines() if line.startswith("frvsym ")]
    assert len(lines) == 12 and all(run(*shlex.split(line, comments=True)[1:]) for line in lines)


def test_help_lists_the_laws(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert {"  uniform(a, b)", "  semicircle(variance=1)", "  ewma(beta)"} <= set(capsys.readouterr().out.splitlines())


def test_as_a_module():
    result = subprocess.run(
        [sys.executable, "-m", "frvsym", "density", "semicircle()", "3"], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "0\n", "")


def test_derive_python(run):
    names = {}
    exec("\n".join(run("derive", "wishart(r)", "--python")), names)
    assert_digits(names["density"]("0.7", r="0.3"), mp_density(0.3, 0.7), 50)


def test_check_runs_both_routes(run, monkeypatch, capsys):
    for options in (["0.7", "0", "4"], ["0.7", "--digits", "40"], ["--grid", "0", "4", "5"]):
        assert run("density", "wishart(1)", *options, "--check") == run("density", "wishart(1)", *options)
    other = frv.wishart("1.000000001").equation()
    monkeypatch.setattr(frv.Law, "equation", lambda law: other)
    assert main(["density", "wishart(1)", "0.7", "--check"]) == 1
    output = capsys.readouterr()
    assert not output.out and "routes differ at 7/10" in output.err


def test_the_law_of_a_matrix_expression(run):
    model = "(gaussian('X', 1/2) @ gaussian('X', 1/2).T).law()"
    assert_digits(run("density", model, "0.7", "--digits", "25")[0], mp_density(0.5, 0.7), 25)
    blocks = "block([[wigner('A'), wigner('B')], [wigner('B'), -wigner('A')]]).law()"
    assert run("moments", blocks, "4") == run("moments", "semicircle(2)", "4")


@pytest.mark.parametrize(("model", "kind"), [("wigner('A')", "MatrixExpression"), ("wigner('A').trace()", "Trace")])
def test_a_matrix_or_a_trace_is_no_law(capsys, model, kind):
    assert main(["density", model, "1"]) == 2
    output = capsys.readouterr()
    assert not output.out and kind in output.err and ".law()" in output.err


def test_help_lists_the_matrices(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert {"  gaussian(name, rows, cols=1)", "  block(rows)"} <= set(capsys.readouterr().out.splitlines())
