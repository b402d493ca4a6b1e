"""Laws from the user's own transforms and equations."""

import numpy as np
import pytest
import sympy as sp
from oracles import REFERENCE, assert_digits, mp, mp_density, num

import frvsym as frv
from frvsym import G, M, z

R = sp.Rational
r, gamma = sp.symbols("r gamma")
QUARTIC = r**2 * M**4 + 2 * r * (r - gamma * z) * M**3 + (z**2 - 2 * r * gamma * z + r**2 - 1) * M**2 - 2 * M - 1
VALUES = {r: R(1, 5), gamma: sp.coth(R(1, 2))}
DECAY, EWMA = REFERENCE[0], REFERENCE[5]


def assert_matches(law, entry):
    for x, expected in entry["density"].items():
        assert_digits(law.density(x), expected, 12)
        assert_digits(law.density(x, dps=50), expected, 50)
    for found, expected in zip(np.ravel(law.support(dps=30)), np.ravel(entry["support"]), strict=True):
        assert_digits(found, expected, 30)


@pytest.mark.slow
def test_the_quartic_needs_no_hint():
    assert_matches(frv.from_equation(QUARTIC.subs(VALUES)), DECAY)
    law = frv.from_equation(sp.Eq(QUARTIC + 1, 1))
    with pytest.warns(UserWarning, match="other sign"):
        assert law.moments(2) == [1, 1 + r * gamma]
    assert_digits(law.subs(VALUES).density(1.047, dps=50), DECAY["density"]["1.047"], 50)


def test_the_printed_n_transform_of_exponential_decay():
    typed = frv.wishart(r, A=frv.from_transform("N", gamma + sp.sqrt(gamma**2 - 1 + 1 / z**2)))
    assert sp.expand(typed.equation().expr - QUARTIC) == 0
    assert_matches(typed.subs(VALUES), DECAY)


def test_transcendental_formulas():
    e, ratio, beta = sp.exp, R(1, 5), 5
    right = ratio * beta * (1 + M) * (e(beta * (1 + ratio * M)) - 1) / ((e(beta) - 1) * (e(beta * ratio * M) - 1))
    assert_matches(frv.from_equation(sp.Eq(z, right)), EWMA)
    blue = frv.from_transform("B", (1 - sp.log(1 - z / (1 - z / (e(beta) - 1)))) / z)
    assert_matches(blue, EWMA)
    assert_digits(blue.moments(2)[1], 1 + sp.coth(R(5, 2)) / 2, 40)
    weights = frv.from_transform(
        "M", -1 + sp.log((1 - (e(beta) - 1) * z / beta) / (1 - (1 - e(-beta)) * z / beta)) / beta
    )
    assert_digits(frv.wishart(ratio, W=weights).density(1.042, dps=50), EWMA["density"]["1.042"], 50)


def test_an_implicit_transcendental_equation():
    entry = REFERENCE[7]
    law = frv.from_equation(frv.parse(entry["model"]).equation().expr)
    assert_digits(law.density(0.922, dps=50), entry["density"]["0.922"], 50)


def test_principal_values_do_not_matter():
    law = frv.from_transform("G", 1 / sp.sqrt(sp.Symbol("z", positive=True) ** 2 - 1))
    assert_digits(law.density(-0.6, dps=50), 1 / (num(0.8) * mp.pi), 50)
    assert law.support() == [(-1, 1)] and law.density(1) == np.inf
    assert complex(law.transform("G").subs(z, -2 + 1j)) == pytest.approx(frv.arcsine().green(-2 + 1j))
    flat = frv.from_transform("G", sp.log(z) - sp.log(z - 1))
    assert flat.density([-1, 0.3, 2]) == pytest.approx([0, 1, 0], rel=1e-12, abs=0)
    assert flat.support() == [(0, 1)] and flat.moments(2) == [R(1, 2), R(1, 3)]
    assert_digits(
        (flat + frv.semicircle()).density(1, dps=25),
        (frv.uniform(0, 1) + frv.semicircle()).density(1, dps=30),
        25,
    )


@pytest.mark.parametrize("name", "GMBRNS")
@pytest.mark.parametrize("ratio", [R(1, 3), 2])
def test_every_transform_of_marchenko_pastur(name, ratio):
    green = (z + ratio - 1 - sp.sqrt((z - 1 - ratio) ** 2 - 4 * ratio)) / (2 * ratio * z)
    forms = {
        "G": green,
        "M": z * green - 1,
        "R": 1 / (1 - ratio * z),
        "B": 1 / z + 1 / (1 - ratio * z),
        "S": 1 / (1 + ratio * z),
    }
    law = frv.from_transform(name, forms.get(name, (1 + z) * (1 + ratio * z) / z))
    assert_digits(law.density(0.5, dps=30), mp_density(ratio, 0.5), 30)
    assert law.moments(3) == [1, 1 + ratio, 1 + 3 * ratio + ratio**2]
    assert law.atoms() == ({0: R(1, 2)} if ratio == 2 else {})


def test_mean_zero():
    assert frv.from_transform("R", 2 * z / (1 - z**2)).moments(6) == [0, 2, 0, 10, 0, 66]
    law = frv.from_transform("S", 1 / sp.sqrt(z))
    assert law.moments(6) == [0, 1, 0, 2, 0, 5]
    assert_digits(law.density(-1, dps=30), mp.sqrt(3) / (2 * mp.pi), 30)


def test_heavy_tails():
    stable = frv.from_transform("R", sp.sqrt(z))
    assert stable.expect(lambda x: 1) == pytest.approx(1, rel=1e-12)
    assert stable.support() == [(-np.inf, pytest.approx(3 / 4 ** (1 / 3)))] and stable.moments(1) == [0]
    with pytest.raises(frv.InvalidInputError, match="order 2 does not exist"):
        stable.moments(2)
    # Stability: two free copies are one, scaled by 2^(2/3).
    assert_digits((stable + stable).density(-3, dps=25), (sp.cbrt(4) * stable).density(-3, dps=30), 25)
    symmetric = frv.from_transform("R", sp.exp(-sp.I * sp.pi / 4) * sp.sqrt(z))
    assert symmetric.cdf(0) == pytest.approx(0.5, rel=1e-11)
    cauchy = frv.from_transform("R", -sp.I)
    assert_digits((-cauchy + frv.semicircle()).density(0, dps=30), (mp.sqrt(5) - 1) / (2 * mp.pi), 30)


def test_an_irrational_power():
    """Free Bessel laws have the Fuss-Catalan moments and the edge (s + 1)^(s + 1)/s^s for any real s ≥ 1."""
    s = sp.sqrt(2)
    law = frv.from_transform("S", (1 + z) ** -s)
    assert_digits(law.moments(2)[1], 1 + s, 40)
    ((low, high),) = law.support(dps=20)
    assert low == 0
    assert_digits(high, (s + 1) ** (s + 1) / s**s, 20)


def test_atoms_of_typed_laws():
    assert frv.from_transform("R", 3) == 3 * frv.identity()
    law = frv.from_transform("G", z / (z**2 - 2))
    assert law.atoms() == {-sp.sqrt(2): R(1, 2), sp.sqrt(2): R(1, 2)} and law.support() == []
    law = frv.from_transform("G", sp.log(z / (z - 1)) / 3 + 2 / (3 * (z - 5)))
    assert law.atoms() == {5: R(2, 3)}


def test_two_true_measures():
    both = (G**2 - z * G + 1) * (2 * G**2 - z * G + 1)
    with pytest.raises(frv.AmbiguousBranchError, match=r"\[0, 2, 0, 8\]"):
        frv.from_equation(both, G)
    assert_digits(frv.from_equation(both, G, moments=[0, 2]).density(0, dps=20), 1 / (mp.pi * mp.sqrt(2)), 20)
    with pytest.raises(frv.AmbiguousBranchError):
        frv.from_equation(both, G, moments=[0])
    with pytest.raises(frv.InvalidInputError, match="no solution has the moments"):
        frv.from_equation(both, G, moments=[0, 3])
    irreducible = sp.expand(((2 + sp.sqrt(2)) * G**2 - z * G + 1) * ((2 - sp.sqrt(2)) * G**2 - z * G + 1))
    with pytest.raises(frv.AmbiguousBranchError):
        frv.from_equation(irreducible, "G")
    law = frv.from_equation(irreducible, "G", [0, 2 - sp.sqrt(2)])
    assert_digits(law.support(dps=20)[0][1], 2 * sp.sqrt(2 - sp.sqrt(2)), 20)
    assert_digits(law.moments(4)[3], 2 * (2 - sp.sqrt(2)) ** 2, 40)


@pytest.mark.parametrize(
    "law",
    [
        frv.lagged_wishart(0.5),
        frv.lagged_wishart(0.2, A=frv.exponential_decay(gamma=R(5, 4))),
        frv.marchenko_pastur(0.2) * frv.marchenko_pastur(2),
        frv.wishart(0.1, C=frv.discrete([1, 3, 10])),
        frv.discrete([-1, 1]) + frv.semicircle(0.3),
    ],
    ids=str,
)
def test_the_bare_polynomial_gives_the_law_back(law):
    assert frv.from_equation(law.equation()) == law
    typed = frv.from_equation(law.equation().expr, moments=law.moments(2))
    grid = np.linspace(-3.01, 12, 60)
    assert typed.density(grid) == pytest.approx(law.density(grid), rel=1e-11, abs=0)
    assert typed.moments(5) == law.moments(5) and typed.atoms() == law.atoms()


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("R", -z),
        ("R", z**2),
        ("R", z + z**3),
        ("G", 2 / z),
        ("G", z),
        ("G", 2 / z - 1 / (z - 1)),
        ("R", sp.I),
        ("S", 1 + z),
        ("R", z ** R(3, 2)),
        ("R", sp.sin(3 * z) / 3),
        ("G", sp.exp(-1 / z) / z),
    ],
)
def test_formulas_that_are_no_law(name, formula):
    with pytest.raises(frv.InvalidInputError, match="probability law"):
        frv.from_transform(name, formula)


SEMICIRCLE = (z - sp.sqrt(z**2 - 4)) / 2


def flat(low, high):
    return sp.log((z - low) / (z - high)) / (high - low)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("digits", [10, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("main", "slight"),
    [
        (SEMICIRCLE, 1 / (z + 1)),
        (SEMICIRCLE, 1 / (z - 5)),
        (SEMICIRCLE, flat(3, 4)),
        (1 / sp.sqrt(z**2 - 1), 1 / (z - 1)),
        (z / (z**2 - 1), 1 / (z - 3)),
        (flat(0, 1), 1 / (z - R(1, 3))),
        ((z**2 * flat(-1, 1) - z) * 3, flat(-1, 1)),
        (z**2 * SEMICIRCLE - z, SEMICIRCLE),
    ],
    ids=str,
)
def test_a_slight_negative_part_is_refused(main, slight, digits):
    share = R(1, 10**digits)
    with pytest.raises(frv.InvalidInputError, match="probability law"):
        frv.from_transform("G", (1 + share) * main - share * slight)


@pytest.mark.slow
def test_a_slight_atom_in_other_forms():
    share = R(1, 10**10)
    with pytest.raises(frv.InvalidInputError, match="probability law"):
        frv.from_transform("M", z * ((1 + share) * SEMICIRCLE - share / (z + 1)) - 1)
    with pytest.raises(frv.InvalidInputError, match="probability law"):
        frv.from_transform("R", z - share * z / (1 - 5 * z))
    rest = (G + share / (z + 1)) / (1 + share)
    with pytest.raises(frv.InvalidInputError, match="probability law"):
        frv.from_equation(sp.numer(sp.together(rest**2 - z * rest + 1)), G)
    assert frv.from_transform("G", (1 - share) * SEMICIRCLE + share / (z + 1)).atoms() == {-1: share}


def test_a_pole_that_rounding_leaves_is_no_negative_atom():
    low, high = (1 - 0.5**0.5) ** 2, (1 + 0.5**0.5) ** 2
    law = frv.from_transform("G", (z - 0.5 - sp.sqrt((z - low) * (z - high))) / z)
    assert_digits(law.density(1), mp_density(R(1, 2), 1), 12)
