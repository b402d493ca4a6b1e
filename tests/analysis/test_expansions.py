"""Expansions of a density beside a point, and of the edges in a small symbol."""

import pickle

import pytest
import sympy as sp
from oracles import assert_digits

import frvsym as frv

x = sp.Symbol("x")
r, s, nu, alpha, n, b = sp.symbols("r s nu alpha n b", positive=True)
t = sp.Symbol("t", positive=True)


def assert_equal_formulas(found, expected):
    """At two sets of values, since sympy cannot cancel nested roots."""
    symbols = sorted((found - expected).free_symbols | found.free_symbols, key=str)
    for start in (sp.Rational(22, 7), sp.Rational(58, 13)):
        values = {symbol: start + k for k, symbol in enumerate(symbols)}
        assert_digits(found.subs(values).evalf(40), expected.subs(values).evalf(40), 30)


def first(density, point, count):
    """The first terms in t of a closed density at x = point(t), by sympy's own series."""
    series = sp.series(density.subs(x, point), t, 0, count + 2).removeO().expand()
    powers = sorted({term.as_coeff_exponent(t)[1] for term in series.args})[:count]
    return sum(term for term in series.args if term.as_coeff_exponent(t)[1] in powers)


@pytest.mark.parametrize(
    ("law", "density", "at", "point"),
    [
        (
            frv.wishart("1/4"),
            2 * sp.sqrt(x - sp.S(1) / 4) * sp.sqrt(sp.S(9) / 4 - x) / (sp.pi * x),
            0.25,
            t + sp.S(1) / 4,
        ),
        (frv.wishart(1), sp.sqrt(4 - x) / (2 * sp.pi * sp.sqrt(x)), 0, t),
        (-3 * frv.arcsine(), 1 / (sp.pi * sp.sqrt(3 - x) * sp.sqrt(3 + x)), 3, 3 - t),
        (1 / frv.wishart(1), sp.sqrt(4 * x - 1) / (2 * sp.pi * x**2), sp.oo, 1 / t),
        (-frv.free_stable("1/2", 1), sp.sqrt(-4 * x - 1) / (2 * sp.pi * x**2), -sp.oo, -1 / t),
        (frv.wishart(1).map(sp.sqrt), sp.sqrt(4 - x**2) / sp.pi, 2, 2 - t),
        (frv.cauchy() + frv.cauchy(2) + 1, 3 / (sp.pi * (9 + (x - 1) ** 2)), sp.oo, 1 / t),
    ],
    ids=str,
)
def test_three_terms_of_a_closed_density(law, density, at, point):
    difference = law.expand_density(x, at, 3).subs(x, point) - first(density, point, 3)
    assert abs(difference.subs(t, sp.Rational(3, 7)).evalf(40)) < 1e-30


def test_symbols_stay():
    assert_equal_formulas(
        frv.wishart(1).free_power(n).expand_density(t, 0), sp.sin(sp.pi / (n + 1)) * t ** (-n / (n + 1)) / sp.pi
    )
    tail = frv.wishart(r, W=frv.student_weights(nu)).expand_density(t, sp.oo)
    assert_equal_formulas(tail, (r * (nu - 2) / 2) ** (nu / 2) / (r * sp.gamma(nu / 2) * t ** (1 + nu / 2)))
    lower = frv.wishart(r).expand_density(x, (1 - sp.sqrt(r)) ** 2).subs(x, (1 - sp.sqrt(r)) ** 2 + t)
    assert_equal_formulas(lower, sp.sqrt(4 * sp.sqrt(r) * t) / (2 * sp.pi * r * (1 - sp.sqrt(r)) ** 2))


def test_both_sides_of_a_point():
    cusp = (frv.discrete([-1, 1]) + frv.semicircle() + 5).expand_density(x, 5)
    assert cusp == sp.sqrt(3) * sp.cbrt(abs(x - 5)) / (2 * sp.pi)
    steps = frv.mixture([frv.uniform(-1, 0), frv.uniform(0, 2)]).expand_density(x, 0, terms=2)
    assert (steps.subs(x, -0.1), steps.subs(x, 0.1)) == (sp.S.Half, sp.Rational(1, 4))
    assert frv.semicircle().expand_density(x, 0, 2) == 1 / sp.pi - x**2 / (8 * sp.pi)


def test_an_edge_with_no_closed_form_has_any_digits_and_pickles():
    law = frv.wishart(0.3, W=frv.ewma(2))
    found = law.expand_density(x, law.support(dps=6)[0][1], terms=2)
    edge, depth = law.support(dps=80)[0][1], sp.Float("1e-20", 80)
    assert not found.has(sp.Float) and "…" in str(found) and r"\ldots" in sp.latex(found)
    assert_digits(found.evalf(70).subs(x, edge - depth), law.density(edge - depth, dps=40), 36)
    assert pickle.loads(pickle.dumps(found)) == found
    assert sp.lambdify(x, found)(float(edge) - 1e-4) == pytest.approx(law.density(float(edge) - 1e-4), rel=1e-7)


def test_small_r_has_the_moments_of_any_matrix_in_time():
    m1, m2, m3 = frv.arbitrary("A").moments(3)
    for law in (frv.arbitrary("A"), frv.ewma(b), frv.arma([0.5], [0.25])):
        ((low, high),), known = frv.wishart(r, A=law).expand_support("r"), dict(zip((m1, m2, m3), law.moments(3)))
        assert_equal_formulas(high, (m1 + 2 * sp.sqrt(r * m2) + r * m3 / m2).xreplace(known))
        assert_equal_formulas(low, (m1 - 2 * sp.sqrt(r * m2) + r * m3 / m2).xreplace(known))


def test_a_perturbation_moves_an_edge_by_its_cumulants():
    """At second order the variance enters times G at the edge, or in a product times z·M."""
    m1, m2 = frv.arbitrary("B").moments(2)
    ((low, high),) = (frv.semicircle() + s * frv.arbitrary("B")).expand_support(s)
    assert_equal_formulas(low, -2 + m1 * s - (m2 - m1**2) * s**2)
    assert_equal_formulas(high, 2 + m1 * s + (m2 - m1**2) * s**2)
    ((_, high),) = frv.wishart(r, C=1 + s * frv.uniform(-1, 1)).expand_support(s, 2)
    assert_equal_formulas(high, (1 + sp.sqrt(r)) ** 2 * (1 + s**2 / 3 / sp.sqrt(r)))
    # Beside a flat edge G is a logarithm, so z = s/2 - d + (s²/12) log d turns at d = s²/12.
    ((low, _),) = (frv.uniform(0, 1) + s * frv.uniform(0, 1)).expand_support(s, 2)
    assert_equal_formulas(low, s / 2 + s**2 * (sp.log(s**2 / 12) - 1) / 12)


def test_a_gap_that_rounding_has_just_closed_leaves_no_cusp():
    variance = sp.Rational(repr(0.1**2))
    found = (frv.discrete([-0.1, 0.1]) + frv.semicircle(0.1**2)).expand_density(x, 0)
    assert_digits(found.evalf(30), (sp.sqrt(variance - sp.Rational(1, 100)) / (sp.pi * variance)).evalf(30), 25)


def test_long_roots_of_numbers_with_a_common_factor():
    """One heavy weight w makes the eigenvalue r·w, and the weights have the tail w^(-1/g)."""
    g, ratio, scale = 0.5425170068027211, 0.33, 0.0013825220745832126
    found = (scale * frv.wishart(ratio, W=frv.power_weights(g))).expand_density(x, sp.oo, 3).evalf(30)
    expected = (scale * ratio * (1 - g) / 1e9) ** (1 / g) / (g * ratio * 1e9)
    assert float(found.subs(x, 1e9)) / expected == pytest.approx(1, rel=1e-9)


def test_edges_that_end_or_are_infinite():
    assert frv.wishart(r).expand_support(r, 5) == [(1 - 2 * sp.sqrt(r) + r, 1 + 2 * sp.sqrt(r) + r)]
    assert (1 / frv.wishart(r)).expand_support(r, 2) == [(1 - 2 * sp.sqrt(r), 1 + 2 * sp.sqrt(r))]
    assert frv.wishart(r, W=frv.student_weights(6)).expand_support(r, 2) == [(1 - 2 * sp.sqrt(2 * r), sp.oo)]
    assert frv.ewma(b).expand_support(b) == [(1 - b / 2 + b**2 / 12, 1 + b / 2 + b**2 / 12)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frv.wishart(0.25).expand_density(x, 2.2), "not an edge"),
        (lambda: frv.wishart(0.25).expand_density(x, sp.oo), "not an edge.*bounded"),
        (lambda: frv.wishart(2).expand_density(x, 0), "not an edge.*an atom"),
        (lambda: frv.wishart(r, W=frv.student_weights(4)).expand_support(r, 2), "power of a logarithm"),
        (lambda: frv.projector(0.5).expand_density(x, 0), "only atoms"),
        (lambda: frv.log_weights(2).expand_density(x, sp.oo), "exponential"),
        (lambda: frv.student_weights(5).expand_density(x, 0), "exponential"),
        (lambda: frv.wishart(2.6, C=frv.uniform(0.25, 3), W=frv.student_weights(6.4)).expand_density(x, 0), "exponent"),
        (lambda: frv.from_density(lambda y: -sp.log(y), 0, 1).expand_density(x, 0), "logarithm"),
        (lambda: frv.free_stable(1.5).expand_density(t, -sp.oo), "declared positive"),
        (lambda: (frv.discrete([-1, 1]) + frv.semicircle()).expand_density(t, 0), "declared positive"),
        (lambda: frv.wishart(r).expand_density(r, 0), "does not hold"),
        (lambda: frv.wishart(r).expand_density(x, s), "no symbol of the law"),
        (lambda: frv.semicircle().expand_density(x, 2, terms=0), "terms"),
        (lambda: frv.semicircle().expand_density(x, 2, terms=99), "limit"),
        (lambda: frv.wishart(r).expand_support(s), "one symbol of the law"),
        (lambda: frv.wishart(0.5, A=frv.exponential_decay(s)).expand_support(s), "exponential of 1/s"),
        (lambda: frv.semicircle().free_sum(n).expand_support(n), "not valid for a small positive n"),
    ],
)
def test_a_refusal_names_its_cause(call, words):
    with pytest.raises(frv.FrvError, match=words):
        call()


@pytest.mark.slow
def test_two_powers_that_change_their_order_are_refused():
    with pytest.raises(frv.NoClosedFormError, match="different forms"):
        (frv.free_stable(alpha) + frv.cauchy()).expand_density(x, sp.oo)
