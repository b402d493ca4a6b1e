"""Free sums and powers of many copies, and long products, which are solved in a simpler form than they are written."""

import functools
import itertools
import operator
import random

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, mp

import frvsym as frv
from frvsym import M, z
from frvsym._analysis.spectrum import spectrum

n, r = sp.symbols("n r", positive=True)


def product(laws):
    return functools.reduce(operator.mul, laws)


def fuss_catalan(count, angle):
    """A point, the density and the mass below it, by the parametric form of Haagerup and Möller."""
    count, angle = mp.mpf(count), mp.mpf(angle)

    def place(t):
        return mp.sin((count + 1) * t) ** (count + 1) / (mp.sin(t) * mp.sin(count * t) ** count)

    def density(t):
        return mp.sin(t) ** 2 * mp.sin(count * t) ** (count - 1) / (mp.pi * mp.sin((count + 1) * t) ** count)

    with mp.workdps(30):
        above = mp.quad(lambda t: -density(t) * mp.diff(place, t), [0, angle], method="gauss-legendre")
    return mp.nstr(place(angle), 60), density(angle), 1 - above


@pytest.mark.parametrize(
    ("count", "share"), [*itertools.product([2, 5, "2.5", 64, "100.5"], [0.3, 0.9]), (10_000, 0.01), (10_000, 0.3)]
)
def test_fuss_catalan(count, share):
    law, (x, density, mass) = frv.wishart(1).free_power(count), fuss_catalan(count, share * np.pi / (float(count) + 1))
    assert_digits(law.density(x, dps=30), density, 30)
    assert law.cdf(x) == pytest.approx(float(mass), rel=1e-11)
    top = (mp.mpf(count) + 1) * (1 + 1 / mp.mpf(count)) ** mp.mpf(count)
    assert law.support() == [(0, pytest.approx(float(top), rel=1e-12))]


def test_a_hard_edge_of_high_order_is_integrated():
    assert frv.wishart(1).free_power(128).expect(lambda x: x**2) == pytest.approx(129, rel=1e-12)
    assert frv.discrete([0, 1, 2]).free_power(40.5).expect(lambda x: x) == pytest.approx(1, rel=1e-12)
    assert frv.wishart(1).free_power(128).density(0) == np.inf


@pytest.mark.parametrize("degree", [3, 2.718281828459045, 1e6])
def test_kesten_mckay(degree):
    law, x = frv.discrete([-1, 1]).free_sum(degree), 0.37 * (degree - 1) ** 0.5
    expected = degree * np.sqrt(4 * (degree - 1) - x * x) / (2 * np.pi * (degree**2 - x * x))
    assert law.density(x) == pytest.approx(expected, rel=1e-12)
    assert law.support()[0][1] == pytest.approx(2 * (degree - 1) ** 0.5, rel=1e-12)


def test_atoms_survive_few_copies():
    assert frv.discrete([-1, 1]).free_sum("3/2").atoms() == dict.fromkeys(sp.sympify(["-3/2", "3/2"]), sp.S(1) / 4)
    assert (2 * frv.projector("9/10")).free_power(3).atoms() == {0: sp.S(1) / 10, 8: sp.S(7) / 10}


def test_symbolic_counts():
    law = frv.wishart(r).free_power(n)
    assert sp.simplify(law.transform("S") * (1 + r * z) ** n) == 1
    assert sp.expand(law.moments(3)[2] - (1 + 3 * n * r + n * (3 * n - 1) * r**2 / 2)) == 0
    assert sp.simplify(law.equation().expr.subs(z, (1 + M) * (1 + r * M) ** n / M)) == 0
    assert law.subs({n: 1}) == frv.wishart(r) and frv.parse(repr(law)) == law
    assert frv.semicircle().free_sum(n).equation("G").expr == frv.semicircle(n).equation("G").expr
    x, density, _ = fuss_catalan("2.5", 0.4)
    assert_digits(law.equation().solver(20).density(x, r=1, n="2.5"), density, 20)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: frv.wishart(1).free_power(0.5), frv.InvalidInputError, "at least 1"),
        (lambda: frv.wishart(1).free_sum(-2), frv.InvalidInputError, "at least 1"),
        (lambda: frv.semicircle().free_power(2), frv.InvalidInputError, "non-negative"),
        (lambda: frv.wishart(1).free_power(10**6), frv.TooLargeError, "limit"),
        (lambda: frv.wishart(1).free_sum(10**6).sample_matrix(5), frv.TooLargeError, "limit"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def _factor(rng):
    ratio = rng.choice([rng.randint(1, 30) / 10, sp.Rational(rng.randint(50, 900), 1257), 1])
    share = sp.Rational(rng.randint(3, 19), 20)
    return rng.choice(
        [
            frv.wishart(ratio),
            frv.wishart(sp.Rational(1, 50)),
            3 * frv.projector(share),
            frv.projector(share),
            frv.inverse_wishart(share),
            frv.wishart(ratio, A=frv.projector(share)),
            frv.wishart(ratio).compress(share),
            frv.wishart(ratio, A=frv.inverse_wishart(share)),
        ]
    )


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", range(12))
def test_rational_factors_agree_with_the_eliminated_equation(seed):
    rng = random.Random(seed)
    law = product([_factor(rng) for _ in range(rng.randint(3, 4))])
    assert spectrum(law._node).solver.system.size == 1
    solver, bands = law.equation().solver(15), law.support()
    for low, high in bands:
        for x in (low + (high - low) * 0.01, high * (1 - 1e-9)):
            assert law.density(x) == pytest.approx(float(solver.density(x)), rel=1e-11) and law.density(x) > 0
        assert not any(solver.density([low * (1 - 1e-9) or -1e-9, high * (1 + 1e-9)]))
    x = bands[-1][0] + 0.3 * (bands[-1][1] - bands[-1][0])
    assert law.cdf(x) == pytest.approx(law.expect(lambda t: sp.Heaviside(x - t)), rel=1e-11)
    assert law.quantile(law.cdf(x)) == pytest.approx(x, rel=1e-9)


def test_an_atom_of_projectors_becomes_an_island():
    law = frv.projector(0.9) * frv.projector(0.8) * frv.wishart(0.0001)
    (_, gap_low), (gap_high, top) = law.support()
    assert law.cdf((gap_low + gap_high) / 2) == pytest.approx(0.3, rel=1e-12) and 1 < top < 1.03


def test_a_gap_far_below_the_scale_is_kept():
    # The lower edge of a power is the greatest value of N(M) = (1 + M)(1 + rM)^n/M for M below -1.
    turn = mp.findroot(lambda m: 1 / (1 + m) - 1 / m + 100 * 9 / (10 + 9 * m), (-1.0001, -1.01), solver="anderson")
    edge, law = (1 + turn) * (1 + 9 * turn / 10) ** 100 / turn, frv.wishart(0.9).free_power(100)
    assert_digits(law.support(dps=20)[0][0], edge, 20)
    general = frv.discrete([1, 2]).free_power(400)
    assert (4 / 3) ** 400 / 1e4 < general.support()[0][0] < (4 / 3) ** 400  # The harmonic mean multiplies.
    assert law.density(0) == general.density(0) == 0


@pytest.mark.parametrize("operation", [operator.add, operator.mul])
def test_a_long_chain_has_the_moments_of_its_operands(operation):
    part = frv.uniform(0.5, 452 / 257)
    law = functools.reduce(operation, [part, frv.wishart(0.3), part, frv.discrete([1, 2, 4]), part, frv.wishart(0.2)])
    point = 1e3j * float(law.mean())
    series = sum(float(moment) / point ** (k + 1) for k, moment in enumerate([1, *law.moments(6)]))
    assert law.green(point) == pytest.approx(series, rel=1e-13)
    assert law.expect(lambda x: x**2) == pytest.approx(float(law.moments(2)[1]), rel=1e-11)


def test_many_atoms_are_summed_in_clusters_to_all_digits():
    values = np.random.default_rng(0).lognormal(0, 0.5, 1500)
    law = frv.discrete(values)
    for point in ("1.01", "-3", "7e5", "3.5"):
        expected = mp.fsum(1 / (mp.mpf(point) - mp.mpf(repr(value))) for value in values.tolist()) / len(values)
        assert_digits(law.green(point, dps=18), expected, 18)
