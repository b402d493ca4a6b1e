"""Spikes, overlaps, thresholds, shrinkage and the top eigenvalue, against closed forms, mpmath and simulation."""

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, mp, num
from scipy.special import airy

import frvsym as frv

Q = sp.Rational
r, s, q, theta = sp.symbols("r s q theta", positive=True)
x = sp.Symbol("x", real=True)


def close(expected, rel=2e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("ratio", [1 / 3, 452 / 1258, 1, 7 / 3, 1e-9, 1e6])
@pytest.mark.parametrize("scale", [1, 2.718281828459045e-11, 1e30])
def test_white_noise(ratio, scale):
    law, spike = scale * frv.wishart(ratio), 1 + 2.5 * ratio**0.5
    place = spike * (1 + ratio / (spike - 1))
    overlap = (1 - ratio / (spike - 1) ** 2) / (1 + ratio / (spike - 1))
    assert law.outliers([scale * spike]) == [close(scale * place)]
    assert law.spikes([scale * place]) == [close(scale * spike)]
    assert law.overlaps([scale * spike, scale * (1 + 0.9 * ratio**0.5)]) == [close(overlap, 1e-10), 0]
    assert law.spike_threshold() == close(scale * (1 + ratio**0.5))
    true = [1, 1 + (spike - 1) * overlap]
    assert law.shrinkage([scale * (1 + ratio), scale * place]) == close(scale * np.array(true))


def test_places_that_no_spike_reaches():
    assert frv.wishart(2).spikes([-1, 0, 0.1, 1, (1 + sp.sqrt(2)) ** 2]) == [None] * 5
    assert frv.wishart("1/3").spikes([0, 0.1]) == [0, close(1 / 6)]
    # M of C is 0 at 3/2, where the unknown of the estimator's equation vanishes.
    law = frv.wishart("1/300", C=frv.discrete([1, 3]))
    assert law.spikes([1.5]) == [close(1.5)] and law.overlaps([1.5]) == [close(1 - 4 / 300)]
    assert law.shrinkage(1.5) == close(1.5)
    assert frv.wishart(0.5, W=frv.student_weights(5)).spike_threshold() == np.inf


def test_digits_at_the_threshold():
    spike = Q(3, 2) + Q(1, 10**40)
    overlap = (1 - Q(1, 4) / (spike - 1) ** 2) / (1 + Q(1, 4) / (spike - 1))
    assert_digits(frv.wishart("1/4").overlaps([spike], dps=30)[0], overlap, 30)
    assert_digits(frv.semicircle().overlaps([spike - Q(1, 2)], 30, added=True)[0], 1 - (spike - Q(1, 2)) ** -2, 30)
    assert_digits(frv.wishart("1/3").spike_threshold(dps=100), 1 + mp.sqrt(mp.mpf(1) / 3), min(mp.dps - 5, 100))
    assert frv.semicircle().outliers([1, -1, 0], added=True) == [None] * 3


def test_added_spikes():
    assert frv.semicircle(1e-20).outliers([-3e-10, 1e200], added=True) == close([-3e-10 - 1e-10 / 3, 1e200])
    # With an atom at 0, a weak spike lands in the gap.
    spikes = [-1e-3, 0.3, 5]
    assert frv.wishart(2).outliers([*spikes, 1], added=True) == [*(close(t + t / (t - 2)) for t in spikes), None]
    assert frv.wishart(2).overlaps(spikes, added=True) == close([1 - 2 / (t - 2) ** 2 for t in spikes])
    assert frv.wishart(2).spike_threshold(added=True) == close(2 + 2**0.5)
    # G grows as a logarithm here, so every spike shows, however close to the edge.
    flat, spikes = frv.uniform(0, 1), np.array([1, 0.01, 1e-9, -0.01])
    assert flat.outliers(spikes, added=True) == close(-1 / np.expm1(-1 / spikes))
    assert flat.overlaps([0.01], added=True) == [close(1e4 * np.exp(-100))]
    assert flat.spike_threshold(added=True) == frv.arcsine().spike_threshold(added=True) == 0
    assert frv.from_density(lambda t: (1 - t * t) ** 2, -1, 1).spike_threshold(added=True) == close(4 / 5)
    assert frv.discrete([-1]).outliers([1], added=True) == [0]
    assert frv.cauchy().outliers([3], added=True) == frv.discrete([-1, 1]).spikes([0], added=True) == [None]


def test_an_added_spike_that_shows_twice():
    with pytest.warns(UserWarning, match="gap of the spectrum: .1.38196601"):
        assert frv.discrete([1, 3]).outliers([1], added=True) == [close((5 + 5**0.5) / 2)]
    with pytest.raises(frv.AmbiguousBranchError, match="several gaps"):
        frv.mixture([frv.discrete([-20, -10]), frv.semicircle()]).outliers([0.1], added=True)


def test_shrinkage_against_the_fixed_point():
    ratio, cross, times, place = mp.mpf(5) / 7, [1, 2, 5], [mp.mpf(1) / 2, mp.mpf(3) / 2], mp.mpf(3)

    def h(g):
        return sum(b / (1 - ratio * b * g) for b in times) / 2

    g = mp.findroot(lambda g: g - sum(c / (place - c * h(g)) for c in cross) / 3, mp.mpc(0.3, -0.6))
    assert g.imag < -0.1
    first, second = (sum(c**k / abs(place - c * h(g)) ** 2 for c in cross) for k in (1, 2))
    law = frv.wishart("5/7", C=frv.discrete(cross), A=frv.discrete([0.5, 1.5]))
    assert_digits(law.shrinkage(3, dps=35), second / first, 35)


def test_shrinkage_at_singular_points():
    cross = frv.discrete([1, 3])
    # -N_C(-1/r)/(r - 1) on the null space, also where rounding has moved its eigenvalues.
    assert frv.wishart(2, C=cross).shrinkage([-1e-16, 0, 1e-16]) == close([3**0.5] * 3)
    assert_digits(frv.wishart(1, C=cross).shrinkage(0, dps=25), Q(3, 2), 25)
    assert frv.wishart(0.25).shrinkage([0.25, 2.25, 0]) == close([1, 1, 0])
    assert frv.wishart(0.25, C=frv.projector(0.5)).shrinkage(0) == 0


def test_shrinkage_keeps_the_trace():
    law = frv.wishart(0.3, C=frv.uniform(1, 4), W=frv.ewma(2))
    ((low, high),), (nodes, weights) = law.support(), np.polynomial.legendre.leggauss(120)
    places = low + (high - low) * np.sin(np.pi * (nodes + 1) / 4) ** 2
    weights = weights * np.cos(np.pi * nodes / 2) * np.pi / 4 * (high - low)
    assert weights @ (law.density(places) * law.shrinkage(places)) == close(2.5, 1e-9)


def test_formulas():
    at = {r: Q(1, 4), s: 3, theta: 15, x: Q(255, 16)}
    assert (s * frv.wishart(r)).spike_threshold() == s * (sp.sqrt(r) + 1)
    assert frv.wishart(r).spike_threshold(added=True) == sp.sqrt(r) + r
    assert (s * frv.wishart(r)).outliers([theta])[0].subs(at) == Q(255, 16)
    assert (s * frv.wishart(r)).overlaps([theta])[0].subs(at) == Q(63, 68)
    assert (s * frv.wishart(r)).spikes([x])[0].subs(at) == 15
    assert (x * frv.wishart(r)).outliers([theta])[0].subs(at | {x: -1}) is sp.nan
    assert [frv.wishart(r).shrinkage(x).subs({r: 2, x: place}) for place in (-1, 0, 1)] == [sp.nan, 1, 1]
    assert frv.wishart(Q(1, 2), C=frv.inverse_wishart(Q(1, 4))).shrinkage(x).args[1][0] == (2 * x + 3) / 5
    (place,), (overlap,) = (ask([x], added=True) for ask in (frv.semicircle(s).outliers, frv.semicircle(s).overlaps))
    assert [(place.subs({s: 4, x: t}), overlap.subs({s: 4, x: t})) for t in (-4, 1)] == [(-5, Q(3, 4)), (sp.nan, 0)]
    assert (frv.wishart(r) + 1).spikes([1], added=True)[0].subs(at) == Q(-3, 4)
    assert (s * frv.wishart("1/4")).spikes([0], added=True) == [-3 * s / 4]
    assert frv.wishart(r).overlaps([x])[0].subs({r: 4, x: -4}) is sp.nan
    assert frv.wishart(r, frv.arbitrary("C"), frv.arbitrary("A")).outliers([theta])[0].has(theta)
    with pytest.raises(frv.NoClosedFormError, match="not a quadratic"):
        frv.wishart(r, C=frv.discrete([1, 2])).shrinkage(x)


def determinant(at, nodes=80, width=30):
    """det(1 - K) with K(x, y) = Ai(x + y + s), and the trace of K."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    points, roots = (points + 1) * width / 2, np.sqrt(weights * width / 2)
    kernel = airy(points[:, None] + points + at)[0] * roots * roots[:, None]
    return np.linalg.det(np.eye(nodes) - kernel), np.trace(kernel)


def test_tracy_widom():
    places = np.linspace(-5, 14, 12)
    assert frv.tracy_widom_cdf(places) == close([determinant(at)[0] for at in places], 1e-10)
    assert list(frv.tracy_widom_cdf([-np.inf, -1e9, 1e9, np.inf])) == [0, 0, 1, 1]
    # The left tail of Baik, Buckingham and DiFranco, to its first correction.
    t, constant = mp.mpf(20), 2 ** (-mp.mpf(11) / 48) * mp.exp(mp.zeta(-1, derivative=1) / 2)
    tail = constant * mp.exp(-(t**3) / 24 - t**1.5 / 3 / mp.sqrt(2)) / t**0.0625 * (1 - 1 / (24 * mp.sqrt(2) * t**1.5))
    assert abs(num(frv.tracy_widom_cdf(-20, dps=20)) / tail - 1) < 1e-5
    for arguments in [(-41, 20), (0, 300)]:
        with pytest.raises(frv.TooLargeError, match="limited"):
            frv.tracy_widom_cdf(*arguments)


@pytest.mark.parametrize("ratio", [1 / 3, 2.5])
def test_edge_pvalue_of_white_noise(ratio):
    """Johnstone's scale, and the term in 1/n of Ma's centre at n - 1/2 and T - 1/2."""
    n, law = 300, 1e-7 * frv.wishart(ratio)
    times = n / ratio
    unit = (n**0.5 + times**0.5) * (n**-0.5 + times**-0.5) ** (1 / 3) / times
    found = law.edge_pvalue(
        1e-7 * ((1 + ratio**0.5) ** 2 * (1 - ratio**0.5 / (2 * n)) + unit * np.array([-2, 1, 20, -1e4, 1e4])), n
    )
    assert found == close([1 - determinant(-2)[0], 1 - determinant(1)[0], determinant(20, width=8)[1], 1, 0], 1e-9)


def test_edge_pvalue_rejects_as_often_as_it_says():
    law = frv.wishart(0.5, C=frv.discrete([1, 2]), A=frv.exponential_decay(1))
    tops = law.sample_eigenvalues(100, samples=1200, seed=0).reshape(-1, 100).max(axis=1)
    assert 0.035 < np.mean(law.edge_pvalue(tops, 100) < 0.05) < 0.065


WIGNER = frv.semicircle()


@pytest.mark.parametrize(
    ("law", "x", "words"),
    [
        ((WIGNER + 1e-9).map(lambda t: t * t), 4, "another edge"),
        ((WIGNER + 0.01).map(lambda t: t * t), 4, "another edge"),
        (frv.mixture([WIGNER, WIGNER + 1e-6]), 2, "another edge"),
        (frv.mixture([WIGNER, frv.discrete([1.999])]), 2, "an atom"),
        (frv.mixture([WIGNER, WIGNER / 1000 + 2.02]), 2.022, "at 2, that can reach 2.022"),
        (frv.wishart(0.5, C=frv.discrete([1, 10], [999, 1])), 10.8, "another edge"),
        (WIGNER.map(lambda t: 1 / (2.2 - t)), 5, "square root"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_edge_pvalue_needs_a_top_edge_that_stands_alone(law, x, words):
    with pytest.raises(frv.InvalidInputError, match=f"{words}.* at n = 200"):
        law.edge_pvalue(x, 200)


@pytest.mark.parametrize(
    ("law", "edge", "n"),
    [
        ((WIGNER + 0.01).map(lambda t: t * t), 2.01**2 - 2.01 / 10**5, 10**5),
        (frv.mixture([WIGNER, WIGNER + 1]), 3 - 1 / 200, 200),
        (frv.mixture([WIGNER, frv.uniform(0, 1)]), 2 - 1 / 200, 200),
    ],
    ids=lambda value: str(value)[:40],
)
def test_edge_pvalue_ignores_an_edge_that_is_out_of_reach(law, edge, n):
    """A GOE of size m has its edge at 2 - 1/(2m) (Johnstone and Ma 2012)."""
    assert law.edge_pvalue(edge, n) == close(1 - determinant(0)[0], 1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frv.semicircle().spikes([3]), "added=True"),
        (lambda: (-frv.wishart(0.5)).overlaps([3]), "positive multiple"),
        (lambda: (frv.wishart(0.5) + 1).spike_threshold(), "positive multiple"),
        (lambda: frv.semicircle().shrinkage(1), "wishart"),
        (lambda: frv.wishart(0.5).shrinkage(-0.1), "negative"),
        (lambda: frv.wishart(0.5).shrinkage(np.inf), "finite"),
        (lambda: frv.wishart(0.5).spikes([3], added="yes"), "added"),
        (lambda: frv.wishart(0.5).edge_pvalue(3, 2.5), "n must"),
        (lambda: frv.uniform(0, 1).edge_pvalue(1, 10), "square root"),
        (lambda: frv.projector(0.5).edge_pvalue(1, 10), "atom"),
        (lambda: frv.cauchy().edge_pvalue(1, 10), "no top edge"),
        (lambda: frv.semicircle().map(lambda t: t * t).edge_pvalue(4, 10), "several edges"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(frv.InvalidInputError, match=words):
        call()


def test_edge_pvalue_of_the_least_eigenvalue_at_a_modest_size():
    generator = np.random.default_rng(0)
    least = [np.linalg.svd(generator.standard_normal((48, 60)), compute_uv=False)[-1] ** 2 / 60 for _ in range(2000)]
    assert (-frv.wishart(0.8)).edge_pvalue(-np.quantile(least, 0.05), 48) == pytest.approx(0.05, abs=0.025)
    with pytest.raises(frv.InvalidInputError, match="far from a square root"):
        (-frv.wishart(0.99)).edge_pvalue(-1e-5, 100)
