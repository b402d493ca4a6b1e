"""Spectra in the complex plane, against closed forms, traces, mpmath and real matrices."""

import pickle

import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np
import planes
import pytest
import sympy as sp
from oracles import assert_digits
from scipy.optimize import brentq

import frvsym as frv
from frvsym._cli import main

Q = sp.Rational
r, s, F = sp.symbols("r s F", positive=True)
MEMORY = frv.lag_matrix(0.5, A=frv.exponential_decay(2))
SQUARE = frv.wishart(1)
THIRD, RATIO = Q(1, 3), Q(137, 419)

#: A law, its share within the radius s, and its two radii.
CLOSED = {
    "Ginibre": (frv.isotropic(SQUARE), s**2, (0, 1)),
    "two Ginibres": (frv.isotropic(SQUARE * SQUARE), s, (0, 1)),
    "induced Ginibre": (frv.isotropic(frv.wishart(RATIO)), (s**2 - 1 + RATIO) / RATIO, (sp.sqrt(1 - RATIO), 1)),
    "truncated rotation": (frv.isotropic(frv.projector(THIRD)), (1 - THIRD) / (1 - s**2), (0, sp.sqrt(THIRD))),
    "inverse Ginibre": (frv.isotropic(SQUARE.map(lambda x: 1 / x)), 1 - s**-2, (1, sp.oo)),
    "tiny": (frv.isotropic(1e-80 * SQUARE), 10**80 * s**2, (0, Q(1, 10**40))),
    "two blocks": (frv.lag_matrix(0.5, blocks=2), 2 * s, (0, Q(1, 2))),
    "two long blocks": (frv.lag_matrix(0.25, blocks=2), (sp.sqrt(1 + 64 * s**2) - 1) / 2, (0, sp.sqrt(2) / 4)),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def assert_close(found, expected, digits):
    assert found == expected or abs(sp.N(found / expected - 1, 20)) < 10.0 ** (1 - digits), (found, expected)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("name", CLOSED)
def test_closed_forms(name):
    law, share, (inner, outer) = CLOSED[name]
    for found, expected in zip(law.radii(dps=40), (inner, outer)):
        assert_close(found, expected, 40)
    for part in (Q(1, 10**9), Q(3, 7), 1 - Q(1, 10**9)):
        radius = Q(str(sp.N(inner + (min(outer, 50) - inner) * part, 14)))
        density = (share.diff(s) / (2 * sp.pi * s)).subs(s, radius)
        assert_close(law.radial_cdf(radius, dps=30), share.subs(s, radius), 30)
        assert_close(law.density(radius * (3 + 4 * sp.I) / 5, dps=30), density, 30)
        assert law.radial_cdf(float(radius)) == pytest.approx(float(share.subs(s, radius)), rel=5e-12)
        assert law.density(-float(radius)) == pytest.approx(float(density), rel=5e-12)
    assert sp.simplify(law.radial_equation(s, F).subs(F, share)) == 0


def test_the_centre_and_the_edges():
    assert_close(frv.isotropic(SQUARE).density(0, dps=30), 1 / sp.pi, 30)
    assert frv.isotropic(SQUARE).density([1, 1j, 1.000000000001]) == pytest.approx([1 / np.pi, 1 / np.pi, 0])
    assert frv.isotropic(SQUARE * SQUARE).density(0) == frv.lag_matrix(1).density(0) == np.inf
    # Near 0, the white law has s² = rF(1 - r)².
    assert_close(frv.lag_matrix(THIRD).density(0, dps=30), 27 / (4 * sp.pi), 30)
    assert frv.lag_matrix(2).density([0, 0.7]).tolist() == [0, 0]
    assert frv.lag_matrix(2).radial_cdf([0, 0.7, 3]).tolist() == [0.5, 0.5, 1]


def test_a_rotation_has_a_circle():
    law = frv.isotropic(frv.discrete([4]))
    assert law.radii() == (2, 2) and law.radial_cdf([1.999, 2]).tolist() == [0, 1]
    assert law.density([1, 2j]).tolist() == [0, np.inf]
    assert np.abs(law.sample_eigenvalues(30, seed=1)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("law", "mass"),
    [
        (frv.lag_matrix(1 / RATIO), Q(282, 419)),
        (frv.lag_matrix(0.9, blocks=3), Q(7, 27)),
        (frv.lag_matrix(0.5, C=frv.projector(0.3), A=frv.arma([0.5])), Q(7, 10)),
        (frv.lag_matrix(4, C=frv.projector(0.3), A=frv.arma([0.5])), Q(3, 4)),
        (frv.isotropic(frv.wishart(4)), Q(3, 4)),
        (frv.isotropic(frv.projector(0.5) * frv.wishart(0.5)), Q(1, 2)),
    ],
)
def test_the_atom_is_what_the_rank_leaves(law, mass):
    assert law.atoms() == {0: mass}
    assert np.mean(law.sample_eigenvalues(200, seed=0) == 0) == pytest.approx(float(mass), abs=0.015)


def test_equations_with_symbols():
    white = s**2 * (1 + r * F) - r * F * (1 - r + 2 * r * F) ** 2
    product = 2 * s**2 - r * F * (1 - 2 * r + 2 * r * F)
    for law, expected in ((frv.lag_matrix(r, lag=2), white), (frv.lag_matrix(r, blocks=2), product)):
        assert sp.cancel(law.radial_equation(s, F) / expected).is_number
    c = sp.Symbol("c", positive=True)
    law = frv.lag_matrix(r, C=frv.discrete([1, c]))
    values = {r: Q(2, 7), c: 3}
    share = law.subs(values).radial_cdf(Q(1, 2), dps=40)
    roots = sp.Poly(law.radial_equation(s, F).subs(values).subs(s, Q(1, 2)), F).nroots(50, maxsteps=500)
    assert min(abs(root - share) for root in roots) < 1e-38


def test_a_weak_memory_tends_to_the_white_law():
    z = np.array([0.3 + 0.2j, -0.7, 0.05j])
    for cross in (None, frv.uniform(1, 2)):
        expected = frv.lag_matrix(0.5, cross).density(z)
        assert frv.lag_matrix(0.5, cross, frv.arma([1e-9]), lag=2).density(z) == pytest.approx(expected, rel=1e-7)


def test_the_outline_has_its_digits():
    """Outside, z = 1/G + E b/(1 - rGb), and the outline is where r|G|² E|b|²/|1 - rGb|² is 1."""
    with mp.workdps(40):
        turns = mp.unitroots(400)
        ratio, symbol = mp.mpf(3) / 10, [w * abs(1 - 2 * w / 5) ** 2 for w in turns]
        for point in frv.lag_matrix(0.3, A=frv.arma([], [-0.4])).boundary(5, dps=25):
            z, green = mp.mpc(*point.as_real_imag()), 0
            for far in (8, 4, 2, 1.5, 1.2, 1):
                target = (z + 0.4) * far - 0.4 if far > 1 else z
                green = mp.findroot(
                    lambda g, at=target: 1 / g + mp.fsum(b / (1 - ratio * g * b) for b in symbol) / 400 - at,
                    (start := green or 1 / target, start * 1.01),
                )
            assert_digits(ratio * mp.fsum(abs(green * b / (1 - ratio * green * b)) ** 2 for b in symbol) / 400, 1, 22)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "curves"),
    [
        (planes.Model(2, ar=[0.5]), 2),
        (planes.Model(0.5, ar=[0.6], lag=2), 2),
        (planes.Model(137 / 419, ar=[-0.5], ma=[0.3]), 1),
        (planes.Model(0.5, planes.atoms([1, 2, 5], [1, 1, 1]), ar=[0.6]), 1),
    ],
    ids=repr,
)
def test_laws_with_memory(model, curves):
    """The first two moments of the density are the traces of the matrix and its square."""
    assert planes.check(model, 0).startswith(f"{curves} curves")
    points, areas = planes.cells(model.law.boundary(1500, separate=True), steps=200)
    masses, b = 2 * model.law.density(points) * areas, model.delayed_symbol()
    first, second = (model.shares @ model.levels**k for k in (1, 2))
    expected = first * b.mean(), second * b.mean() ** 2 + model.r * first**2 * (b**2).mean()
    size = masses @ np.abs(points) ** 2
    for k, trace in enumerate(expected, 1):
        assert masses @ (points**k).real == pytest.approx(trace.real, abs=3e-3 * size ** (k / 2))


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "kept"), [(0.1, 0.95), (0.5, 0.98), (0.5, -0.99)])
def test_a_thin_outline_starts_at_its_end(ratio, kept):
    """On the axis, with x = 1/(rG): the end is z = rx + E bx/(x - b), where E|b/(x - b)|² is r."""
    turns = np.exp(2j * np.pi * np.arange(2**14) / 2**14)
    b = turns / np.abs(1 - abs(kept) * turns) ** 2
    x = brentq(lambda x: np.mean(np.abs(b / (x - b)) ** 2) - ratio, 1.001 * b[0].real, 9 * b[0].real, rtol=1e-15)
    ends = frv.lag_matrix(ratio, A=frv.arma([kept])).boundary(2)
    assert not ends.imag.any()
    assert abs(ends[int(kept < 0)]) == pytest.approx(ratio * x + np.mean(b * x / (x - b)).real, rel=1e-11)


def test_a_thin_spectrum_is_stretched():
    assert frv.lag_matrix(0.1, A=frv.arma([0.9])).plot().get_aspect() == "auto"
    assert MEMORY.plot().get_aspect() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "tau", "islands"), [(0.5, 2, 2), (2, 5, 1)])
def test_the_outline_of_many_assets_parts_inside_from_outside(ratio, tau, islands):
    """The first has an island close to the bulk. In the second's hole, the equations have a root with w < 0."""
    levels = np.random.default_rng(0).lognormal(size=500)
    law = frv.lag_matrix(ratio, frv.discrete(levels), frv.exponential_decay(tau))
    curves = law.boundary(400, separate=True)
    assert sum((z.conj() * np.roll(z, -1)).imag.sum() > 0 for z in curves) == islands
    for z in curves:
        left = (1e-3j * (np.roll(z, -1) - np.roll(z, 1)))[::10]
        assert law.density(z[::10] + left).all() and not law.density(z[::10] - left).any()


def test_scales_and_signs():
    z = np.array([0.5 + 0.1j, 2 - 0.3j, -0.1])
    for scale in (1e-60, 3.7e45):
        law = frv.lag_matrix(0.5, C=frv.discrete([scale]), A=frv.exponential_decay(2))
        assert law.density(z * scale) * scale**2 == pytest.approx(MEMORY.density(z), rel=1e-11)
    # Flipping the sign of every other day flips that of the matrix.
    plus, minus = (frv.lag_matrix(0.7, A=frv.arma([sign * 0.4], [sign * 0.3])) for sign in (1, -1))
    assert minus.density(-z) == pytest.approx(plus.density(z.conj()), rel=1e-11)


def test_the_sample_covariance_keeps_who_leads():
    returns = np.random.default_rng(0).standard_normal((4000, 3))
    returns[2:, 1] += returns[:-2, 0]
    found = frv.sample_covariance(returns, lag=2, demean=False, symmetrize=False)
    assert found == pytest.approx(returns[:-2].T @ returns[2:] / 4000)
    assert found[0, 1] > 0.9 > 0.1 > abs(found[1, 0])
    assert frv.sample_covariance(returns, lag=2, demean=False) == pytest.approx((found + found.T) / 2)


def test_text_pickles_and_subs():
    law = frv.parse("lag_matrix(r, C=discrete([1, 3]), A=exponential_decay(tau), lag=2)")
    assert isinstance(law, frv.ComplexLaw) and {symbol.name for symbol in law.free_symbols} == {"r", "tau"}
    assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    direct = frv.lag_matrix(0.5, frv.discrete([1, 3]), frv.exponential_decay(2), lag=2)
    assert {law.subs({"r": 0.5, "tau": 2}), direct} == {direct}


def test_a_plot_shows_the_outline_the_density_and_the_eigenvalues():
    eigenvalues = MEMORY.sample_eigenvalues(50, seed=0)
    ax = MEMORY.plot(eigenvalues)
    assert ax.collections[0].get_offsets().data @ [1, 1j] == pytest.approx(eigenvalues)
    assert np.nanmax(ax.lines[0].get_xdata()) == pytest.approx(MEMORY.boundary(1)[0].real, rel=1e-3)
    image, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    row, column = image.shape[0] * 3 // 5, image.shape[1] // 3
    x, y = (column + 0.5) / image.shape[1], (row + 0.5) / image.shape[0]
    place = complex(left + (right - left) * x, bottom + (top - bottom) * y)
    assert image[row, column] == pytest.approx(MEMORY.density(place), rel=1e-3)
    frv.lag_matrix(2).plot(ax=ax)
    assert len(ax.images) == 1 and any("at 0" in text.get_text() for text in ax.get_legend().get_texts())


def test_the_legend_hides_no_outlier():
    ax = frv.lag_matrix(0.5).plot([3j, -3j, 0.1])
    ax.figure.draw_without_rendering()
    assert ax.transData.transform((0, 3))[1] < ax.get_legend().get_window_extent().y0


def test_the_command_plots_and_refuses_the_rest(tmp_path, capsys):
    assert main(["plot", "lag_matrix(0.5, blocks=3)", "--output", str(picture := tmp_path / "plane.png")]) == 0
    assert plt.imread(picture).std() > 0.05
    assert main(["derive", "lag_matrix(0.5)"]) != 0
    assert "plot" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: MEMORY.radii(), frv.InvalidInputError, "same frequency"),
        (lambda: MEMORY.radial_cdf(1), frv.InvalidInputError, "same frequency"),
        (lambda: MEMORY.radial_equation(s, F), frv.InvalidInputError, "same frequency"),
        (lambda: MEMORY + SQUARE, frv.InvalidInputError, "not symmetric"),
        (lambda: SQUARE * MEMORY, frv.InvalidInputError, "not symmetric"),
        (lambda: frv.wishart(0.5, C=MEMORY), frv.InvalidInputError, "not symmetric"),
        (lambda: frv.isotropic(frv.semicircle()), frv.InvalidInputError, "square it"),
        (lambda: frv.lag_matrix(0.5, A=frv.uniform(1, 2)), frv.InvalidInputError, "stationary"),
        (lambda: frv.lag_matrix(0.5, lag=0), frv.InvalidInputError, "lag 0 use wishart"),
        (lambda: frv.lag_matrix(0.5, lag=-1), frv.InvalidInputError, "transposes"),
        (lambda: frv.lag_matrix(0.5).radial_cdf(1j), frv.InvalidInputError, "abs"),
        (lambda: frv.lag_matrix(0.5, blocks=500).sample_matrix(100), frv.InvalidInputError, "larger n"),
        (lambda: frv.fit(frv.lag_matrix(r), [1, 2, 3]), frv.InvalidInputError, "real spectrum"),
        (lambda: MEMORY.support(), AttributeError, "boundary"),
        (lambda: frv.lag_matrix(0.5, lag=2, blocks=3), frv.InvalidInputError, "blocks"),
        (lambda: frv.lag_matrix(-1), frv.InvalidInputError, "positive"),
        (lambda: frv.lag_matrix(0.5).radial_cdf(-1), frv.InvalidInputError, "radius"),
        (lambda: frv.lag_matrix(r).density(0), frv.FrvError, "subs"),
        (lambda: frv.lag_matrix(r).radial_equation(r, F), frv.InvalidInputError, "another symbol"),
        (lambda: frv.lag_matrix(201, A=frv.arma([0.5])), frv.TooLargeError, "200"),
        (lambda: frv.lag_matrix(1, A=frv.arma([0.5]), lag=301), frv.TooLargeError, "300"),
        (lambda: frv.lag_matrix(r, blocks=9).radial_equation(s, F), frv.TooLargeError, "blocks"),
        (lambda: MEMORY.boundary(100_001), frv.TooLargeError, "100,000"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
