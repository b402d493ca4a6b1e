"""The results of sections 2 and 3 of the paper, each derived by composition and compared with the printed formula."""

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_equal_formulas, assert_proportional, kolmogorov, mp, mp_density

import frvsym as frv
from frvsym import G, M, z

r, gamma, beta, tau, q = sp.symbols("r gamma beta tau q", positive=True)
C, A = frv.arbitrary("C"), frv.arbitrary("A")
M_C, M_A, N_C, N_A = map(sp.Function, ("M_C", "M_A", "N_C", "N_A"))
R = sp.Rational
VALUES = {r: R(3, 10), gamma: R(5, 2), beta: R(7, 2), tau: R(3, 2), M: R(1, 7)}
NEAR_ZERO = [R(1, 9), R(1, 11) + sp.I / 13, -R(1, 10) + sp.I / 17]
OFF_AXIS = [3 + sp.I, -2 + sp.I / 10, R(1, 5) + sp.I / 100, R(1, 2) - sp.I / 3]


def assert_same(found, expected, points):
    """At points, with each unspecified transform replaced by a different concrete function."""
    for k, function in enumerate((M_C, M_A, N_C, N_A)):
        found, expected = (e.replace(function, lambda w, k=k: sp.exp(w / (k + 2)) + k) for e in (found, expected))
    for point in points:
        assert_digits(found.subs(VALUES).subs(z, point), expected.subs(VALUES).subs(z, point), 60)


def test_definitions():
    law = frv.marchenko_pastur(r)
    g, m, b, n = (law.transform(name) for name in "GMBN")
    assert_same(m, z * g - 1, OFF_AXIS)
    assert_same(b.subs(z, g), z, OFF_AXIS)
    assert_same(n.subs(z, m), z, OFF_AXIS)
    assert_same(law.transform("R"), b - 1 / z, NEAR_ZERO)
    assert_same(law.transform("S"), (1 + z) / (z * n), NEAR_ZERO)
    assert law.free_cumulants(4) == [sp.series(b, z, 0, 4).coeff(z, k) for k in range(4)]
    numeric, far = law.subs({r: 0.3}), 10**6
    assert_digits(
        numeric.green(far, dps=30),
        sum(c / R(far) ** (k + 1) for k, c in enumerate([1, *numeric.moments(5)])),
        30,
    )
    assert_digits(-sp.im(numeric.green(1 + sp.I / 10**40, dps=30)) / sp.pi, mp_density(0.3, 1), 29)


def test_addition_and_multiplication_laws():
    a, b = frv.marchenko_pastur(r), frv.inverse_wishart(R(1, 4))
    assert_same((a + b).transform("B"), a.transform("B") + b.transform("B") - 1 / z, NEAR_ZERO)
    assert_same((a * b).transform("N"), z / (1 + z) * a.transform("N") * b.transform("N"), NEAR_ZERO)
    assert_same((A * C).equation().expr, z - M / (1 + M) * N_A(M) * N_C(M), [2])


@pytest.mark.parametrize("law", [frv.wishart(r), frv.marchenko_pastur(r)])
def test_marchenko_pastur(law):
    assert_equal_formulas(law.transform("N"), (1 + z) * (1 + r * z) / z)
    low, high = (1 - sp.sqrt(r)) ** 2, (1 + sp.sqrt(r)) ** 2
    assert_same(law.transform("G"), (z + r - 1 - sp.sqrt(z - high) * sp.sqrt(z - low)) / (2 * r * z), OFF_AXIS)
    assert all(sp.expand(law.edge_equation().subs(z, edge)) == 0 for edge in (low, high))
    assert_digits(law.subs(r, 0.3).density(0.7, dps=40), mp_density(0.3, 0.7), 40)


def test_corrections_to_marchenko_pastur():
    assert frv.wishart(2).atoms() == {0: R(1, 2)}
    printed = (z + r - 1 - sp.sqrt((z - 1 - r) ** 2 - 4 * r)) / (2 * r * z)
    assert sp.im(printed.subs({r: 0.3, z: 0.7 + 0.001j})) > 0 > frv.wishart(0.3).green(0.7 + 0.001j).imag
    half = frv.semicircle(R(1, 2)).map(lambda x: x**2)
    assert (frv.wishart(1).moments(2)[1], (half + half).moments(2)[1]) == (2, R(3, 2))


def test_derivation_of_marchenko_pastur():
    assert_equal_formulas(frv.projector(r).transform("N"), 1 + r / z)
    goe, square = frv.semicircle(), frv.semicircle().map(lambda x: x**2)
    assert_same(goe.transform("M"), z / 2 * (z - sp.sqrt(z - 2) * sp.sqrt(z + 2)) - 1, OFF_AXIS)
    assert_same(square.transform("M").subs(z, z**2), goe.transform("M"), OFF_AXIS)
    assert_equal_formulas(square.transform("N"), (1 + z) ** 2 / z)
    projected = frv.projector(r) * frv.marchenko_pastur(1)
    assert_equal_formulas(projected.transform("N"), (1 + z) * (r + z) / z)
    assert_equal_formulas((projected / r).transform("N"), (1 + z) * (r + z) / (r * z))
    assert_equal_formulas((projected / r).dual(1 / r).transform("N"), (1 + z) * (1 + r * z) / z)
    assert_equal_formulas((frv.wishart(r) / r).transform("N"), (1 + z) * (1 + r * z) / (r * z))


def test_duality():
    c = frv.wishart(r)
    a = c.dual(r)
    assert_same(a.transform("M"), r * c.transform("M").subs(z, r * z), OFF_AXIS)
    assert_same(a.transform("G"), r**2 * c.transform("G").subs(z, r * z) + (1 - r) / z, OFF_AXIS)
    assert_equal_formulas(a.transform("N"), (1 + z) * (r + z) / (r * z))
    assert_same(C.dual(r).equation().expr, M - r * M_C(r * z), [2])


def test_main_result():
    law = frv.wishart(r, C=C, A=A)
    assert_equal_formulas(law.transform("N"), r * z * N_A(r * z) * N_C(z))
    assert_proportional(law.equation().expr, z - r * M * N_A(r * M) * N_C(M))
    assert_proportional(frv.wishart(r, C=C).equation().expr, M - M_C(z / (1 + r * M)))
    assert_proportional(frv.wishart(r, A=A).equation().expr, r * M - M_A(z / (r * (1 + M))))


def test_general_lagged_equation():
    d, N_D = frv.arbitrary("D"), sp.Function("N_D")
    assert_equal_formulas((d * A).transform("N"), z / (1 + z) * N_D(z) * N_A(z))
    law = frv.wishart(r, C=C, A=d * A)
    assert_equal_formulas(law.transform("N"), r**2 * z**2 / (1 + r * z) * N_D(r * z) * N_A(r * z) * N_C(z))
    assert_proportional(law.equation().expr, z - r**2 * M**2 / (1 + r * M) * N_D(r * M) * N_A(r * M) * N_C(M))


@pytest.mark.parametrize("t", [2, 3, 4, 5, 6])
def test_delay_matrix(t):
    cosines = [sp.cos(sp.pi * k / (t + 1)) for k in range(1, t + 1)]
    found = frv.block_delay(t).transform("G")
    assert_same(found, sum(1 / (z - c) for c in cosines) / t, OFF_AXIS)
    assert_same(found, t % 2 / (t * z) + 2 * z / t * sum(1 / (z**2 - c**2) for c in cosines[: t // 2]), OFF_AXIS)
    matrix = sp.Matrix(2 * t, 2 * t, lambda a, b: R(int(abs(a - b) == 2), 2))
    assert frv.block_delay(t).moments(14) == [(matrix**k).trace() / (2 * t) for k in range(1, 15)]
    assert np.array_equal(frv.block_delay(t).sample_matrix(2 * t), np.array(matrix, float))


def test_fixed_delay():
    assert_same(frv.delay(3).transform("G"), 1 / (sp.sqrt(z - 1) * sp.sqrt(z + 1)), OFF_AXIS)
    assert_same(frv.delay().transform("N"), (1 + z) / sp.sqrt(z * (2 + z)), NEAR_ZERO)
    assert frv.block_delay(400).green(2j) == pytest.approx(frv.delay().green(2j), rel=1e-3)


def test_lagged_equations():
    stretch = sp.sqrt(1 + 2 / (r * M))
    general = frv.lagged_wishart(r, C=C, A=A, assume_free=True).equation().expr
    assert_same(general, z - r * M * sp.sqrt(r * M / (2 + r * M)) * N_A(r * M) * N_C(M), [2])
    assert_same(frv.lagged_wishart(r, C=C).equation().expr, M - M_C(z / (1 + r * M) * stretch), [2])
    found = frv.lagged_wishart(r, A=A, assume_free=True).equation().expr
    assert_same(found, r * M - M_A(z / (r * (1 + M)) * stretch), [2])
    quartic = r**2 * M**4 + 2 * r * (1 + r) * M**3 + (1 + 4 * r + r**2 - z**2) * M**2 + 2 * (1 + r - z**2 / r) * M + 1
    assert_proportional(frv.lagged_wishart(r).equation().expr, quartic)


QUARTIC = r**2 * M**4 + 2 * r * (r - gamma * z) * M**3 + (z**2 - 2 * r * gamma * z + r**2 - 1) * M**2 - 2 * M - 1


def test_exponential_decay():
    decay = frv.exponential_decay(gamma=gamma)
    symbol = frv.stationary(
        lambda p: (1 - sp.exp(-2 / tau)) / (1 - 2 * sp.exp(-1 / tau) * sp.cos(p) + sp.exp(-2 / tau))
    )
    assert_same(symbol.transform("M"), decay.transform("M").subs(gamma, sp.coth(1 / tau)), OFF_AXIS)
    assert_same(decay.transform("M"), 1 / sp.sqrt(1 - 2 * gamma * z + z**2), [7, 6 + sp.I])
    printed = gamma + sp.sqrt(gamma**2 - 1 + 1 / z**2)
    assert_same(decay.transform("N"), printed, NEAR_ZERO[:2])
    assert_same(decay.transform("N"), gamma + sp.sqrt(1 + (gamma**2 - 1) * z**2) / z, NEAR_ZERO)
    argument = z / (r * gamma * M + sp.sqrt(r**2 * (gamma**2 - 1) * M**2 + 1))
    assert_same(frv.wishart(r, C=C, A=decay).equation().expr, M - M_C(argument), [2])
    assert sp.expand(frv.wishart(r, A=decay).equation().expr - QUARTIC) == 0
    by_time = frv.wishart(r, A=frv.exponential_decay(tau)).equation().expr
    assert sp.expand(by_time - QUARTIC.subs(gamma, sp.coth(1 / tau))) == 0


def test_transform_of_a_fourier_symbol():
    law = frv.stationary(lambda p: sp.exp(sp.cos(p)))
    with mp.workdps(40):
        expected = mp.quad(lambda p: 1 / (4 * mp.exp(-mp.cos(p)) - 1), [0, mp.pi]) / mp.pi
    assert_digits(law.transform("M").subs(z, 4).evalf(30), expected, 28)
    assert_digits(law.green(4, dps=30), (1 + expected) / 4, 30)


def test_octic():
    """It is the quartic with z stretched by √(1 + 2/(rM))."""
    s = sp.Symbol("s")
    expected = sp.resultant(QUARTIC.subs(z, z * s), r * M * s**2 - r * M - 2, s) / M**2
    found = frv.lagged_wishart(r, A=frv.exponential_decay(gamma=gamma), assume_free=True).equation()
    assert found.degree == 8
    assert_proportional(found.expr, expected)


def test_the_lagged_estimator_is_not_the_free_product():
    true = frv.lagged_wishart(r, A=frv.exponential_decay(tau))
    assert true.moments(1) == [sp.exp(-1 / tau)]
    a = sp.exp(-1 / tau)
    assert_equal_formulas(true.moments(2)[1], a**2 + r * (1 + 4 * a**2 - a**4) / (2 * (1 - a**2)))
    assert true.equation().degree == 5
    true = true.subs({r: 0.2, tau: 2})
    sample = true.sample_eigenvalues(150, samples=4, seed=1)
    assert kolmogorov(true, sample) < 0.02
    assert kolmogorov(frv.lagged_wishart(0.2, A=frv.exponential_decay(2), assume_free=True), sample) > 0.3


@pytest.mark.parametrize(
    ("arguments", "commuting", "free"),
    [
        ({"lag": 1}, (0.607, 0.737), (0, 0.100)),
        ({"lag": 2}, (0.368, 0.435), (0, 0.100)),
        ({"blocks": 4}, (0, 0.162), (0, 0.075)),
        ({"W": frv.ewma(5)}, (1, 2.097), (1, 1.740)),
    ],
)
def test_moments_of_commuting_and_free_matrices(arguments, commuting, free):
    build = frv.wishart if "W" in arguments else frv.lagged_wishart
    for assume_free, expected in ((False, commuting), (True, free)):
        law = build(0.2, A=frv.exponential_decay(2), assume_free=assume_free, **arguments)
        assert [float(m) for m in law.moments(2)] == pytest.approx(expected, abs=5e-4)


def test_ewma():
    e = sp.exp
    weights = frv.ewma(beta)
    printed = -1 + sp.log((1 - (e(beta) - 1) * z / beta) / (1 - (1 - e(-beta)) * z / beta)) / beta
    assert_same(weights.transform("M"), printed, OFF_AXIS)
    assert_same(
        weights.transform("N"),
        beta * (e(beta * (1 + z)) - 1) / ((e(beta) - 1) * (e(beta * z) - 1)),
        NEAR_ZERO,
    )
    argument = z * (e(beta) - 1) * (e(beta * r * M) - 1) / (r * beta * M * (e(beta * (1 + r * M)) - 1))
    assert_same(frv.wishart(r, C=C, W=weights).equation().expr, M - M_C(argument), [2])
    right = r * beta * (1 + M) * (e(beta * (1 + r * M)) - 1) / ((e(beta) - 1) * (e(beta * r * M) - 1))
    equation = frv.wishart(r, W=weights).equation()
    assert equation.degree is None
    assert_same(equation.expr, z - right, [2])


def test_blue_function_of_ewma_and_its_limits():
    law = frv.wishart(r, W=frv.ewma(beta))
    blue = law.transform("B")
    assert_same(
        blue,
        (1 - sp.log(1 - r * beta * z / (1 - r * beta * z / (sp.exp(beta) - 1))) / (r * beta)) / z,
        NEAR_ZERO,
    )
    at = {z: R(1, 5), r: R(3, 10), beta: 3}
    assert_digits(blue.subs(at | {beta: R(1, 10**30)}), (1 / z + 1 / (1 - r * z)).subs(at), 28)
    assert_equal_formulas(law.subs(beta, 0).transform("B"), 1 / z + 1 / (1 - r * z))
    assert_digits(blue.subs(at | {r: R(1, 10**30)}), 1 / at[z] + 1, 28)
    assert law.subs(r, 0) == frv.identity()
    # As r goes to 0 at fixed q = rβ, the third term is +exp(-q/r) q z²/(1 - qz), not the printed one.
    at = {z: R(1, 5), r: R(1, 60), beta: 90, q: R(3, 2)}
    third = (z * blue - 1 + sp.log(1 - q * z) / q).subs(at)
    assert_digits(third, (sp.exp(-q / r) * q * z**2 / (1 - q * z)).subs(at), 30)


@pytest.mark.parametrize("ratio", [R(3, 10), R(4, 5)])
def test_endpoints_are_where_the_blue_function_is_stationary(ratio):
    law = frv.wishart(ratio, W=frv.ewma(2))
    blue = law.transform("B")
    for edge in law.support(dps=30)[0]:
        start = law.green(sp.Rational(str(edge)), dps=30).as_real_imag()[0]
        assert_digits(edge, blue.subs(z, sp.nsolve(blue.diff(z), z, start, prec=50)), 30)


def test_equation_in_g():
    assert_proportional(frv.wishart(r).equation("G").expr, r * z * G**2 - (z + r - 1) * G + 1)
