"""Laws whose transforms are means over means, or over the angle of two projections, against plain quadrature."""

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, mp, mp_density, num
from scipy.optimize import brentq, newton

import frvsym as frv

Q = sp.Rational


def gauss(low, high, count=200):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def in_time(symbol, weight):
    """h(y) = ∫ b/(1 - by) and its derivatives over k!, for the products b of a Fourier symbol and weights."""
    (p, first), (t, second) = gauss(0, np.pi), gauss(0, 1)
    b, masses = np.outer(symbol(p), weight(t)), np.outer(first, second)
    return lambda y, k=0: np.sum(masses * (b / (1 - b * y)) ** (k + 1)), b.max()


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("r", "tau", "beta", "scale"), [(0.3, 2, 3, 1), (452 / 257, 0.7312345678901234, 1.1, 1e-8)])
def test_the_top_edge_of_weights_with_memory(r, tau, beta, scale):
    a = np.exp(-1 / tau)
    h, top = in_time(
        lambda p: (1 - a * a) / (1 - 2 * a * np.cos(p) + a * a), lambda t: beta * np.exp(-beta * t) / -np.expm1(-beta)
    )
    g = brentq(lambda g: r * h(r * g, 1) - g**-2, 1e-3, 0.999999 / (r * top), xtol=1e-16)
    edge, width = 1 / g + h(r * g), (g**-3 + r * r * h(r * g, 2)) ** (1 / 3)
    law = scale * frv.wishart(r, A=frv.exponential_decay(tau), W=frv.ewma(beta))
    assert law.spike_threshold(added=True) == pytest.approx(scale / g, rel=1e-10, abs=0)
    below, above = law.outliers([0.99 * scale / g, 2 * scale / g], added=True)
    assert below is None and above == pytest.approx(scale * (2 / g + h(r * g / 2)), rel=1e-11, abs=0)
    n = 257 * 452 * 3 * 10**22  # So large that the shift of the edge is below a billionth of its fluctuation.
    top = law.support(dps=40)[-1][1]
    assert float(top) == pytest.approx(scale * edge, rel=1e-11, abs=0)
    found = law.edge_pvalue(sp.Rational(top) + sp.Rational(scale * 0.5 * width / n ** (2 / 3)), n=n)
    assert found == pytest.approx(1 - frv.tracy_widom_cdf(0.5), rel=1e-8)


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("ar", "ma"), [([0.5, 0.2], []), ([-0.4, 0.1, 0.2], [0.3])])
def test_the_density_of_weights_with_a_longer_autoregression(ar, ma):
    def power(coefficients, p):
        return np.abs(np.polyval([*coefficients[::-1], 1], np.exp(1j * p))) ** 2

    h, _ = in_time(lambda p: power(ma, p) / power([-c for c in ar], p), lambda t: 2 - 2 * t)
    law, points = frv.wishart(0.3, A=frv.arma(ar, ma), W=frv.weights(lambda t: 1 - t)), [0.5, 0.9, 1.4]
    for x, found in zip(points, law.density(points)):
        g = -1j
        for _ in range(30):
            g = (g + 1 / (x - h(0.3 * g))) / 2
        g = newton(lambda g, x=x: 1 / g + h(0.3 * g) - x, g, tol=1e-14)
        assert found == pytest.approx(-g.imag / np.pi, rel=1e-10)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("r", [Q(3, 10), 5, Q(59, 10), Q(5999, 1000), 12])
def test_an_edge_where_the_density_of_c_vanishes_fast(r):
    def mean(theta, k):
        return mp.quad(lambda c: 5 * (2 - c) ** 4 / 32 * (c / (theta - c)) ** k, [0, 1, 2])

    # The mean with k = 2 is 1/6 at the end of C, so only for r > 6 is there a fold before it.
    theta = mp.findroot(lambda t: num(r) * mean(t, 2) - 1, 2.2) if r > 6 else mp.mpf(2)
    law = frv.wishart(r, C=frv.from_density(lambda x: (2 - x) ** 4, 0, 2))
    assert_digits(law.spike_threshold(), theta, 12)
    assert_digits(law.support()[-1][1], theta * (1 + num(r) * mean(theta, 1)), 12)


@pytest.mark.parametrize("z", [3 + 1j, -0.2, 1 + 1e-3j, 1.7072, 1e9j])
def test_the_transform_of_a_root_near_and_far(z):
    edges = [(1 + side * mp.sqrt(0.5)) ** 2 for side in (-1, 1)]
    cuts = [edges[0], 0.9, 0.99, 1, 1.01, 1.1, 2.9, edges[1]]
    expected = mp.quad(lambda x: mp_density(0.5, x) / (num(z) - mp.sqrt(x)), cuts)
    law = frv.wishart(0.5).map(sp.sqrt)
    assert_digits(law.green(z), expected, 12)
    assert_digits(law.green(z, dps=22), expected, 22)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("r", [0.996, 1, 1.0001, 1 - 1e-7])
def test_the_singular_values_of_a_nearly_square_matrix(r):
    low, high = (abs(1 + side * mp.sqrt(num(r))) for side in (-1, 1))
    cuts = [low + (high - low) * x for x in (0, *(mp.mpf(10) ** -k for k in range(9, 0, -1)), 1)]
    expected = mp.quad(lambda s: 2 * s * mp_density(r, s * s) / (1 + 1j - s), cuts) + max(0, 1 - 1 / num(r)) / (1 + 1j)
    assert_digits(frv.wishart(r).map(sp.sqrt).green(1 + 1j), expected, 12)


def over_angles(a, b, function, cuts=()):
    """The integral of a function of the squared cosine between free projections of traces a and b."""
    a, b = num(a), num(b)
    low, high = ((mp.sqrt(a * (1 - b)) + side * mp.sqrt(b * (1 - a))) ** 2 for side in (-1, 1))
    return mp.quad(
        lambda t: function(t) * mp.sqrt(abs((high - t) * (t - low))) / (2 * mp.pi * t * (1 - t)),
        [low, *(cut for cut in cuts if low < cut < high), high],
    )


@pytest.mark.parametrize(("a", "b"), [(1 / 3, 0.7), (0.2, 0.45), (0.9, 0.8123456789012345)])
def test_the_distribution_of_an_anticommutator_of_projections(a, b):
    # In each plane the eigenvalues are t ± √t. Where both ranges meet they are 2, and elsewhere 0.
    law = frv.polynomial(lambda u, v: u * v + v * u, frv.projector(a), frv.projector(b))
    cut = ((mp.sqrt(3) - 1) / 2) ** 2
    expected = 1 - max(num(a) + num(b) - 1, 0) - over_angles(a, b, lambda t: t > cut, [cut])
    assert_digits(law.cdf(0.5), expected, 11)


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    "form",
    [
        lambda u, v, i: i * (u * v - v * u),
        lambda u, v, i: u * v * u - 2 * v,
        lambda u, v, i: u * (u + v + 4 * u**0) ** -1 * u + v,
        lambda u, v, i: u * v + v * u + i * (u * v - v * u) / 3,
    ],
)
def test_a_form_in_two_matrices_with_two_eigenvalues(form):
    def trace(t):
        c, s = mp.sqrt(t), mp.sqrt(1 - t)
        value = form(mp.diag([2, -1]), mp.eye(2) / 2 + mp.matrix([[c * c, c * s], [c * s, s * s]]), mp.j)
        return sum(mp.cos(x) for x in mp.eighe(value, eigvals_only=True))

    # Outside the planes, the second range is alone on 2/5 - 1/4, and neither is on 1 - 2/5 - 1/4.
    alone = [(Q(3, 20), -1, 1.5), (Q(7, 20), -1, 0.5)]
    expected = sum(num(mass) * mp.cos(form(num(u), num(v), mp.j).real) for mass, u, v in alone)
    with mp.workdps(20):
        expected += over_angles(Q(1, 4), Q(2, 5), trace)
    laws = frv.discrete([-1, 2], [3, 1]), frv.discrete([0.5, 1.5], [3, 2])
    assert_digits(frv.polynomial(lambda u, v: form(u, v, sp.I), *laws).expect(sp.cos), expected, 11)
