"""The mpmath solver, and the module that it writes."""

import ast
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import compositions
import mpmath
import numpy as np
import oracles
import pytest
import routes
import sympy as sp
from oracles import REFERENCE, assert_digits, mp, mp_density, num

import frvsym as frv
from frvsym import G, M, z
from frvsym._numerics.solver import Solver
from frvsym._standalone.tracker import Branch

R = sp.Rational
r, tau, beta = sp.symbols("r tau beta", positive=True)
a, b = sp.symbols("a b")


def module(solver):
    names = {}
    exec(solver.source(), names)
    return names


@pytest.mark.sweep(4)
@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["model"])
def test_reference(entry):
    solver = frv.parse(entry["model"]).equation().solver()
    for found, expected in zip(solver.density(list(entry["density"])), entry["density"].values(), strict=True):
        assert_digits(found, expected, 50)


def test_one_derivation_serves_a_sweep(monkeypatch):
    solver = frv.wishart(r, A=frv.exponential_decay(tau)).equation().solver(dps=40)
    monkeypatch.setattr(sp, "lambdify", None)
    for ratio, time in [(452 / 1257, 1.9853238), (3, "1/3"), (Fraction(1, 50), R(12))]:
        expected = oracles.wishart_density(ratio, 1.25, oracles.decay(time))
        assert_digits(solver.density(1.25, r=ratio, tau=time), expected, 40)


@pytest.mark.parametrize(
    "text",
    [
        "wishart(0.2, A=exponential_decay(2))",
        "inverse_wishart(0.3)",
        "cauchy() + semicircle()",
        "wishart(0.3, C=uniform(1, 2), A=arma([0.2], [0.3]))",
        "wishart(0.5, W=ewma(3)).map(lambda x: 1/(x + 1))",
        "from_transform('R', sqrt(z))",
    ],
)
def test_it_needs_nothing_of_the_arb_route(text, monkeypatch):
    law = frv.parse(text)
    expected, equation = law.density(0.6, dps=35), law.equation()
    for name in ("__init__", "solve", "doubles", "polish"):
        monkeypatch.setattr(Solver, name, None)
    assert_digits(equation.solver(30).density(0.6), expected, 30)


def test_hard_roots():
    lagged = frv.lagged_wishart(0.5).equation()
    assert sum(abs(root.imag) > 1e-3 for root in lagged.roots(0.12)) == 4
    assert_digits(lagged.solver().density("0.120"), REFERENCE[10]["density"]["0.120"], 50)
    product = frv.marchenko_pastur(0.2) * frv.marchenko_pastur(0.5)
    assert product.equation().solver().density(-1) == product.equation("G").solver().density(-1) == 0
    sharp = frv.wishart(0.2, W=frv.ewma(50)).equation().solver()
    for x in ("1e-3", 1, 12):
        assert_digits(sharp.density(x), oracles.wishart_density(0.2, x, oracles.ewma(50)), 50)
    wide = frv.wishart(5).equation().solver()
    assert_digits(wide.density(7), mp_density(5, 7), 50)
    assert wide.density([0, 1]) == [0, 0]


def test_the_octic():
    """Its matrix in time is the free product, whose M solves the paper's quartic, so Arb is the oracle."""
    law = frv.lagged_wishart(0.2, A=frv.exponential_decay(2), assume_free=True)
    assert law.equation().degree == 8
    for x, found in zip(points := [-0.6, -0.1, 0, 0.3, 5], law.equation().solver().density(points)):
        assert_digits(found, law.density(x, dps=55), 50)


@pytest.mark.parametrize("x", [0, 0.5, -1.25])
def test_sums_with_a_semicircle(x):
    """G = G_b(z - G), which is a quadratic for the Cauchy law."""
    w = mp.mpc(num(x), 1)
    heavy = (frv.cauchy() + frv.semicircle()).equation("G").solver()(x)
    assert_digits(heavy.imag, ((w - mp.sqrt(w - 2) * mp.sqrt(w + 2)) / 2).imag, 50)
    flat = mp.findroot(lambda g: g - mp.log((num(x) - g) / (num(x) - g - 1)), mp.mpc(-0.1, -0.7))
    assert_digits((frv.semicircle() + frv.uniform(0, 1)).equation().solver().density(x), -flat.imag / mp.pi, 50)


def test_a_thousand_digits():
    context = mpmath.MPContext()
    context.dps = 1100
    found = frv.wishart(0.3).equation().solver(1000).density("0.7")
    assert abs(context.mpf(found) / mp_density(0.3, 0.7, context) - 1) < context.mpf(10) ** -1000


@pytest.mark.sweep(6)
@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("semicircle()", 0, 1 / sp.pi),
        ("semicircle()", 2, 0),
        ("arcsine()", 0, 1 / sp.pi),
        ("wishart(1/4)", R(9, 4), 0),
        ("wishart(1/4)", R(9, 4) + R(1, 10**40), 0),
        ("wishart(2)", 0, 0),
        ("wishart(2)", 3 - 2 * sp.sqrt(2), 0),
        ("discrete([-1, 1]) + semicircle()", 0, 0),
        ("mixture([semicircle(), identity()])", 1, sp.sqrt(3) / (4 * sp.pi)),
        ("uniform(1, 3)", 1, R(1, 2)),
        ("log_weights(1)", 0, 1),
        ("log_weights(1)", 200, sp.exp(-200)),
        ("uniform(-1, 2).map(lambda x: x^2)", 1, R(1, 3)),
        ("uniform(-1, 2).map(lambda x: x^2)", -1, 0),
        ("mixture([semicircle(), semicircle() + 10], [1, 1e-12])", 10, 1 / (sp.pi * (10**12 + 1))),
        ("1e-8 * semicircle()", "1e-8", 10**8 * sp.sqrt(3) / (2 * sp.pi)),
        ("1e8 + semicircle()", 10**8 + 1, sp.sqrt(3) / (2 * sp.pi)),
        ("wishart(1).map(lambda x: 1/x)", 1, sp.sqrt(3) / (2 * sp.pi)),
        ("from_transform('G', log(z) - log(z - 1))", 0.3, 1),
        ("from_transform('S', -z)", 1, sp.sqrt(3) / (2 * sp.pi)),
        ("from_equation((G^2 - z*G + 1) * (2*G^2 - z*G + 1), G, moments=[0, 2])", 0, 1 / (sp.pi * sp.sqrt(2))),
        ("from_equation(M^2 + M*(2 - z^2 - I*z) - I*z + 1)", 0, (sp.sqrt(5) - 1) / (2 * sp.pi)),
        ("weights(lambda t: 1 - t)", 0.3, R(1, 2)),
    ],
    ids=str,
)
def test_edges_jumps_atoms_and_tails(text, x, expected):
    assert_digits(frv.parse(text).equation().solver(20).density(x), sp.sympify(expected), 20)


def test_beside_an_edge_and_at_a_pole():
    x = R(9, 4) - R(1, 10**40)
    solver = frv.wishart("1/4").equation("G").solver(30)
    assert_digits(solver.density(x), mp_density("1/4", x), 30)
    assert_digits(solver(R(9, 4)), R(4, 3), 30)
    assert frv.wishart(1).equation().solver().density(0) == mpmath.inf
    with pytest.raises(frv.NoConvergenceError, match="infinite"):
        frv.wishart(2).equation("G").solver()(0)


def test_an_integral_with_a_jump():
    """Weights that are 0 on a share of the times make a plain estimator of the other times."""
    law = frv.wishart(0.3, W=frv.weights(lambda t: sp.Heaviside(t - R(1, 3))))
    assert law.equation().expr.has(sp.Integral)
    assert_digits(law.equation().solver(25).density(1), mp_density(0.45, 1), 25)


def test_points_and_results():
    solver = frv.semicircle().equation("G").solver(30)
    before = mpmath.mp.prec
    with mpmath.workdps(5):
        value, below = solver([mpmath.mpc(1, 2), 1 - 2j])
    w = mp.mpc(1, 2)
    assert_digits(value, (w - mp.sqrt(w - 2) * mp.sqrt(w + 2)) / 2, 30)
    assert below == value.conjugate() and isinstance(value, mpmath.mpc) and mpmath.mp.prec == before
    assert isinstance(solver(3), mpmath.mpf) and str(solver.density(0)) == str((1 / sp.pi).evalf(30))
    assert solver.density(np.array([[0, 3]])) == [[solver.density(0), 0]] and solver([]) == []
    assert str(pickle.loads(pickle.dumps(value))) == str(value)
    assert pickle.loads(pickle.dumps(solver))(1 + 2j) == value
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solver.density, np.linspace(-3, 3, 20))) == solver.density(np.linspace(-3, 3, 20))


def test_the_path():
    solver = frv.marchenko_pastur(r).equation().solver(30)
    path = solver.path(1, r=0.5)
    assert abs(path[0][0]) > 100 and path[-1] == (1, solver(1, r=0.5))
    low, high = (1 - mp.sqrt(0.5)) ** 2, (1 + mp.sqrt(0.5)) ** 2
    for point, root in path:
        w = mp.mpc(point)
        assert_digits(root, w - 1.5 - mp.sqrt(w - low) * mp.sqrt(w - high), 29)
    solver(-40 + 1j, r=0.5)
    assert solver.path(1, r=0.5) == path


def test_special_values_take_their_own_equation():
    solver = frv.wishart(r, A=frv.exponential_decay(tau)).equation().solver(30)
    assert_digits(solver.density(1, r=0.5, tau=0), mp_density(0.5, 1), 30)
    assert solver(3, r=0, tau=2) == 0.5
    pair = frv.wishart(0.5, C=frv.discrete([a, b])).equation().solver(30)
    assert_digits(pair.density(1, a=1, b=1), mp_density(0.5, 1), 30)
    assert_digits((a * frv.wishart(0.5)).equation().solver(30).density(-1, a=-1), mp_density(0.5, 1), 30)


@pytest.mark.parametrize(
    ("law", "values"),
    [
        (frv.wishart(r), {"r": -1}),
        (frv.wishart(0.5, A=frv.exponential_decay(a)), {"a": -2}),
        (frv.inverse_wishart(r), {"r": 2}),
        (frv.projector(r), {"r": 1.5}),
        (frv.wishart(0.5, C=frv.discrete([1, a])), {"a": -1}),
        (frv.wishart(0.5, A=frv.arma([a, b])), {"a": 0.8, "b": 0.5}),
        (frv.uniform(a, b), {"a": 2, "b": 1}),
        (frv.wishart(0.5, W=frv.ewma(beta)), {"beta": -1}),
    ],
    ids=str,
)
def test_invalid_parameters_get_the_constructors_error(law, values):
    with pytest.raises(frv.InvalidInputError) as expected:
        law.subs(values)
    solver = law.equation().solver()
    with pytest.raises(frv.InvalidInputError) as found:
        solver.density(1, **values)
    assert str(found.value) == str(expected.value)
    with pytest.raises(ValueError, match="the equation needs"):
        module(solver)["density"](1, **values)


def test_bad_calls():
    equation = frv.wishart(r).equation()
    solver = equation.solver()
    for call, message in [
        (lambda: solver(1), "needs numbers for the symbols r"),
        (lambda: solver(1, r=1, q=2), "no symbol 'q'"),
        (lambda: solver(1, r=1, dps=2), r"solver\(dps"),
        (lambda: solver(1, r=a), "must be a number"),
        (lambda: solver(1, r=1j), "must be real"),
        (lambda: solver(float("nan"), r=1), "NaN"),
        (lambda: solver.density(1j, r=1), "must be real"),
        (lambda: equation.solver(0), "dps"),
        (lambda: frv.wishart(r, C=frv.arbitrary("C")).equation().solver(), "arbitrary"),
        (lambda: frv.wishart(sp.Symbol("dps")).equation().solver().source(), "rename"),
    ]:
        with pytest.raises(frv.InvalidInputError, match=message):
            call()
    with pytest.raises(frv.NoClosedFormError):
        frv.wishart(sp.Function("print")(r)).equation().solver()


@pytest.mark.parametrize(
    "name", ["lambda", "mp", "sheet", "x0", "c_1", "self", "density", "γ", "a b", '"""\nimport os #', "1/0", "abs"]
)
def test_no_name_becomes_code(name):
    solver = frv.wishart(sp.Symbol(name), W=frv.ewma(5)).equation().solver(30)
    expected = REFERENCE[5]["density"]["1.042"]
    assert_digits(solver.density("1.042", **{name: 0.2}), expected, 30)
    assert_digits(module(solver)["density"]("1.042", **{name: 0.2}), expected, 30)
    imports = [node for node in ast.walk(ast.parse(solver.source())) if isinstance(node, ast.Import)]
    assert "os" not in {alias.name for node in imports for alias in node.names}


def test_the_source_is_the_solver():
    solver = frv.wishart(r, A=frv.exponential_decay(tau)).equation().solver(20)
    text, names = solver.source(), module(solver)
    assert inspect.getsource(Branch) in text and "class Sheet" not in text
    assert names["solve"]([1, 2 + 1j], r=0.2, tau=2) == solver([1, 2 + 1j], r=0.2, tau=2)
    with pytest.raises(ValueError, match="parameters"):
        names["solve"](1, r=0.2)


@pytest.mark.slow
def test_typed_symbols():
    quartic = r**2 * M**4 + 2 * r * (r - a * z) * M**3 + (z**2 - 2 * r * a * z + r**2 - 1) * M**2 - 2 * M - 1
    solver = frv.from_equation(quartic).equation().solver()
    assert_digits(solver.density("1.047", r=0.2, a=sp.coth(R(1, 2))), REFERENCE[0]["density"]["1.047"], 50)
    assert_digits(frv.from_equation(r * G**2 - z * G + 1).equation().solver().density(0, r=4), 1 / (2 * mp.pi), 50)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", [*range(16), 17, 155, 445])
def test_the_routes_agree(seed):
    assert routes.check(compositions.seeded(seed), seed) in ("polynomial", "transcendental", "system", "no equation")


@pytest.mark.parametrize("scale", [-3, 3])
def test_a_complex_equation_is_reflected_once_however_deep(scale):
    law = scale * frv.mixture([frv.uniform(0, 1), frv.cauchy(2)], [1, 1]).dual(0.5)
    point = mp.mpc(1, 2)
    w = point / (2 * scale)
    inner = (mp.log(w / (w - 1)) + 1 / (w + 2j * mp.sign(w.imag))) / 2
    assert_digits(law.equation("G").solver(20)(1 + 2j).imag, (inner / (4 * scale) + 1 / (2 * point)).imag, 20)


def test_a_part_that_vanishes_is_not_filled_with_rounding():
    for unknown, point, expected in [("M", 1 + 1e-8j, -(10**8)), ("G", 1 - 1e-30j, 10**30)]:
        found = (a * frv.semicircle() + b).equation(unknown).solver(15)(point, a=0, b=1)
        assert found.real == 0
        assert_digits(found.imag, expected, 15)


def test_the_atom_at_zero():
    assert frv.semicircle(a).equation("G").solver(20)([1, 4], a=0) == [1, 0.25]


@pytest.mark.slow
def test_the_module_refuses_a_formula_that_is_no_law():
    for law in (frv.from_transform("R", a * z), frv.from_transform("S", 1 / (1 + a * z))):
        with pytest.raises(ArithmeticError):
            module(law.equation().solver())["density"](0.5, a=-0.5)


def test_the_module_takes_the_same_numbers():
    solver = frv.wishart(r).equation().solver(30)
    for density in (solver.density, module(solver)["density"]):
        with mpmath.workdps(5):
            assert_digits(density(mpmath.pi, r=1), mp_density(1, mp.pi), 30)
        assert_digits(density(np.array(1.0), r=1 / sp.pi), mp_density(1 / sp.pi, 1), 30)
        assert density((1 + sp.sqrt(2)) ** 2, r=2) == density(1e100, r=0.5) == 0


def test_symbols_that_are_not_passed_by_name_get_a_remedy():
    solver = frv.marchenko_pastur(sp.Symbol("r")).equation().solver(10)
    for ask in (solver, solver.density, solver.path):
        with pytest.raises(frv.InvalidInputError, match="by name"):
            ask(1, {"r": 0.5})


def test_the_source_takes_a_very_short_correlation_time():
    module = {}
    exec(frv.parse("wishart(r, A=exponential_decay(tau))").equation().solver().source(), module)
    assert_digits(module["density"](1, r=0.5, tau=1e-8, dps=20), sp.sqrt(7) / (2 * sp.pi), 20)
    with pytest.raises(ValueError, match="finite number"):
        module["density"](float("nan"), r=0.5, tau=1)


def test_a_point_hundreds_of_decades_from_a_hard_edge():
    assert_digits(frv.wishart(1).equation().solver(20).density(1e-200), sp.Integer(10) ** 100 / sp.pi, 20)


def test_a_root_with_another_too_close_beside_it_is_refused(monkeypatch):
    monkeypatch.setattr("frvsym._standalone.tracker.MOST_EFFORT", 5_000)
    law = frv.mixture([frv.semicircle(), 5 + frv.semicircle()], [1, 1e-80])
    with pytest.raises(frv.NoConvergenceError, match="too close beside"):
        law.equation().solver(20).density(5)
