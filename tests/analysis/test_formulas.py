"""Questions with symbols, against formulas from the literature. ``formulas.py`` holds them against drawn values."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_equal_formulas, assert_proportional, mp, num

import frvsym as frv
from frvsym import G, M, z

Q = sp.Rational
r, q, s, lam, tau, beta, gamma, theta = sp.symbols("r q s lam tau beta gamma theta", positive=True)
a, b, x = sp.symbols("a b x")


def at(formula, **values):
    return formula.subs({symbol: Q(values[symbol.name]) for symbol in formula.free_symbols}).evalf(30)


def test_marchenko_pastur_as_the_paper_prints_it():
    low, high = (1 - sp.sqrt(r)) ** 2, (1 + sp.sqrt(r)) ** 2
    assert [tuple(map(sp.expand, band)) for band in frv.wishart(r).support()] == [(low.expand(), high.expand())]
    inside, outside = frv.wishart(r).density(x).args
    assert_equal_formulas(inside.expr**2, (high - x) * (x - low) / (2 * sp.pi * r * x) ** 2)
    assert outside == (0, True) and not inside.has(sp.Abs)


@pytest.mark.parametrize(("first", "second"), [("1/5", "1/3"), ("4/5", "1/3"), ("7/10", "9/10")])
def test_wachter(first, second):
    u, v = num(Q(first)), num(Q(second))
    low, high = ((mp.sqrt(u * (1 - v)) + side * mp.sqrt(v * (1 - u))) ** 2 for side in (-1, 1))
    law, point = frv.projector(b).compress(a), Q(str(round(float(low + high) / 2, 3)))
    expected = mp.sqrt((high - num(point)) * (num(point) - low)) / (2 * mp.pi * u * num(point * (1 - point)))
    assert_digits(at(law.density(x), a=first, b=second, x=point), expected, 25)
    assert_digits(at(law.support()[0][1], a=first, b=second), high, 25)


@pytest.mark.slow
def test_ewma_at_fixed_q():
    """Potters, Bouchaud and Laloux: the edges solve x = log x + q + 1."""
    law = frv.wishart(r, W=frv.ewma(q / r)).limit(r, 0)
    assert_equal_formulas(law.transform("B"), (1 - sp.log(1 - q * z) / q) / z)
    low, high = (num(at(end, q="1/2")) for end in law.support()[0])
    assert low < 1 < high and all(abs(end - mp.log(end) - 1.5) < 1e-25 for end in (low, high))
    density = sp.lambdify(x, law.density(x).subs(q, Q(1, 2)).args[0].expr, "mpmath")
    assert mpmath.quad(lambda t: t**2 * density(t), [low, high]) == pytest.approx(1.25, rel=1e-9)


def test_the_condition_for_the_edges_of_ewma():
    blue = (1 - sp.log(1 - r * beta * G / (1 - r * beta * G / (sp.exp(beta) - 1))) / (r * beta)) / G
    condition = frv.wishart(r, W=frv.ewma(beta)).edge_equation()
    assert_digits(at(condition / (G**2 * blue.diff(G)), r="1/3", beta=2, G="1/5"), 1, 25)


def test_edge_equation_drops_what_is_never_an_edge():
    assert_proportional(frv.wishart(r).edge_equation(), (z - 1 - r) ** 2 - 4 * r)
    assert_proportional(frv.wishart(1).edge_equation(), z * (z - 4))
    assert sp.degree(frv.wishart(r, A=frv.exponential_decay(gamma=gamma)).edge_equation(), z) == 6


@pytest.mark.slow
def test_edge_equation_of_symbolic_arma():
    law, values = frv.wishart(r, A=frv.arma([a], [b])), {r: Q(7, 4), a: Q(-2, 7), b: Q(5, 6)}
    polynomial = sp.Poly(law.edge_equation().xreplace(values), z)
    for edge in law.subs(values).support(dps=40)[0]:
        assert abs(polynomial(Q(edge)) / polynomial.diff(z)(Q(edge))) < 1e-37


def test_a_point_where_the_polynomial_drops_in_degree():
    density = (frv.wishart(r) - frv.wishart(r)).density(x)
    assert at(density, r=1, x=0) == (1 / sp.pi).evalf(30) and at(density, r=3, x=0) == 0
    assert (frv.wishart(1) * frv.wishart(1)).density(x).subs(x, 0) == sp.oo


def test_atoms():
    assert frv.projector(a).atoms() == {0: 1 - a, 1: a}
    assert (frv.projector(a) * frv.projector(b)).atoms() == {0: sp.Max(1 - a, 1 - b), 1: sp.Max(0, a + b - 1)}
    assert frv.wishart(r).dual(r).atoms() == frv.from_transform("R", r / (1 - z)).atoms() == {0: sp.Max(0, 1 - r)}
    assert frv.inverse_wishart(a).atoms() == {}
    assert frv.wishart(Q(1, 2), C=frv.discrete([1, a])).atoms()[0].subs(a, 0) == Q(1, 2)


def test_an_outlier_is_nan_where_it_is_hidden():
    (formula,) = frv.wishart(r).outliers([theta])
    assert [formula.subs({r: Q(1, 4), theta: spike}) for spike in (5, Q(6, 5), 1, Q(1, 4))] == [
        Q(85, 16),
        sp.nan,
        sp.nan,
        Q(1, 6),
    ]
    assert frv.wishart(Q(1, 4)).outliers([theta, Q(6, 5)])[1] is None


def test_means():
    law = frv.wishart(r)
    assert law.expect(lambda x: 1 / x) == sp.Piecewise((1 / (1 - r), r < 1), (sp.nan, True))
    assert_digits(at(law.expect(sp.log), r="1/2"), mp.log(2) - 1, 25)
    pole = frv.semicircle().expect(lambda x: 1 / (a - x))
    assert [pole.subs(a, value) for value in (Q(5, 2), -Q(5, 2), 1)] == [Q(1, 2), -Q(1, 2), sp.nan]
    assert frv.cauchy().expect(lambda x: 1 / (x**2 + s**2)) == 1 / (s * (s + 1))


@pytest.mark.parametrize("ratio", ["1/3", "1", "5"])
def test_the_shannon_transform(ratio):
    """Verdú and Shamai's formula."""
    c, snr = num(Q(ratio)), num(7)
    f = (mp.sqrt(snr * (1 + mp.sqrt(c)) ** 2 + 1) - mp.sqrt(snr * (1 - mp.sqrt(c)) ** 2 + 1)) ** 2 / 4
    expected = mp.log(1 + snr - f) + mp.log(1 + snr * c - f) / c - f / (c * snr)
    assert_digits(at(frv.wishart(r).expect(lambda x: sp.log(1 + s * x)), r=ratio, s=7), expected, 25)


def test_means_with_an_arbitrary_law():
    """Putting the transforms of a definite law into the formula must give that law's mean."""
    law, definite = frv.wishart(r, C=frv.arbitrary("C")), frv.inverse_wishart(Q(1, 3))
    inverse = sp.Lambda(z, definite.transform("N"))
    for function in (lambda x: 1 / x**2, lambda x: 1 / (x + 2) ** 2, sp.log, lambda x: sp.log(1 + 3 * x)):
        formula = law.expect(function).subs(r, Q(1, 4)).replace(sp.Function("N_C"), inverse).doit(integrals=False)
        expected = frv.wishart(Q(1, 4), C=definite).expect(function)
        assert float(formula) == pytest.approx(expected, rel=1e-10)


def test_the_derivative_of_a_mean_that_is_defined_by_an_equation():
    law, values = frv.wishart(r, W=frv.ewma(beta)), {"r": 2, "beta": 3, "lam": "1/2"}
    slope = law.expect(lambda x: 1 / (x + lam)).diff(lam)
    assert_digits(at(-slope, **values), frv.wishart(2, W=frv.ewma(3)).expect(lambda x: 4 / (2 * x + 1) ** 2, 25), 23)


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: frv.wishart(r, W=frv.ewma(beta)).density(x), "solver"),
        (lambda: frv.wishart(r, C=frv.discrete([1, q])).support(), "number of intervals.*edge_equation"),
        (lambda: frv.wishart(r).expect(sp.exp), "rational.*subs"),
        (lambda: frv.wishart(r, W=frv.ewma(beta)).expect(lambda x: 1 / (x + a)), "declare"),
        (lambda: frv.wishart(r, C=frv.arbitrary("C")).atoms(), "arbitrary"),
        (lambda: frv.wishart(r, A=frv.discrete([1, 9])).outliers([theta]), "gaps"),
    ],
)
def test_no_formula(question, words):
    with pytest.raises(frv.InvalidInputError, match=words) as error:
        question()
    assert isinstance(error.value, frv.NoClosedFormError)


def test_limits():
    assert frv.wishart(r, W=frv.ewma(beta)).limit(beta, 0) == frv.wishart(r)
    assert frv.wishart(r, C=frv.arbitrary("C")).limit("r", 0) == frv.arbitrary("C")
    assert frv.semicircle(sp.sin(a) / a).limit(a, 0) == frv.semicircle()
    law = frv.wishart(r, A=frv.exponential_decay(gamma=gamma))
    assert ((law - 1) / sp.sqrt(r)).limit(r, 0).free_cumulants(4) == [0, gamma, 0, 0]
    # The function tends to 0 at every point but the atom.
    assert frv.projector(Q(1, 3)).map(lambda x: s / (x + s)).limit(s, 0).atoms() == {0: Q(1, 3), 1: Q(2, 3)}
    with pytest.raises(frv.NoClosedFormError, match="escape"):
        frv.semicircle(1 / r).limit(r, 0)
    with pytest.raises(frv.InvalidInputError, match="above and below"):
        (frv.semicircle() + sp.atan(1 / a)).limit(a, 0)
    with pytest.raises(frv.InvalidInputError, match="no valid value"):
        frv.wishart(r).limit(r, -1)


def test_equations_for_the_other_transforms():
    law, (B, R, N, S) = frv.wishart(r), sp.symbols("B R N S")
    expected = [
        z * B * (1 - r * z) - (1 - r * z + z),
        R * (1 - r * z) - 1,
        z * N - (1 + z) * (1 + r * z),
        S + r * z * S - 1,
    ]
    assert all(sp.cancel(law.equation(name).expr / expr).is_number for name, expr in zip("BRNS", expected))
    assert (2 * frv.identity()).equation("R").expr == R - 2
    with pytest.raises(frv.InvalidInputError, match="rename"):
        frv.wishart(N / 100).equation("N")
    with pytest.raises(frv.InvalidInputError, match="transform"):
        law.equation("R").solver()


def test_the_system_is_solved_where_elimination_is_too_large():
    law = frv.discrete(range(30)) * frv.discrete([k * k for k in range(30)])
    with pytest.raises(frv.TooLargeError, match="eliminate=False"):
        law.equation()
    system = pickle.loads(pickle.dumps(law.equation(eliminate=False)))
    assert len(system.system) == 2 and system.degree is None
    assert_digits(system.solver(20).density(1000), law.density(1000, dps=25), 20)


def test_moments_read_as_a_person_writes_them():
    assert frv.wishart(r, W=frv.ewma(beta)).moments(2)[1] == 1 + r * beta * sp.coth(beta / 2) / 2
    third = frv.wishart(r, C=frv.arbitrary("C"), A=frv.arma([], [a])).moments(3)[2]
    assert len(third.args) == 3 and sp.Poly(third, r).degree() == 2
    assert str(frv.lagged_wishart(r, A=frv.exponential_decay(gamma=gamma)).equation()).count("sqrt") == 1


def test_at_home_in_sympy():
    law = frv.wishart(r)
    for thing in (law, law.equation()):
        assert sp.solve(thing, z) == [M * r + r + 1 + 1 / M] and sp.Poly(thing, M).degree() == 2
        assert sp.simplify(thing).has(M)
    assert not any("mathtt" in sp.latex(thing) for thing in (law, law.equation(), law.derivation()))
    assert isinstance(q * law, frv.Law) and isinstance(Q(1, 2) + law, frv.Law) and isinstance(sp.pi - law, frv.Law)


def test_subs_takes_a_displayed_constant():
    law, named = frv.wishart(r, A=frv.exponential_decay(tau)), frv.wishart(r, A=frv.exponential_decay(gamma=2))
    assert law.equation().subs({gamma: 2}).expr == law.subs({"γ": 2}).equation().expr == named.equation().expr
    assert law.subs({gamma: 1}) == frv.wishart(r)
    assert law.subs({gamma: 2, tau: 3}) == law.subs(tau, 3) and law.subs(a, 3) == law
    assert frv.lagged_wishart(r, A=frv.exponential_decay(tau)).subs({"a": Q(1, 3)}).mean() == Q(1, 3)
    with pytest.raises(frv.InvalidInputError, match="cannot be 1/2"):
        law.subs(gamma, Q(1, 2))


@pytest.mark.parametrize(
    ("law", "function"),
    [
        (frv.arma([], [a, b]), lambda u, v, c: 1 + u**2 + v**2 + 2 * u * (1 + v) * c + 2 * v * (2 * c**2 - 1)),
        (frv.uniform(-1, 1).map(lambda x: a * x + b * x**2), lambda u, v, c: u * c + v * c**2),
    ],
    ids=["ma2", "map"],
)
def test_edges_in_every_cell_of_two_symbols(law, function):
    edges, grid = sp.lambdify((a, b), law.support()[0], "math"), np.linspace(-1, 1, 2001)
    for u, v in np.random.default_rng(0).uniform(-1, 1, (400, 2)) * np.repeat([[1], [4]], 200, axis=0):
        values = function(u, v, grid)
        assert edges(u, v) == pytest.approx((values.min(), values.max()), abs=1e-4)


def test_beside_a_double_root():
    """sympy takes the arccosine of a number very close to 1 for 0."""
    law = frv.lagged_wishart(Q(1, 4))
    for point in (Q(1, 200), Q(1, 10**5)):
        assert_digits(law.density(x).subs(x, point).evalf(20), law.density(point, dps=25), 19)


def test_special_values_of_a_function_s_symbol():
    pole = frv.wishart(r).expect(lambda x: x / (x + a) ** 2)
    assert [pole.subs({r: ratio, a: 0}) for ratio in (3, Q(1, 4))] == [sp.nan, Q(4, 3)]
    shannon = frv.wishart(r).expect(lambda x: sp.log(1 + a * x)).subs(r, 1)
    assert shannon.subs(a, 0) == 0
    assert_digits(shannon.subs(a, 2).evalf(25), 2 * mp.log(2) - 0.5, 24)


def test_weights_whose_power_may_be_negative():
    with pytest.raises(frv.NoClosedFormError, match="declare its sign"):
        frv.power_weights(a).support()
    solver = frv.wishart(Q(1, 5), W=frv.power_weights(a)).equation().solver(15)
    assert_digits(solver.density(1, a=-1), frv.wishart(Q(1, 5), W=frv.power_weights(-1)).density(1, dps=20), 15)


@pytest.mark.slow
def test_a_limit_holds_in_every_regime():
    """For r > 1 a share 1 - 1/r of the eigenvalues is 0, and stays there."""
    law = frv.wishart(r).map(lambda x: x / (x + s)).limit(s, 0)
    assert law.subs({r: 4}).atoms() == {0: Q(3, 4), 1: Q(1, 4)}
    assert law.subs({r: Q(1, 4)}).atoms() == {1: 1}
    with pytest.raises(frv.NoClosedFormError, match="different forms"):
        (frv.semicircle() + s / (s + sp.Max(0, 5 - q))).limit(s, 0)


@pytest.mark.parametrize("part", [frv.semicircle(), frv.arcsine(), frv.wishart(Q(1, 4))])
def test_the_edges_of_a_mixture_with_two_kinds_of_cut(part):
    condition = frv.mixture([part, frv.uniform(3, 3 + s)]).edge_equation()
    assert set(sp.solve(condition.subs(s, 1), z)) == {*map(Q, part.support()[0]), 3, 4}


def test_logarithms_that_vanish_at_0_or_are_constant():
    assert_digits(at(frv.uniform(1, 1 + s).expect(sp.log), s=2), mp.log(27) / 2 - 1, 25)
    assert frv.semicircle().expect(lambda x: sp.log(a * x + b)).subs({a: 0, b: -1}) is sp.nan
    assert (frv.semicircle() + sp.exp(-q * (s - 5) ** 2)).transform("G").has(sp.exp)


def wishart_mean(ratio, function):
    """By quadrature of the Marchenko-Pastur density. The function is taken just beside the atom."""
    with mp.workdps(25):
        low, high = ((1 + side * mp.sqrt(ratio)) ** 2 for side in (-1, 1))
        body = mp.quad(lambda t: function(t) * mp.sqrt((high - t) * (t - low)) / (2 * mp.pi * ratio * t), [low, high])
        return complex(body + max(0, 1 - 1 / ratio) * function(mp.mpf(10) ** -30))


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda t: t * sp.log(t), lambda t: t * mp.log(t)),
        (lambda t: (t**2 - t) * sp.log(s * t), lambda t: (t**2 - t) * mp.log(3 * t)),
        (lambda t: t * sp.log(1 + s * t), lambda t: t * mp.log(1 + 3 * t)),
        (lambda t: 1 / (1 + sp.I * s - t), lambda t: 1 / (1 + 3j - t)),
        (lambda t: sp.I / (t + s) + (1 + sp.I) * sp.log(1 + t), lambda t: 1j / (t + 3) + (1 + 1j) * mp.log(1 + t)),
        (lambda t: sp.exp(sp.I * s * t), lambda t: mp.expj(3 * t)),
    ],
)
def test_weighted_logarithms_and_complex_functions(function, same):
    formula = frv.wishart(r).expect(function)
    for ratio in (0.25, 2):
        found = formula.subs({r: Q(ratio), s: 3}).evalf(15)
        assert complex(found) == pytest.approx(wishart_mean(ratio, same), rel=1e-12)


def test_the_entropy_of_a_wishart_law():
    formula = frv.wishart(r).expect(lambda t: t * sp.log(t))
    assert [formula.subs(r, ratio) for ratio in (Q(1, 3), 1, 3)] == [Q(1, 6), Q(1, 2), sp.log(3) + Q(1, 6)]


def test_a_complex_pole_that_may_be_real():
    formula = frv.semicircle().expect(lambda t: 1 / (a + sp.I * b - t))
    assert formula.subs({a: 1, b: 0}) is sp.nan and formula.subs({a: Q(5, 2), b: 0}) == Q(1, 2)
    assert complex(at(formula, a=0, b="-3/2")) == pytest.approx(0.5j, rel=1e-14)
    with pytest.raises(frv.NoClosedFormError, match="real for some values"):
        frv.semicircle().expect(lambda t: 1 / (sp.I * (b - 1) - t))
    with pytest.raises(frv.NoClosedFormError, match="wave"):
        frv.cauchy(s).expect(lambda t: sp.exp(sp.I * t))


def test_szego_s_formula_for_an_autoregression():
    formula = frv.arma([a], []).expect(lambda t: sp.log(1 + lam * t))
    for coefficient in ("1/2", "-1/2"):
        assert_digits(at(formula, a=coefficient, lam=1), mp.log((9 + mp.sqrt(65)) / 8), 20)


def test_the_edges_of_a_symbolic_free_power():
    ((low, high),) = frv.wishart(1).free_power(s).support()
    assert (low, high.subs(s, 3)) == (0, Q(256, 27))
    ((low, high),) = frv.wishart(r).free_power(s).support()
    assert [float(end.subs({r: 4, s: 1})) for end in (low, high)] == pytest.approx([1, 9], rel=1e-14)
    # N = (1 + m)(1 + rm)²/m is stationary where 2rm² + rm = 1, which for r = 1/3 is at m = -3/2 and 1.
    assert [float(end.subs({r: Q(1, 3), s: 2})) for end in (low, high)] == pytest.approx([1 / 12, 32 / 9], rel=1e-14)
