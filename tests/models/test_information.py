"""A signal in noise, against its definition, all the roots of its equation, and the laws that it must reduce to."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import acb, acb_mat, acb_poly, fmpq, fmpq_poly
from oracles import assert_proportional
from referee import Referee
from roots import accepted_roots

import frvsym as frv
from frvsym import G, information_plus_noise, z
from frvsym._runtime.precision import precision

Q = sp.Rational
r, v = sp.symbols("r v", positive=True)
TWO = information_plus_noise("1/2", frv.discrete([1, 4]), "1/4")
HEAVY = frv.cauchy().map(lambda x: x**2)

#: The ratio, the signal's eigenvalues, their weights, and the variance.
MODELS = [
    (Q(1, 10**6), [1, 2], [1, 1], Q(1, 2)),
    (Q(9, 10), [Q(1, 10)], [1], 1),
    (Q(999, 1000), [0, 1, 1000], [5, 1, 1], Q(1, 100)),
    (1, [1, 4], [1, 1], 3),
    (Q(3, 10), [1, 3], [1, 2], 10**8),
    (Q(1, 2), [1, 3], [1, 2], Q(1, 10**10)),
    (2, [0, 4], [1, 1], Q(1, 4)),
    (5, [0, 1, 30], [18, 1, 1], Q(1, 10)),
]


def _green(ratio, values, weights, variance, point):
    """Of all the roots of Dozier and Silverstein's equation, the one with the right signs in the variable √z."""
    ratio, variance, *values = (fmpq(Q(x).p, Q(x).q) for x in (ratio, variance, *values))
    w = fmpq_poly([0, 1])
    poles = math.prod(w - value for value in values)
    signal = sum(poles // (w - value) * fmpq(weight, sum(weights)) for value, weight in zip(values, weights))
    c = poles + variance * ratio * signal  # Over the poles, these are the signal's G at w, and 1/b.
    top, bottom = w * c**2 + variance * (1 - ratio) * c * poles, poles**2
    with precision(600):
        place, common = (
            acb(*(fmpq(*Fraction(repr(x)).as_integer_ratio()) for x in (point.real, point.imag))),
            top.gcd(bottom),
        )
        *terms, first = (acb_poly(top // common) - acb_poly(bottom // common) * place).coeffs()
        companion = [[*(int(i == j + 1) for j in range(len(terms) - 1)), -term / first] for i, term in enumerate(terms)]
        found, root = (
            (acb_poly(signal)(x) / acb_poly(c)(x) for x in acb_mat(companion).eig(algorithm="approx")),
            place.sqrt(),
        )
        (right,) = (g for g in found if (root * g).imag < 0 and (ratio * root * g + (1 - ratio) / root).imag < 0)
        return complex(right)


def test_the_square_case_has_the_support_of_a_shifted_gaussian_matrix():
    (support,) = information_plus_noise(1, frv.identity()).support()
    assert support == pytest.approx((0, 27 / 4), rel=1e-12, abs=0)


def test_the_equation_of_two_eigenvalues():
    expected = G**5 * z**2 + G**4 * (2 * z - 32 * z**2) + G**3 * (384 * z**2 - 360 * z + 1) - 4096 * z + 10752
    expected += G**2 * (5312 * z - 2048 * z**2 - 328) + G * (4096 * z**2 - 19968 * z + 17600)
    assert_proportional(TWO.equation("G").expr, expected)


def test_the_density_of_two_eigenvalues():
    for x, expected in ((1, "0.467403414454667750720433169136"), (4, "0.225225314799186378050177147004")):
        assert abs(TWO.density(x, dps=30) - sp.Float(expected, 40)) < 1e-29
    assert float(TWO.density_enclosure(1)) == pytest.approx(TWO.density(1), rel=1e-12)


@pytest.mark.parametrize(("ratio", "values", "weights", "variance"), MODELS)
def test_the_root_is_the_physical_one_on_the_axis_and_off_it(ratio, values, weights, variance):
    law = information_plus_noise(ratio, frv.discrete(values, weights), variance)
    ends = [end for band in law.support() for end in band]
    points = [-ends[-1], -1e-9, 1e-9, *((a + b) / 2 for a, b in itertools.pairwise(ends)), 2 * ends[-1]]
    for x in map(float, points):
        expected = _green(ratio, values, weights, variance, complex(x, abs(x) * 1e-30))
        assert law.green(x) == pytest.approx(expected, rel=1e-11)
        inside = any(low < x < high for low, high in law.support())
        assert (law.density(x) > 0) == inside == (-expected.imag > 1e-20 * abs(expected))
    point = complex(points[3], points[3] / 10)
    expected = _green(ratio, values, weights, variance, point)
    assert law.green([point, point.conjugate()]) == pytest.approx([expected, expected.conjugate()], rel=1e-11)


def test_the_rule_accepts_one_root_where_the_half_plane_holds_several():
    found = accepted_roots(information_plus_noise(0.9, frv.discrete([0.1]))._node)
    assert max(sum(g.imag < 0 for g in enclosed) for point, (enclosed, _) in found.items() if point.imag) > 1
    assert all(len(accepted) == 1 for _, accepted in found.values())


def test_each_island_has_the_mass_of_its_eigenvalue():
    law = information_plus_noise(3, frv.discrete([0, 100, 10**6], [17, 2, 1]), "1/100")
    assert law.atoms() == {0: Q(2, 3)}
    assert law.cdf([0, 10, 1000, 10**7]) == pytest.approx([2 / 3, 0.85, 0.95, 1], rel=1e-11)
    assert len(law.support()) == 3


@pytest.mark.parametrize("ratio", [Q(1, 3), 1, 2])
@pytest.mark.parametrize(
    "outer",
    [
        lambda law: frv.discrete([-3, 1]) + law,
        lambda law: law * frv.discrete([-1, 2]),
        lambda law: law.map(lambda x: (x - 1) ** 2),
        lambda law: frv.wishart(0.3, C=law),
    ],
)
def test_a_gaussian_signal_is_more_noise_in_any_composition(ratio, outer):
    found, expected = outer(information_plus_noise(ratio, frv.wishart(ratio), 0.5)), outer(1.5 * frv.wishart(ratio))
    x = np.array([-20, -2.5, -0.3, -1e-3, 1e-3, 0.4, 2.2, 7, 200])
    assert found.density(x) == pytest.approx(expected.density(x), rel=1e-10, abs=0)
    assert found.green(x - 0.01j) == pytest.approx(expected.green(x - 0.01j), rel=1e-10)


def test_noise_added_twice_to_a_heavy_tail_with_a_hard_edge():
    once, twice = (
        information_plus_noise(1, HEAVY, "401/400"),
        information_plus_noise(1, information_plus_noise(1, HEAVY), "1/400"),
    )
    assert once.support() == [(0, np.inf)]
    assert once.density([1e-8, 0.7, 1e6]) == pytest.approx(twice.density([1e-8, 0.7, 1e6]), rel=1e-10)


@pytest.mark.parametrize(("ratio", "signal"), [(0.5, HEAVY), (2, frv.mixture([HEAVY, 0 * frv.identity()]))])
def test_the_mpmath_solver_needs_no_moments(ratio, signal):
    law = information_plus_noise(ratio, signal, 0.25)
    assert complex(law.equation("G").solver(15)(3 + 1j)) == pytest.approx(law.green(3 + 1j), rel=1e-12)


def test_moments_with_symbols():
    law, (m1, m2) = information_plus_noise(r, frv.arbitrary("C"), v), frv.arbitrary("C").moments(2)
    assert law.moments(2) == [m1 + v, sp.expand(m2 + (1 + r) * (2 * v * m1 + v**2))]
    found, expected = information_plus_noise(r, frv.wishart(r), v), (1 + v) * frv.wishart(r)
    assert [sp.expand(a - b) for a, b in zip(found.moments(6), expected.moments(6))] == [0] * 6


@pytest.mark.parametrize(
    "law",
    [
        information_plus_noise(r, frv.discrete([1, 4]), v),
        information_plus_noise(r, frv.arbitrary("C"), v),
        information_plus_noise(2, frv.discrete([0, 4]), Q(1, 4)),
    ],
)
def test_every_equality_of_a_derivation_holds(law):
    referee = Referee(law.derivation())
    referee.check()
    assert referee.checked >= 2


def test_a_tall_sample_has_its_zeros_and_its_moments():
    law = information_plus_noise(2, frv.discrete([0, 8]), 0.5)
    values = law.sample_eigenvalues(400, seed=0)
    assert np.mean(values == 0) == 0.5
    assert [values.mean(), (values**2).mean()] == pytest.approx([float(m) for m in law.moments(2)], rel=0.01)


def test_a_fit_finds_the_variance():
    values = information_plus_noise("1/2", frv.identity(), "1/4").sample_eigenvalues(300, seed=1)
    found = frv.fit(information_plus_noise("1/2", frv.identity(), v), values)
    assert found.parameters[v] == pytest.approx(0.25, rel=0.03)


def test_the_call_is_kept():
    law = information_plus_noise(r, frv.discrete([1, 4]), v)
    assert law.subs({r: Q(1, 2), v: Q(1, 4)}) == TWO == frv.parse(repr(TWO)) == pickle.loads(pickle.dumps(TWO))


def test_the_simple_forms():
    signal = frv.discrete([1, 4])
    assert information_plus_noise(0, signal, 2) == signal + 2
    assert information_plus_noise(0.5, signal, 0) == signal
    assert information_plus_noise(3, 0 * frv.identity(), 2) == 2 * frv.wishart(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.5, frv.semicircle()), "negative eigenvalues"),
        ((0, frv.discrete([-1, 1])), "negative eigenvalues"),
        ((2, frv.discrete([0, 1], [49, 51])), "mass at least 1/2 at 0"),
        ((2, frv.identity(), 0), "mass at least 1/2 at 0"),
        ((-1, frv.identity()), "r must not be negative"),
        ((0.5, frv.identity(), -1), "variance must not be negative"),
        ((0.5, [1, 4]), "signal must be a law"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        information_plus_noise(*arguments)


@pytest.mark.parametrize(("rows", "times"), [(7, 5), (5, 3), (11, 1)])
def test_floats_for_a_signal_of_full_rank(rows, times):
    law, exact = (information_plus_noise(n / times, frv.projector(times / n)) for n in (rows, Q(rows)))
    assert np.array(law.support()) == pytest.approx(np.array(exact.support()), rel=1e-12)
    assert float(law.moments(1)[0]) == pytest.approx(1 + times / rows, rel=1e-14) and frv.parse(repr(law)) == law
    with pytest.raises(frv.InvalidInputError, match="fewer columns"):
        information_plus_noise(rows / times, frv.projector(times / rows + 1e-9))
