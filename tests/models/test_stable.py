"""The free stable laws."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_equal_formulas

import frvsym as frv


def drawn(seed):
    """An index and a positivity as users type them, with the ends of its range among them."""
    rng = random.Random(seed)
    alpha = sp.Rational(repr(rng.choice([rng.uniform(0.1, 1.99), round(rng.uniform(0.1, 1.9), 1)])))
    low, high = max(0, 1 - 1 / alpha), min(1, 1 / alpha)
    inside = sp.Rational(repr(rng.uniform(float(low), float(high))))
    return alpha, rng.choice([inside, inside, low, high] if alpha != 1 else [inside])


@pytest.mark.sweep(4)
@pytest.mark.parametrize("seed", range(40))
def test_a_sum_of_two_is_the_law_rescaled(seed):
    alpha, positivity = drawn(seed)
    law, scaled = frv.free_stable(alpha, positivity), frv.free_stable(alpha, positivity, 2 ** (1 / alpha))
    points = [sp.Rational(f"{x:.3g}") for x in scaled.quantile([0.03, 0.4, 0.99])]
    for found, expected in zip((law + law).density(points, dps=42), scaled.density(points, dps=42), strict=True):
        assert_digits(found, expected, 40)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", range(12))
def test_the_density_and_the_mass_along_bianes_curve(seed):
    """With F = R exp(iθ), z is real where R^α = sin(παρ + (1 - α)θ)/sin θ."""
    alpha, positivity = drawn(seed)
    law = frv.free_stable(alpha, positivity)
    with mpmath.workdps(60):
        a, rho, angle = (mpmath.mpf(own.p) / own.q for own in (alpha, sp.S(positivity), sp.Rational(13, 10)))
        phase = mpmath.pi * a * rho + (1 - a) * angle
        radius = (mpmath.sin(phase) / mpmath.sin(angle)) ** (1 / a)
        x = radius * mpmath.cos(angle) - radius ** (1 - a) * mpmath.cos(phase)
        assert_digits(law.density(x, dps=30), mpmath.sin(angle) / radius / mpmath.pi, 30)
    assert law.cdf(0) == pytest.approx(float(1 - positivity), abs=1e-12)
    grid = float(x) + np.linspace(0, 1e-3, 101) * float(radius)
    assert np.diff(law.cdf(grid[[0, -1]]))[0] == pytest.approx(np.trapezoid(law.density(grid), grid), rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "wishart(0.5, W=free_stable(0.73, 1))",
        "wishart(2, C=free_stable(0.41, 1))",
        "free_stable(1.25, 0.2) + discrete([0, 1])",
        "free_stable(1.37, 0.4) * wishart(0.3)",
        "1 / (1 / free_stable(0.6, 1) * uniform(1, 2))",
    ],
)
def test_a_far_tail_is_never_taken_for_a_gap(text):
    law, x, points = frv.parse(text), sp.Symbol("x"), np.geomspace(1e2, 1e30, 57)
    ratios = law.density(points) / sp.lambdify(x, law.expand_density(x, sp.oo))(points)
    assert ratios == pytest.approx(1, abs=0.6) and ratios[-1] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(("ratio", "alpha"), [("1e-3", "1/2"), ("0.1", "1/5"), ("1e-9", "1/10")])
def test_a_tail_may_start_far_beyond_the_edges_of_its_parts(ratio, alpha):
    r, alpha, m = sp.Rational(ratio), sp.Rational(alpha), sp.Symbol("m")
    # By the S-transforms, this is -z where M = -m. The edge is its turning value.
    place = (1 - m) * (1 - r * m) * (r * m) ** (-1 / alpha) * r
    edge = max(
        -place.subs(m, turn) for turn in sp.solve(sp.numer(sp.cancel(place.diff(m) / place)), m) if 1 < turn < 1 / r
    )
    ((low, high),) = frv.wishart(r, W=frv.free_stable(alpha, 1)).support(dps=20)
    assert_digits(low, edge.evalf(30), 20)
    ((_, top),) = frv.free_stable(alpha, 0).free_sum(1000).support(dps=20)
    assert_digits(top, (-alpha * (1 - alpha) ** (1 / alpha - 1) * 1000 ** (1 / alpha)).evalf(30), 20)
    assert high == sp.oo


def test_the_classical_members():
    assert frv.free_stable(2, scale=3).variance() == 9 and frv.free_stable(1, scale=2).quantile(0.75) == pytest.approx(
        2
    )
    assert frv.free_stable(1, "1/3").quantile(0.5) == pytest.approx(-0.5) and frv.free_stable(1, 1).atoms() == {1: 1}
    assert frv.free_stable(1.5, 2 / 3).support() == [(-np.inf, pytest.approx(3 / 4 ** (1 / 3)))]


def test_the_index_as_a_symbol():
    alpha, r, y = sp.symbols("alpha r y", positive=True)
    law = frv.wishart(r, C=frv.free_stable(alpha, 1))
    assert_equal_formulas(law.transform("S").subs(frv.z, -y), y ** (1 / alpha - 1) / (1 - r * y))
    assert law.subs({alpha: 0.5, r: 0.5}).density(2) == pytest.approx(frv.wishart(0.5, C=1 / frv.wishart(1)).density(2))
    assert "Bercovici and Pata" in str(law.derivation())


@pytest.mark.parametrize("text", ["free_stable(1.37, 0.4) + uniform(0, 1)", "wishart(0.5, W=free_stable(0.73, 1))"])
def test_the_mpmath_solver_and_a_sample_agree(text):
    law = frv.parse(text)
    assert_digits(law.equation().solver(dps=30).density(2), law.density(2, dps=30), 28)
    assert np.mean(law.sample_eigenvalues(150, 2, seed=0) < 2) == pytest.approx(law.cdf(2), abs=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frv.free_stable(0), "alpha must be above 0"),
        (lambda: frv.free_stable(2.1), "at most 2"),
        (lambda: frv.free_stable(0.5, 1.1), "between 0 and 1"),
        (lambda: frv.free_stable(2, 0.6), "1/alpha"),
        (lambda: frv.free_stable(1.5, scale=0), "scale"),
        (lambda: frv.free_stable(1.5).variance(), "order 2 does not exist"),
        (lambda: frv.free_stable(0.5).mean(), "order 1 does not exist"),
        (lambda: frv.wishart(0.5, C=frv.free_stable(0.5)), "negative"),
    ],
)
def test_a_refusal_names_its_cause(call, words):
    with pytest.raises(frv.InvalidInputError, match=words):
        call()
