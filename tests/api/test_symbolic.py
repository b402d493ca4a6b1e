"""Equations, transforms, moments and derivations."""

import math

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_equal_formulas, assert_proportional, mp, num

import frvsym as frv
from frvsym import G, M, z

R = sp.Rational
MP = frv.marchenko_pastur
r, a, b, c, tau = sp.symbols("r a b c tau")


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_fuss_catalan(count):
    law = math.prod([MP(1)] * count)
    assert law.moments(8) == [math.comb((count + 1) * k, k) // (count * k + 1) for k in range(1, 9)]
    assert_proportional(law.equation().expr, (1 + M) ** (count + 1) - z * M)


def test_known_moments():
    assert (frv.semicircle() + MP(c)).moments(3) == [1, c + 2, c**2 + 3 * c + 4]
    assert sum([frv.discrete([-1, 1])] * 3).moments(6) == [0, 3, 0, 15, 0, 87]
    assert MP(r).free_cumulants(5) == [r**k for k in range(5)]
    assert frv.semicircle().moments(200)[-1] == sp.catalan(100)
    assert frv.inverse_wishart(R(1, 3)).free_cumulants(3) == [1, R(1, 2), R(1, 2)]
    assert frv.uniform(a, b).moments(2) == [a / 2 + b / 2, a**2 / 3 + a * b / 3 + b**2 / 3]
    assert frv.power_weights(R(1, 4)).moments(3) == [1, R(9, 8), R(27, 16)]
    assert frv.log_weights(1).moments(4) == [1, 2, 6, 24]
    assert frv.arma([], [a]).moments(2) == [1 + a**2, 1 + 4 * a**2 + a**4]
    assert_equal_formulas(frv.arma([a], []).moments(2)[1], (1 + a**2) / (1 - a**2) ** 3)
    assert frv.lagged_wishart(r, A=frv.exponential_decay(2), lag=40).moments(1) == [sp.exp(-20)]
    assert frv.wishart(r, C=frv.arbitrary("C")).moments(2)[1] == sp.Symbol("m_C_2") + r * sp.Symbol("m_C_1") ** 2


@pytest.mark.parametrize(
    ("law", "order"),
    [
        (frv.cauchy(), 1),
        (frv.cauchy() + frv.semicircle(), 1),
        (frv.wishart(0.2, W=frv.power_weights(0.5)), 2),
        (frv.weights(lambda t: 1 + t ** R(-1, 3)), 3),
        (frv.wishart(1).map(lambda x: 1 / x), 1),
    ],
    ids=str,
)
def test_moments_that_do_not_exist(law, order):
    assert len(law.moments(order - 1)) == order - 1
    with pytest.raises(frv.InvalidInputError, match="not exist"):
        law.moments(order)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (frv.semicircle(a) + frv.semicircle(b), (a + b) * G**2 - z * G + 1),
        (frv.semicircle(2) + sp.sqrt(2) * frv.semicircle(), 4 * G**2 - z * G + 1),
        (frv.discrete([-1, 1]) + frv.discrete([-1, 1]), (z**2 - 4) * G**2 - 1),
        (frv.semicircle() - frv.cauchy(), G**2 - (z + sp.I) * G + 1),
        (frv.semicircle().map(lambda x: x**2), z * G**2 - z * G + 1),
        (frv.arcsine().map(lambda x: 4 * x**3 - 3 * x), (z**2 - 1) * G**2 - 1),
        (MP(r).compress(a), a * r * z * G**2 - (z + a * r - 1) * G + 1),
        (frv.mixture([frv.semicircle(), frv.semicircle() / 2 * 2]), G**2 - z * G + 1),
        (frv.from_matrix([[a, b], [b, a]]), ((z - a) ** 2 - b**2) * G - z + a),
        (0 * frv.semicircle(), z * G - 1),
        (frv.stationary(lambda p: 4 * sp.sin(p / 2) ** 2), z * (z - 4) * G**2 - 1),
        (frv.stationary(lambda p: abs(1 + sp.exp(sp.I * p)) ** 2), z * (z - 4) * G**2 - 1),
    ],
    ids=lambda value: str(value) if isinstance(value, frv.Law) else "",
)
def test_equations_are_minimal(law, expected):
    assert_proportional(law.equation("G").expr, expected)


@pytest.mark.parametrize(
    ("law", "degree"),
    [
        (frv.wishart(r, A=frv.arma([a], [b], c)), 5),
        (frv.wishart(r, C=frv.discrete([a, b, c]), A=frv.exponential_decay(tau)), 8),
        (frv.wishart(r, A=frv.arma([], [a, b])), 9),
        (frv.lagged_wishart(r, A=frv.exponential_decay(tau), lag=2), 10),
        (frv.lagged_wishart(r, A=frv.exponential_decay(tau), blocks=2), 12),
        (frv.wishart(r, A=frv.arma([0.3, 0.2, 0.1], [0.4])), 22),
        (frv.mixture([MP(r), frv.semicircle(a)], [1, 2]) * frv.projector(b), None),
    ],
    ids=str,
)
def test_symbolic_equations_hold_at_other_values(law, degree):
    equation = law.equation()
    assert degree is None or equation.degree == degree
    values = {r: R(7, 4), a: R(2, 7), b: R(5, 6), c: 3, tau: R(5, 2)}
    point = 1 + sp.I / 2
    root = num(law.subs(values).green(point, dps=50) * point - 1)
    terms = [
        num(equation.expr.coeff(M, k).xreplace(values | {z: point}).expand()) * root**k
        for k in range(equation.degree + 1)
    ]
    assert abs(sum(terms)) < 1e-45 * max(map(abs, terms))


@pytest.mark.parametrize(
    "law",
    [
        MP(0.5) + frv.uniform(0, 1),
        frv.wishart(0.2, W=frv.ewma(5)) * MP(0.3),
        frv.wishart(0.2, C=frv.discrete([1, 5]), W=frv.ewma(1)),
        frv.wishart(0.2, W=frv.power_weights(0.3)),
        frv.wishart(0.2, W=frv.log_weights(2)),
        frv.wishart(0.2, A=frv.exponential_decay(2), W=frv.ewma(5)),
        frv.wishart(0.2, W=frv.weights(lambda t: 1 + t**2)),
        frv.mixture([frv.uniform(0, 1), frv.ewma(2)]),
        frv.uniform(0, 1).compress(0.5),
        2 - frv.ewma(1),
        -(frv.cauchy() + frv.uniform(0, 1)),
        frv.uniform(0, 1) - frv.cauchy(),
    ],
    ids=str,
)
def test_transcendental_equations_hold(law):
    for unknown in (M, G):
        equation = law.equation(unknown)
        assert equation.degree is None and not equation.auxiliary
        root = equation.solve(1 + 1j)
        residual = sp.lambdify((z, unknown), equation.expr, "mpmath")(1 + 1j, complex(root))
        assert abs(residual) < 1e-13


def test_a_system_when_substitution_is_not_enough():
    law = frv.ewma(1) + frv.ewma(2)
    equation = law.equation("G")
    (omega,), point = equation.auxiliary, 2 + 2 * sp.I
    system = [e.xreplace({z: point}) for e in equation.system]
    _, green = sp.nsolve(system, [omega, G], [point - 1, 1 / (point - 2)], prec=30)
    assert_digits(law.green(point, dps=30), green, 27)


@pytest.mark.parametrize(
    "law",
    [
        MP(R(1, 3)),
        MP(3),
        frv.semicircle(2) + 1,
        frv.uniform(1, 3),
        frv.inverse_wishart(R(1, 4)),
        frv.exponential_decay(2),
        frv.discrete([1, 3]),
        -2 * MP(R(1, 2)),
        frv.projector(R(1, 3)) * frv.projector(R(1, 2)),
        frv.wishart(R(1, 5), W=frv.ewma(2)),
        frv.semicircle() + frv.arcsine() + MP(1),
        frv.cauchy(2) + frv.semicircle(),
    ],
    ids=str,
)
def test_transforms_are_right_as_sympy_evaluates_them(law):
    found = 0
    for name in "GMBRNS":
        try:
            formula = law.transform(name)
        except frv.NoClosedFormError:
            continue
        found += 1
        for point in [0.3 + 0.01j, -2 - 0.2j, 5 + 3j] if name in "GM" else [60 + 40j]:
            green = law.green(point)
            moment = point * green - 1
            argument = point if name in "GM" else green if name in "BR" else moment
            values = {"G": green, "M": moment, "R": point - 1 / green, "S": (1 + moment) / (moment * point)}
            assert complex(formula.subs(z, argument)) == pytest.approx(values.get(name, point), rel=1e-8), name
    assert found >= 2


def test_no_closed_form():
    with pytest.raises(frv.NoClosedFormError, match="equation"):
        frv.wishart(0.2, A=frv.exponential_decay(2)).transform("G")
    with pytest.raises(frv.NoClosedFormError, match="support"):
        frv.mixture([frv.wishart(0.2, W=frv.ewma(1)), frv.uniform(5, 6)]).edge_equation()
    with pytest.raises(frv.NoClosedFormError, match="solve"):
        frv.wishart(0.2, W=frv.ewma(1)).equation().roots(1)


def test_edge_equation_vanishes_at_the_edges():
    law = frv.wishart(0.1, C=frv.discrete([1, 3, 10]))
    polynomial = law.edge_equation()
    for edge in np.ravel(law.support(dps=40)):
        assert abs((polynomial / polynomial.diff(z)).subs(z, R(str(edge)))) < 1e-38


def test_roots():
    equation = frv.wishart(0.2, A=frv.exponential_decay(2)).equation()
    gamma, ratio, x = mp.coth(0.5), num(0.2), num(1.047)
    quartic = [
        ratio**2,
        2 * ratio * (ratio - gamma * x),
        x * x - 2 * ratio * gamma * x + ratio**2 - 1,
        -2,
        -1,
    ]
    found = [num(root) for root in equation.roots(1.047, dps=40)]
    assert found[0] == num(equation.solve(1.047, dps=40))
    assert_digits(-found[0].imag / (mp.pi * x), "0.4368022528300100392654582283461874944897", 39)
    assert_digits(
        quartic[0] * mp.fprod(3 - root for root in found),
        sum(t * 3**k for k, t in enumerate(quartic[::-1])),
        38,
    )
    assert equation.roots([1, 2j]).shape == (2, 4)
    assert MP("1/4").equation().roots("9/4") == [2, 2]
    assert frv.semicircle(R(1, 2)).equation("G").roots(sp.sqrt(2)) == pytest.approx([2**0.5] * 2, rel=1e-14)
    assert MP(0.5).equation("G").roots(0) == [-2, np.inf]
    assert_digits(MP(0.5).equation().solve(10**30, dps=40), R(1, 10**30) + R(3, 2 * 10**60), 40)
    assert MP(0.5).equation().solve(1e30) == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_derivation_names_its_rules():
    law = frv.wishart(r, C=frv.semicircle(a).map(lambda x: x**2), A=frv.exponential_decay(tau)) + MP(b)
    steps = law.derivation()
    assert [step.rule for step in steps][-4:] == [
        "Function of a matrix",
        *["Doubly correlated Wishart law"] * 2,
        "Addition law",
    ]
    assert steps[-1].system == law.equation().system
    assert "exponential_decay(tau)" in str(steps)


@pytest.mark.parametrize(
    "law",
    [
        frv.wishart(0.2, C=frv.discrete(range(1, 2001))),
        frv.discrete(range(30)) * frv.discrete([k * k for k in range(30)]),
        frv.wishart(r, C=frv.discrete(sp.symbols("c1:6")), A=frv.discrete(sp.symbols("a1:6"))),
        frv.lagged_wishart(0.2, A=frv.exponential_decay(2), lag=8),
    ],
    ids=["atoms", "product", "symbols", "lag"],
)
def test_large_eliminations_are_refused(law):
    with pytest.raises(frv.TooLargeError, match=r"limit.*Numerics"):
        law.equation()


def test_the_limit_of_many_small_factors():
    n = sp.Symbol("n", positive=True)
    assert frv.wishart(1 / n).free_power(n).limit(n, sp.oo).transform("S") == sp.exp(-frv.z)
    with pytest.raises(frv.TooLargeError, match="confirmed on laws close to it"):
        frv.wishart(1 / n**2).free_power(n**2).limit(n, sp.oo)
