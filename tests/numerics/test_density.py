"""Densities and G at ordinary, extreme and singular points."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import oracles
import pytest
import sympy as sp
from oracles import assert_digits, mp, mp_density, num, wishart_density

import frvsym as frv

R = sp.Rational
MP = frv.marchenko_pastur


def test_the_printed_digits():
    value = frv.wishart(0.2, A=frv.exponential_decay(2)).density(1.047, dps=50)
    assert str(value) == "0.43680225283001003926545822834618749448971946317425"
    assert isinstance(value, sp.Float) and pickle.loads(pickle.dumps(value)) == value


def test_printed_digits_are_correctly_rounded():
    points = np.random.default_rng(0).uniform(0.3, 2, 200)
    for dps in (3, 17, 50):
        for x, value in zip(points, MP(0.3).density(points, dps=dps)):
            assert Decimal(str(value)) == Decimal(mp.nstr(mp_density(0.3, x), dps))


def test_a_thousand_digits():
    context = mpmath.MPContext()
    context.dps = 1100
    assert str(frv.wishart(0.3).density(0.7, dps=1000)) == context.nstr(mp_density(0.3, 0.7, context), 1000)


def test_no_density_at_negative_x_for_a_positive_matrix():
    law = MP(0.2) * MP(0.5)
    assert law.density(-1) == 0 and law.density(-1, dps=30) == 0
    assert not law.density(np.linspace(-9, 0, 700)).any()


def test_beside_an_edge():
    law, step = MP("1/4"), R(1, 10**40)
    inside, on, outside = law.density([R(9, 4) - step, R(9, 4), R(9, 4) + step], dps=50)
    assert_digits(inside, mp_density("1/4", R(9, 4) - step), 50)
    assert on == 0 and outside == 0
    for k in range(1, 16):
        x = float(f"{2.25 - 10.0**-k:.16g}")
        assert_digits(law.density(x), mp_density("1/4", x), 12)


def test_beside_a_hard_edge():
    law = frv.wishart(1)
    assert_digits(law.density("1e-30", dps=50), mp_density(1, "1e-30"), 50)
    assert_digits(law.density(1e-300), mp_density(1, "1e-300"), 12)
    assert law.density(0) == np.inf and law.density(0, dps=50) == sp.oo
    assert law.density(-1e-300) == 0


@pytest.mark.sweep(3)
@pytest.mark.parametrize(
    ("law", "points", "expected"),
    [
        (frv.wishart(1), [0, 4], [np.inf, 0]),
        (frv.wishart(4), [0, 1, 9], [0, 0, 0]),
        (frv.arcsine(), [-1, 1], [np.inf, np.inf]),
        (frv.uniform(0, 2), [0, 2], [0.5, 0.5]),
        (frv.weights(lambda t: 1 - t), [0, 2, 3], [0.5, 0.5, 0]),
        (frv.discrete([0, 1]), [0, 1], [0, 0]),
        (frv.discrete([-1, 1]) + frv.discrete([-1, 1]), [-2, 0, 2], [np.inf, 1 / (2 * np.pi), np.inf]),
        (frv.projector(0.75) * frv.projector(0.75), [0, 0.75, 1], [np.inf, 0, 0]),
        (frv.mixture([frv.semicircle(), 0 * frv.identity()]), [0, 2], [1 / (2 * np.pi), 0]),
        (frv.semicircle() * MP(0.5), [0], [2 / np.pi]),
        (frv.semicircle().map(lambda x: x**2), [0, 4], [np.inf, 0]),
        (frv.inverse_wishart(0.25), [0, 3], [0, 0]),
        (frv.lagged_wishart(1), [0], [np.inf]),
    ],
    ids=str,
)
def test_singular_points(law, points, expected):
    assert law.density(points) == pytest.approx(expected, rel=1e-12, abs=0)
    assert [float(v) for v in law.density(points, dps=25)] == pytest.approx(expected, rel=1e-15, abs=0)
    assert not np.isnan(law.green(points)).any()


def test_an_inner_argument_that_stays_on_the_real_axis():
    """On the imaginary axis, a symmetric law takes C at negative points. A square-root pole of C survives at 0."""
    law = frv.lagged_wishart(0.1, C=MP(1.5) * MP(1.5))
    assert law.density(0) == np.inf
    assert law.density(1e-20) / law.density(1e-18) == pytest.approx(10, rel=1e-6)


@pytest.mark.slow
def test_a_cusp():
    """For C with eigenvalues 1 and 5, the gap closes at r = (1 - ρ)²/(1 + ρ^(2/3))³ times 2, with ρ = 1/5."""
    cube = sp.cbrt(25)
    critical = 32 / (1 + cube) ** 3
    omega = (cube + 5) / (1 + cube)
    cusp = omega * (1 + critical * (1 / (omega - 1) + 5 / (omega - 5)) / 2)
    law = frv.wishart(critical, C=frv.discrete([1, 5]))
    assert law.density(cusp, dps=30) == 0
    assert len(law.support()) == 1
    for offset in (R(1, 10**20), -R(1, 10**20), R(1, 1000)):
        assert_digits(law.density(cusp + offset, dps=50), wishart_density(critical, cusp + offset, values=[1, 5]), 50)
    below = R(str(critical.evalf(40))[:22])
    (_, low), (high, _) = frv.wishart(below, C=frv.discrete([1, 5])).support(dps=50)
    assert 0 < high - low < 1e-28
    assert len(frv.wishart(below + R(1, 10**20), C=frv.discrete([1, 5])).support()) == 1


SPAN = [1e-6, 1e-3, 1, 1e3, 1e6]


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("law", "points", "oracle"),
    [
        (frv.wishart(1e-8), [0.99981, 1.0001], lambda x: mp_density(1e-8, x)),
        (frv.wishart(1e6), [998002, 1001000], lambda x: mp_density(1e6, x)),
        (
            frv.wishart(0.5, C=frv.discrete([1e-8])),
            [1e-9, 2e-8],
            lambda x: mp_density(0.5, num(x) * 10**8) * 10**8,
        ),
        (
            frv.wishart(0.5, C=frv.discrete(SPAN)),
            [5e-7, 1, 1e6],
            lambda x: wishart_density(0.5, x, values=SPAN),
        ),
        (
            frv.wishart(0.2, A=frv.exponential_decay(1000)),
            [6e-4, 300],
            lambda x: wishart_density(0.2, x, oracles.decay(1000)),
        ),
        (
            frv.wishart(0.2, W=frv.ewma(1e-9)),
            [0.31, 2],
            lambda x: wishart_density(0.2, x, oracles.ewma(1e-9)),
        ),
        (
            frv.wishart(0.2, W=frv.ewma(200)),
            [1e-17, 1e-5, 40],
            lambda x: wishart_density(0.2, x, oracles.ewma(200)),
        ),
    ],
    ids=lambda value: str(value) if isinstance(value, frv.Law) else "",
)
def test_extreme_parameters(law, points, oracle):
    for x, double, precise in zip(points, law.density(points), law.density(points, dps=50)):
        expected = oracle(x)
        assert_digits(double, expected, 12)
        assert_digits(precise, expected, 50)
    assert law.expect(lambda x: 1) == pytest.approx(1, rel=1e-12)
    for edge, inward in zip(itertools.chain(*law.support(dps=50)), itertools.cycle([1, -1])):
        exact = R(str(edge))
        assert law.density(exact * (1 + inward * R(1, 10**48))) > 0 == law.density(exact * (1 - inward * R(1, 10**48)))


def test_many_points_agree_with_the_closed_form():
    x = np.random.default_rng(0).uniform(-1, 4, 5000)
    expected = [float(mp_density(0.5, value)) for value in x]
    assert MP(0.5).density(x) == pytest.approx(expected, rel=1e-12, abs=0)


def test_many_eigenvalues():
    values = np.round(np.random.default_rng(0).lognormal(0, 0.5, 2000), 6)
    law = frv.wishart(0.2, C=frv.discrete(values), A=frv.exponential_decay(2))
    low, high = np.tanh(1 / 4), 1 / np.tanh(1 / 4)
    g = -1j
    for _ in range(3000):
        h = 1 / (np.sqrt(1 - 0.2 * low * g) * np.sqrt(1 - 0.2 * high * g))
        g = (g + np.mean(values / (1.1 - values * h))) / 2
    assert law.density(1.1) == pytest.approx(-np.mean(1 / (1.1 - values * h)).imag / np.pi, rel=1e-12)
    grid = np.linspace(0, 9, 300)
    assert list(law.density(grid) > 0) == [any(a < x < b for a, b in law.support()) for x in grid]


def test_cauchy_plus_semicircle():
    assert_digits((frv.cauchy() + frv.semicircle()).density(0, dps=50), (mp.sqrt(5) - 1) / (2 * mp.pi), 50)
    assert_digits((frv.cauchy(2) - frv.cauchy(3)).density(1e9, dps=30), 5 / (mp.pi * (25 + 10**18)), 30)


@pytest.mark.parametrize("d", [3, 4, 7])
def test_kesten_mckay(d):
    law = sum([frv.discrete([-1, 1])] * d)
    for x in (0, 0.3, -2.5):
        expected = d * mp.sqrt(4 * (d - 1) - num(x) ** 2) / (2 * mp.pi * (d * d - num(x) ** 2))
        assert_digits(law.density(x, dps=40), expected, 40)
        assert_digits((d * frv.discrete([-1, 1]).compress(R(1, d))).density(x, dps=40), expected, 40)
    assert_digits(law.support(dps=40)[0][1], 2 * mp.sqrt(d - 1), 40)


def test_a_deep_sum():
    law = sum([frv.semicircle()] * 40)
    assert_digits(law.density(3, dps=20), mp.sqrt(151) / (80 * mp.pi), 20)


def test_functions_of_a_matrix():
    law = MP(0.5)
    assert_digits(law.map(lambda x: 1 / x).density(2, dps=40), mp_density(0.5, 0.5) / 4, 40)
    assert_digits((1 - 2 * law).density(-1, dps=40), mp_density(0.5, 1) / 2, 40)
    folded = mp_density(0.5, 0.5) + mp_density(0.5, 1.5)
    assert_digits(law.map(lambda x: (x - 1) ** 2).density(0.25, dps=40), folded, 40)
    assert_digits(frv.semicircle().map(lambda x: x**3 + x).density(2, dps=30), mp.sqrt(3) / (8 * mp.pi), 30)
    assert_digits(frv.cauchy().map(lambda x: x**2).density(4, dps=30), 1 / (10 * mp.pi), 30)
    assert_digits(frv.wishart(2).dual(2).density(1, dps=40), mp_density(0.5, 1), 40)
    assert_digits((frv.semicircle().map(lambda x: x**2) + MP(1)).density(1, dps=30), mp_density(0.5, 0.5) / 2, 30)


def test_green_in_the_whole_plane():
    law = MP(0.3)
    for point in (1 + 2j, 0.5 - 1e-9j, -3 + 1e-20j, 1e30 + 1e29j, 0.7, 5.0, 1e-5j):
        w, root = num(complex(point)), mp.sqrt(num(0.3))
        expected = 2 / (w + num(0.3) - 1 + mp.sqrt(w - (1 - root) ** 2) * mp.sqrt(w - (1 + root) ** 2))
        assert law.green(point) == pytest.approx(complex(expected), rel=1e-12)
        real, imag = law.green(point, dps=40).as_real_imag()
        assert_digits(real, expected.real, 40)
        assert_digits(imag, expected.imag, 40)
    assert frv.semicircle().green(0, dps=20).as_real_imag()[0] == 0
    assert_digits(law.green(0, dps=20), -1 / num(0.7), 20)


@pytest.mark.parametrize(
    "x",
    [
        0.7,
        "0.7",
        "7/10",
        "70e-2",
        Fraction(7, 10),
        Decimal("0.7"),
        R(7, 10),
        sp.Float(0.7),
        sp.Float("0.7", 50),
        np.float32(0.7),
        np.array(0.7),
        mpmath.mpf("0.7"),
        mp.mpf("0.7"),
        flint.fmpq(7, 10),
    ],
    ids=repr,
)
def test_every_kind_of_number_means_its_decimal(x):
    assert_digits(MP(0.3).density(x, dps=40), mp_density(0.3, 0.7), 40)
    assert MP(x) == MP(R(7, 10))


def test_a_binary_mpf_keeps_its_exact_value():
    for power in (40, 70, 300):
        x = mp.mpf(9) / 4 - mp.mpf(2) ** -power
        assert_digits(MP("1/4").density(x, dps=40), mp_density("1/4", x), 40)


def test_shapes():
    law = MP(0.5)
    assert type(law.density(1)) is float and type(law.green(1)) is complex
    assert law.density([[1, 2, 3], [4, 5, 6]]).shape == (2, 3)
    assert law.density([], dps=5).shape == law.cdf([]).shape == (0,)
    mixed = law.density([1, "1/3", sp.sqrt(2), np.inf], dps=30)
    assert mixed.dtype == object and mixed[3] == 0
    assert_digits(mixed[2], mp_density(0.5, sp.sqrt(2)), 30)


@pytest.mark.parametrize("dps", [3, 80])
def test_global_precisions_do_not_matter_and_do_not_change(dps, monkeypatch):
    monkeypatch.setattr(mpmath.mp, "dps", dps)
    monkeypatch.setattr(flint.ctx, "prec", 7)
    law = frv.wishart(0.21, A=frv.exponential_decay(2.5), C=frv.discrete([1, 2]))
    law.support(), law.cdf(1), law.equation()
    assert (mpmath.mp.dps, flint.ctx.prec) == (dps, 7)
    with monkeypatch.context() as trap:
        for name in ("prec", "dps"):
            trap.setattr(type(mpmath.mp), name, property(lambda _: pytest.fail("read"), lambda *_: pytest.fail("set")))
        value = law.density(1, dps=40)
    assert_digits(value, wishart_density(0.21, 1, oracles.decay(2.5), [1, 2]), 40)


def test_threads_at_different_precisions():
    law, jobs = frv.wishart(0.3, C=frv.identity()), [(R(30 + k, 100), (15, 100)[k % 2]) for k in range(60)]
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda job: (law if job[0].p % 3 else 2 * law / 2).density(*job), jobs))
    for (x, dps), value in zip(jobs, found):
        assert_digits(value, mp_density(0.3, x), dps)


@pytest.mark.parametrize(
    ("law", "x", "expected"),
    [
        (MP("1/4"), R(9, 4) - R(1, 10**40), mp_density("1/4", R(9, 4) - R(1, 10**40))),
        (frv.semicircle() + frv.semicircle(3), -1, mp.sqrt(15) / (8 * mp.pi)),
        (1 - 2 * frv.arcsine(), 0, 1 / (mp.pi * mp.sqrt(3))),
        (frv.projector(0.5) * MP(1), 1, mp_density(2, 2) * 2),
        (frv.cauchy() + frv.semicircle(), 0, (mp.sqrt(5) - 1) / (2 * mp.pi)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_enclosures_hold_closed_forms(law, x, expected, monkeypatch):
    ball = law.density_enclosure(x, 60)
    monkeypatch.setattr(flint.ctx, "prec", 600)
    assert ball.overlaps(flint.arb(mp.nstr(expected, 115), "1e-110")) and ball.rad() < ball * flint.arb("1e-60")


def test_no_enclosure_without_a_proof():
    with pytest.raises(frv.NoConvergenceError, match="no proof"):
        MP("1/4").density_enclosure("9/4", 20)
    for law in (frv.from_transform("R", frv.z), frv.wishart(0.2, W=frv.weights(lambda t: 1 + t**2))):
        with pytest.raises(frv.NoClosedFormError, match="no proof"):
            law.density_enclosure(1, 20)
