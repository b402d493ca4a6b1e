"""The derived equations of traces: against the formulas of the literature, and against the regressions themselves."""

import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from oracles import ROOT, assert_digits

import frvsym as frv

Q = sp.Rational
r, lam, sigma, n1, n2, phi, psi, zeta, beta = sp.symbols("r lam sigma n1 n2 phi psi zeta beta", positive=True)
s = sp.Symbol("s", real=True)
X, J, (C, D), A = (
    frv.gaussian("X", r),
    frv.gaussian("J", 1),
    frv.commuting(["C", "D"], r),
    frv.matrix("A", frv.arbitrary("A")),
)
R, GRAM = C.sqrt() @ X, X @ X.T
SPECTRA = {"C": [1, 4], "D": [3, 0.5]}


def gram(factor):
    return factor @ factor.T


def risk(target, E, noise):
    S = (E + lam) ** -1
    return lam**2 * (target @ S @ S).trace() + sigma**2 * r * (target @ S @ noise @ S).trace()


def features_risk():
    W, inputs = frv.gaussian("W", psi, phi), frv.gaussian("Y", phi)
    Z = zeta * W @ inputs + beta * frv.gaussian("N", psi)
    fit, K = (gram(Z) + lam) ** -1 @ Z, zeta**2 * gram(W) + beta**2
    bias = 1 - 2 * zeta * W.T @ fit @ inputs.T + inputs @ fit.T @ K @ fit @ inputs.T
    return bias.trace() + sigma**2 * psi * (K @ gram(fit)).trace()


GROUPS = gram(C.sqrt() @ frv.gaussian("U", r, n1)) + gram(D.sqrt() @ frv.gaussian("V", r, n2))
#: The test error of each regression, and the number of unknowns that the literature has for it.
RISKS = {
    "ridge": (risk(C, gram(R), gram(R)), 1),
    "shift": (risk(D, gram(R), gram(R)), 1),
    "correlated": (risk(C, R @ A @ R.T, R @ A @ A @ R.T), 2),
    "features": (features_risk(), 2),
    "groups": (risk(C, GROUPS, GROUPS), 2),
}
VALUES = {"r": 1.5, "lam": 0.3, "sigma": 0.8, "n1": 0.6, "n2": 0.7, "phi": 0.5, "psi": 1.2, "zeta": 0.9, "beta": 0.4}


def regression_error(name, rng, n=400):
    """The test error of one ridge regression on drawn data, with the parameters of VALUES."""
    count = round(n * VALUES["phi" if name == "features" else "r"])
    signal, (c, d) = rng.normal(size=count) / count**0.5, (np.repeat(own, count // 2) for own in SPECTRA.values())
    variances = (
        np.repeat([c, d], [240, 280], axis=0)
        if name == "groups"
        else np.ones((n, count)) * (c if name != "features" else 1)
    )
    inputs, noise = rng.normal(size=variances.shape) * variances**0.5, 0.8 * rng.normal(size=len(variances))
    if name == "correlated":
        root = np.linalg.cholesky(np.exp(-np.abs(np.subtract.outer(range(n), range(n))) / 2))
        inputs, noise = root @ inputs, root @ noise
    labels, weights = inputs @ signal + noise, rng.normal(size=(480, count)) / n**0.5
    design = 0.9 * inputs @ weights.T + 0.4 * rng.normal(size=(n, 480)) if name == "features" else inputs
    fitted = np.linalg.solve(design.T @ design / n + 0.3 * np.eye(design.shape[1]), design.T @ labels / n)
    if name == "features":
        return np.sum((signal - 0.9 * weights.T @ fitted) ** 2) + 0.16 * fitted @ fitted
    return (d if name == "shift" else c) @ (fitted - signal) ** 2


@pytest.mark.parametrize("name", RISKS)
def test_a_regression_has_the_unknowns_of_its_paper_and_fits_on_half_a_page(name):
    trace, count = RISKS[name]
    equation = trace.equation()
    assert len(equation.unknowns) == len(equation.system) == count
    assert all("tr(" in str(equation.definitions[unknown]) for unknown in equation.unknowns)
    assert equation.latex().count("\n&") <= 18
    assert trace.formula().free_symbols <= trace.free_symbols | set(equation.unknowns)


@pytest.mark.parametrize("name", RISKS)
def test_the_equations_give_the_error_of_the_regression_itself(name):
    trace, rng = RISKS[name][0], np.random.default_rng(1)
    spectra = SPECTRA | ({"A": frv.exponential_decay(2)} if name == "correlated" else {})
    trace = trace if name == "features" else trace.subs(spectra)
    found = trace.equation().solver(dps=10)(**{x.name: VALUES[x.name] for x in trace.free_symbols})
    errors = [regression_error(name, rng) for _ in range(40)]
    assert abs(float(found) - np.mean(errors)) < 3.5 * np.std(errors) / 40**0.5 < 0.06 * float(found)


def test_ridge_regression_is_the_formula_of_the_literature():
    equation = RISKS["ridge"][0].subs(SPECTRA).equation()
    (kappa,), (system,) = equation.unknowns, equation.system
    df1, df2, other = (sum(c**j / (c + kappa) ** k for c in (1, 4)) / 2 for j, k in ((1, 1), (2, 2), (1, 2)))
    assert sp.cancel(system + kappa - lam - r * kappa * df1) == 0
    assert sp.cancel(equation.result - (kappa**2 * other + sigma**2 * r * df2) / (1 - r * df2)) == 0


def test_an_unknown_is_the_trace_that_defines_it():
    trace, values = (C @ (gram(R) + lam) ** -1).trace().subs(SPECTRA), {"r": 2, "lam": 0.3}
    kappa = sp.Symbol("kappa")
    assert str(trace.equation().definitions[kappa]) == "lam*(r*tr(C*R) + 1)"
    expected = Q(3, 10) * (2 * trace.subs(values).value(dps=30) + 1)
    assert_digits(trace.equation().solver(25).unknowns(**values)[kappa], expected, 25)


def listed_traces():
    lines = (line.split("\t") for line in (ROOT / "tests" / "data" / "cases.tsv").read_text().splitlines())
    return [own[:2] for own in lines if own[0].endswith(".trace().value(dps=25)")]


@pytest.mark.parametrize(("text", "expected"), listed_traces())
def test_the_exported_solver_gives_each_listed_trace(text, expected):
    trace = eval(text.removesuffix(".value(dps=25)"), vars(frv) | {"Q": Q, "r": r, "lam": lam, "s": s})
    exec(trace.equation().solver(dps=27).source(), module := {})
    assert_digits(module["solve"](), sp.sympify(expected), 25)


def test_the_source_needs_only_mpmath_and_refuses_a_missing_inverse():
    source = gram((1 - s * J) ** -1).trace().equation().solver(20).source()
    script = (
        "import sys; sys.modules['sympy'] = sys.modules['numpy'] = None; exec(sys.stdin.read()); print(solve(s=-0.5))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=source, text=True, capture_output=True, check=True)
    assert run.stdout.strip() == "1.3333333333333333333"
    exec(source, module := {})
    with pytest.raises(ArithmeticError, match="reaches 0"):
        module["solve"](s=1.5)


@pytest.mark.parametrize(("ratio", "shift"), [(452 / 1257, 1e-9), (3, 1e-9), (1, 1e12), (1e-6, 0.1234567890123456)])
def test_the_solver_at_extreme_scales(ratio, shift):
    a, b = Q(str(ratio)), Q(str(shift))
    expected = (sp.sqrt((1 - a + b) ** 2 + 4 * a * b) - (1 - a + b)) / (2 * a * b)
    assert_digits(((GRAM + lam) ** -1).trace().equation().solver(30)(r=ratio, lam=shift), expected, 30)


def test_a_formula_is_nan_where_the_inverse_does_not_exist():
    network, squared = gram((1 - s * J) ** -1).trace().formula(), (GRAM**-2).trace().formula()
    assert [network.subs(s, x) for x in (-2, -1, -Q(1, 2), Q(1, 3), 1, 2)] == [
        sp.nan,
        sp.nan,
        Q(4, 3),
        Q(9, 8),
        sp.nan,
        sp.nan,
    ]
    assert [squared.subs(r, x) for x in (Q(1, 2), Q(1, 3), 1, 2)] == [8, Q(27, 8), sp.nan, sp.nan]


def test_a_formula_is_nan_where_a_fixed_matrix_has_no_inverse():
    shift = ((1 - s * frv.lag_operator()) ** -1).trace().formula()
    assert [shift.subs(s, x) for x in (-1, 1)] == [sp.nan, sp.nan]
    assert [float(shift.subs(s, x)) for x in (-2, Q(1, 2), 3)] == pytest.approx([0, 1, 0], abs=1e-12)
    lag, flat = frv.lag_operator(), frv.matrix("U", frv.uniform(0, 1))
    for matrix, singular, regular in (
        (1 - s * (lag + lag.T), [-2, Q(1, 2)], [0, Q(2, 5)]),
        (1 - s * lag - lag @ lag / 2, [-Q(1, 2), Q(1, 2)], [0, 1, 5]),
        (flat @ flat - flat + s, [0, Q(1, 5), Q(1, 4)], [-1, Q(1, 3)]),
    ):
        formula = (matrix**-1).trace().formula()
        assert [x for x in singular + regular if formula.subs(s, x) is sp.nan] == singular
    inverse = (frv.matrix("B", frv.wishart(r)) ** -1).trace().formula()
    assert [inverse.subs(r, x) for x in (Q(1, 2), 1, 2)] == [2, sp.nan, sp.nan]


def test_long_numbers_are_printed_short_and_kept_whole():
    equation = ((GRAM + 0.12345678901234567) ** -1).trace().subs(r, 452 / 1257).equation()
    assert not re.search(r"\d{9}", repr(equation)) and re.search(r"\d{15}", equation.latex())
    assert not any(own.has(sp.Float) for own in equation.system)


@pytest.mark.slow
def test_a_limit_at_its_threshold_has_a_solver_and_no_derivative():
    variance, mass = ((own.trace().limit(lam, 0)) for own in (GRAM @ (GRAM + lam) ** -2, lam * (GRAM + lam) ** -1))
    assert variance.equation().solver(15)(r=1) == float("inf") and mass.equation().solver(15)(r=1) == 0
    for E in (GRAM, gram(R).subs(SPECTRA)):
        rank = (E @ (E + lam) ** -1).trace().limit(lam, 0)
        solver = rank.equation().solver(30)
        for ratio in (1, 1 - Q(1, 10**9), 1 + Q(1, 10**9)):
            assert_digits(solver(r=ratio), min(1, 1 / Q(ratio)), 30)
        slope = rank.diff(r).equation().solver(15)
        assert (slope(r=0.5), slope(r=2)) == (0, -0.25)
        with pytest.raises(frv.NoConvergenceError):
            slope(r=1)
    assert mass.diff(r).subs(r, 2).value() == pytest.approx(0.25, rel=1e-12)
    with pytest.raises(frv.InvalidInputError, match="kink"):
        mass.diff(r).subs(r, 1).value()


def test_an_unspecified_matrix_is_not_judged_by_an_example():
    fixed = frv.matrix("B", frv.arbitrary("B"))
    assert str(gram((fixed - 5 * J) ** -1).trace().formula()) == "tr(B**(-2))/(1 - 25*tr(B**(-2)))"


def test_a_root_follows_the_side_of_the_spectrum():
    formula = ((frv.wigner("W") + s) ** -1).trace().formula()
    assert [formula.subs(s, x) for x in (Q(5, 2), -Q(5, 2), 1)] == [Q(1, 2), -Q(1, 2), sp.nan]


def test_each_gap_has_its_own_root_and_zero_is_no_exception():
    formula = ((GRAM + s) ** -1).trace().formula()
    law = frv.wishart(Q(4, 5))
    for shift in (-5, -Q(1, 10**4), Q(1, 10**4), 1000):
        assert_digits(formula.subs({r: Q(4, 5), s: shift}), -law.green(-shift, dps=30), 25)
    assert [formula.subs({r: x, s: y}) for x, y in ((Q(1, 4), 0), (4, 0), (Q(1, 4), -1))] == [Q(4, 3), sp.nan, sp.nan]


def test_a_threshold_is_found_at_any_scale():
    formula = ((frv.wigner("W") + 10**6 - s) ** -1).trace().formula()
    assert [formula.subs(s, 10**6 + x) for x in (-Q(5, 2), 0, Q(5, 2))] == [Q(1, 2), sp.nan, -Q(1, 2)]


def test_a_tiny_ridge_on_a_singular_matrix():
    trace = (GRAM @ (GRAM + lam) ** -2).trace().subs({r: 2, lam: 1e-40})
    assert trace.value() == 0.5 and trace.equation().solver(10)() == 0.5


@pytest.mark.slow
def test_a_limit_beside_a_threshold_and_from_within_a_gap():
    variance = (GRAM @ (GRAM + lam) ** -2).trace().limit(lam, 0)
    for ratio, expected in ((0.999999, 1e6), (1.000001, 1e6 / 1.000001)):
        assert variance.subs(r, ratio).value() == pytest.approx(expected, rel=1e-12)
    mass = (lam * (lam - GRAM) ** -1).trace().limit(lam, 0).formula()
    assert [mass.subs(r, x) for x in (Q(1, 2), 1, 4)] == [0, sp.nan, Q(3, 4)]


@pytest.mark.slow
def test_the_ridgeless_risk_on_each_side_of_interpolation():
    variance = (GRAM @ (GRAM + lam) ** -2).trace().limit(lam, 0)
    assert [variance.formula().subs(r, x) for x in (Q(1, 3), 1, 3)] == [Q(3, 2), sp.oo, Q(1, 6)]
    assert_digits(variance.equation().solver(25)(r=3), Q(1, 6), 25)
    bias = (lam**2 * (GRAM + lam) ** -2).trace().limit(lam, 0).formula()
    assert [bias.subs(r, x) for x in (Q(1, 3), 1, 3)] == [0, 0, Q(2, 3)]


def test_a_ridgeless_shift_is_zero_or_the_positive_root():
    solver = RISKS["ridge"][0].subs(SPECTRA).limit(lam, 0).equation().solver(20)
    assert_digits(solver(r=0.25, sigma=1), Q(1, 3), 20)
    # At r = 2, the equation 1/(1 + κ) + 4/(4 + κ) = 1 has the root κ = 2.
    assert_digits(solver.unknowns(r=2, sigma=1)[sp.Symbol("kappa")], 2, 20)


def test_the_best_ridge_is_the_ratio_times_the_noise():
    slope = RISKS["ridge"][0].subs(SPECTRA).diff(lam).equation().solver(20)
    assert slope(r=3, sigma=0.5, lam=0.75) == 0
    assert slope(r=3, sigma=0.5, lam=0.7) < 0 < slope(r=3, sigma=0.5, lam=0.8)


def test_names_stay_apart_and_stay_text():
    g, odd = sp.symbols("g", positive=True), sp.Symbol(r"\input{x}); import os #", positive=True)
    trace = ((gram(frv.gaussian("R", g)) + odd) ** -1).trace()
    assert [str(x) for x in trace.equation().definitions] == ["g_1", "R_1"]
    assert r"\input" not in trace.equation().latex() + trace.derivation().latex()
    exec(trace.equation().solver(15).source(), module := {})
    assert_digits(module["solve"](**{"g": 0.5, odd.name: 1}), (sp.sqrt(17) - 3) / 2, 15)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", RISKS)
def test_a_derivation_compiles_within_the_margins(name, tmp_path):
    (tmp_path / "own.tex").write_text(RISKS[name][0].derivation().latex("eq:risk", standalone=True))
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "own"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "Overfull" not in run.stdout


def test_the_law_of_an_expression_has_one_system():
    law = frv.block([[frv.wigner("W", r) + C, X], [X.T, 0]]).law()
    equation = law.equation(eliminate=False)
    assert law.derivation()[-1].system == equation.system and "pencil" in str(law.derivation())
    numeric, point = law.subs({r: 0.5, **SPECTRA}), 1 + 2 * sp.I
    system, moment = numeric.equation(eliminate=False), complex(point * numeric.green(point) - 1)
    others = sp.nsolve(
        [own.subs(frv.z, point) for own in system.system[1:]], system.auxiliary, [-0.2j] * len(system.auxiliary)
    )
    values = {frv.z: point, frv.M: moment, **dict(zip(system.auxiliary, others))}
    assert abs(complex(system.expr.subs(values))) < 1e-12


def test_the_exact_moments_of_a_law_with_an_inverse():
    law = (X.T @ (GRAM + 1) ** -1 @ X + frv.wigner("W") + X.T @ X).subs({r: 0.5}).law()
    assert sp.expand(law.moments(1)[0] - (1 - (sp.sqrt(17) - 3) / 2) / 2 - Q(1, 2)) == 0


def test_equations_and_solvers_pickle():
    equation = RISKS["features"][0].equation()
    assert pickle.loads(pickle.dumps(equation)) == equation and len({equation, RISKS["features"][0].equation()}) == 1


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: RISKS["ridge"][0].equation().solver(), "definite spectra for C"),
        (lambda: (GRAM**-1).trace().equation().solver()(r=2), "singular"),
        (lambda: (GRAM**-1).trace().equation().solver()(0.5), "by name"),
        (lambda: (GRAM**-1).trace().equation().solver()(), "numbers for the symbols r"),
        (lambda: (GRAM**-1).trace().subs(r, 2).formula(), "singular"),
        (lambda: gram((1 - s * J) ** -1).trace().limit(s, 2).equation(), "cannot be inverted"),
        (lambda: RISKS["groups"][0].limit(lam, 0).equation(), "has no equations"),
    ],
)
def test_refusals_name_their_cause(ask, words):
    with pytest.raises(frv.FrvError, match=words):
        ask()


def test_the_system_of_a_law_has_a_solver():
    law = frv.block([[frv.wigner("W", r), X], [X.T, 1]]).law()
    expected = law.subs({r: 0.5}).density(0.7, dps=25)
    assert_digits(law.equation(eliminate=False).solver(20).density(0.7, r=0.5), expected, 20)
