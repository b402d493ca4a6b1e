"""The module that a solver writes, in an interpreter that has nothing but mpmath.

That is the installed mpmath, or the one in the folder that ``FRVSYM_TEST_MPMATH`` names. sympy holds mpmath back, so a
referee who installs only mpmath gets a newer one.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest
from oracles import REFERENCE, assert_digits, mp_density

import frvsym as frv

MPMATH = Path(os.environ.get("FRVSYM_TEST_MPMATH", Path(mpmath.__file__).parents[1])) / "mpmath"


def run(law, expression, folder):
    """The value of an expression in ``spectrum``, the exported module, with mpmath's numbers as text."""
    (folder / "mpmath").symlink_to(MPMATH)
    (folder / "spectrum.py").write_text(frv.parse(law).equation().solver(dps=5).source(), "utf-8")
    code = (
        f"import copy, json, pickle, sys; sys.path.insert(0, {str(folder)!r}); import spectrum\n"
        f"print(json.dumps({expression}, default=str))"
    )
    done = subprocess.run([sys.executable, "-I", "-S", "-W", "error", "-c", code], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.sweep(4)
@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["model"])
def test_reference(entry, tmp_path):
    densities = run(entry["model"], f"spectrum.density({list(entry['density'])}, dps=50)", tmp_path)
    for found, expected in zip(densities, entry["density"].values(), strict=True):
        assert_digits(found, expected, 50)


def test_answers_keep_their_digits_in_a_pickle_and_in_a_copy(tmp_path):
    answers = "[*spectrum.density([1, 9], dps=60, r='1/3'), spectrum.solve(1 - 2j, dps=60, r='1/3')]"
    versions = "[x, copy.copy(x), copy.deepcopy(x), pickle.loads(pickle.dumps(x))]"
    rows = run("wishart(r)", f"[[(y, y == x) for y in {versions}] for x in {answers}]", tmp_path)
    assert all(version == [row[0][0], True] for row in rows for version in row)
    assert_digits(rows[0][-1][0], mp_density("1/3", 1), 60)


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    "law",
    [
        "cauchy() + semicircle()",
        "wishart(0.3, C=uniform(1, 2), A=arma([0.2], [0.3]))",
        "wishart(0.3, W=log_weights(2))",
        "wishart(0.3, W=power_weights(0.25))",
        "wishart(0.3, W=weights(lambda t: 2 - sqrt(t) - t**2/3))",
        "from_transform('R', sqrt(z))",
        "from_transform('S', exp(-z))",
        "semicircle().map(lambda x: x**3 + x)",
    ],
)
def test_every_routine_of_the_solver(law, tmp_path):
    assert_digits(run(law, "spectrum.density(0.6, dps=20)", tmp_path), frv.parse(law).density(0.6, dps=25), 20)
