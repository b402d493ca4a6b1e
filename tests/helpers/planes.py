"""Seeded spectra in the complex plane, held against simulation, a mass of 1, and a plain iteration of their equations.

The test suite runs a few draws. For many, run ``python tests/helpers/planes.py FIRST LAST``.
"""

import contextlib
import pickle
import random
import sys

import compositions
import numpy as np
import sympy as sp
from scipy.signal import lfilter
from scipy.stats import ortho_group

import frvsym as frv

#: The N and the number of matrices. Beside an edge or a pole the first can be off by 0.01, and then the second decides.
SMALL, LARGE = (400, 2), (2000, 2)
KINDS = ["memory", "white", "memory", "blocks", "memory", "isotropic", "memory", "blocks with memory"]


class Model:
    """A law with its definition. C is a law, a quadrature of it, and a routine that draws its eigenvalues."""

    def __init__(self, r, cross=None, ar=(), ma=(), lag=1, blocks=None, scale=1, memory=None, isotropic=False):
        self.r, self.ar, self.ma, self.lag, self.blocks, self.scale = float(r), ar, ma, lag, blocks, scale
        law, self.levels, self.shares, self.draw = cross or atoms([1], [1])
        law, memory = law if scale == 1 else scale * law, memory or (frv.arma(ar, ma) if ar or ma else None)
        self.isotropic, self.circular = isotropic, isotropic or blocks is not None or memory is None
        self.law = frv.isotropic(law) if isotropic else frv.lag_matrix(r, law, memory, lag, blocks)
        self.unit = scale**0.5 if isotropic else scale

    def __repr__(self):
        return repr(self.law)

    def simulated(self, seed, size, samples):
        """N is within a few of ``size``, so that T can be a multiple of the blocks."""
        generator, found, blocks = np.random.default_rng(seed), [], self.blocks or 1
        times = blocks * round(size / self.r / blocks)
        size, lag = (round(self.r * times), times // blocks if self.blocks else self.lag)
        for _ in range(samples):
            roots = np.sqrt(self.draw(generator, size))
            if self.isotropic:
                matrix = ortho_group.rvs(size, random_state=generator) * roots
            else:  # A fixed lag gets that many more times, so that it costs no rank.
                noise = generator.standard_normal((size, 300 + times + (0 if self.blocks else lag)))
                rows = roots[:, None] * lfilter([1, *self.ma], [1, *(-a for a in self.ar)], noise)[:, 300:]
                matrix = rows[:, :-lag] @ rows[:, lag:].T / times
            found.append(np.linalg.eigvals(matrix))
        return np.concatenate(found) * self.unit

    def delayed_symbol(self):
        """A matrix for each frequency."""
        p = np.pi * (np.arange(800) + 0.5) / 400
        top, bottom = (np.polyval([1, *taps], np.exp(1j * p)) for taps in (self.ma, [-a for a in self.ar]))
        delay = np.eye(self.blocks, k=1) if self.blocks else np.exp(1j * self.lag * p)[:, None, None]
        return np.abs(top / bottom)[:, None, None] ** 2 * delay

    def green(self, z):
        """By averaged iteration, with the matrix in time written out at each frequency."""
        size, b = self.blocks or 1, self.delayed_symbol()
        b = b[:1] if self.blocks and not self.ar + self.ma else b
        both = np.block([[b, 0 * b], [0 * b, b.conj().swapaxes(1, 2)]])
        g, c, place = -0.5j * np.eye(2)[::-1], self.levels[:, None, None], np.diag([z, np.conj(z)])
        for _ in range(20_000):
            h = (both @ np.linalg.inv(np.eye(2 * size) - self.r * np.kron(g, np.eye(size)) @ both)).mean(axis=0)
            inverses = np.linalg.inv(place - c * np.einsum("aibi->ab", h.reshape(2, size, 2, size)) / size)
            step = np.tensordot(self.shares, c * inverses, 1) - g
            # The two off-diagonal entries are equal, but only their product is fixed.
            step[[0, 1], [1, 0]] = 1j * (step[0, 1] + step[1, 0]).imag / 2
            g = g + step / 2
            if np.abs(step).max() < 1e-13 * np.abs(g).max():
                return self.shares @ inverses[:, 0, 0]
        return None

    def density(self, z):
        z, step = z / self.unit, 1e-5 * abs(z) / self.unit
        values = [self.green(z + step * 1j**k) for k in range(4)]
        if None in values:
            return None
        return sum(value * 1j**k for k, value in enumerate(values)).real / (4 * np.pi * step * self.unit**2)


def atoms(values, weights):
    levels, shares = np.array(values, float), np.array(weights) / sum(weights)

    def draw(_, size):
        return np.repeat(levels, np.diff(np.round(np.cumsum([0, *shares]) * size)).astype(int))

    return frv.discrete(values, weights), levels, shares, draw


def even(low, high):
    (nodes, weights), ends = np.polynomial.legendre.leggauss(300), (float(low), float(high))

    def draw(_, size):
        return np.interp((np.arange(size) + 0.5) / size, (0, 1), ends)

    return frv.uniform(low, high), np.interp(nodes, (-1, 1), ends), weights / 2, draw


def estimated(q):
    angles, ratio = np.pi * np.arange(1, 600) / 600, float(q)
    levels = 1 + ratio + 2 * ratio**0.5 * np.cos(angles)

    def draw(generator, size):
        rows = generator.standard_normal((size, round(size / ratio)))
        return np.linalg.eigvalsh(rows @ rows.T / rows.shape[1])

    return frv.wishart(q), levels, np.sin(angles) ** 2 / (300 * levels), draw


def draw(seed):
    rng, kind = random.Random(f"plane {seed}"), KINDS[seed % len(KINDS)]

    def number(low, high):
        value, times = rng.uniform(low, high), rng.randint(200, 2000)
        return rng.choice(
            [round(value, 1), value, round(value * times) / times, sp.Rational(round(value * times), times)]
        )

    def tap():
        return float(number(0.1, 0.65)) * rng.choice([1, -1])

    cross = rng.choice(
        [
            lambda: atoms([1, 4] if kind == "isotropic" else [1], [1, 1] if kind == "isotropic" else [1]),
            lambda: atoms([number(0.3, 1), number(1.5, 3), number(4, 8)], rng.choices([1, 2, 3], k=3)),
            lambda: atoms([0, 1, number(1.5, 3)], [1, 2, 1]),
            lambda: even(number(0.2, 1), number(1.5, 4)),
            lambda: estimated(number(0.1, 0.7)),
        ]
    )()
    ar, ma = rng.choice([([tap()], []), ([], [tap()]), ([tap()], [tap()]), ([0, tap()], [])])
    return Model(
        number(0.1, 1) if rng.random() < 0.6 else number(1, 3),
        cross,
        *((ar, ma) if "memory" in kind else ([], [])),
        lag=1 if "blocks" in kind else rng.choice([1, 1, 2, 3]),
        blocks=rng.randint(2, 5) if "blocks" in kind else None,
        scale=10 ** rng.uniform(-30, 30) if rng.random() < 0.3 else 1,
        isotropic=kind == "isotropic",
    )


def cells(curves, rays=70, steps=40):
    """Points of the upper half of the spectrum and their areas, on rays from 0 between the curves."""
    a = np.concatenate(curves)
    b = np.concatenate([np.roll(curve, -1) for curve in curves])
    angles = np.abs(np.angle(a))
    ends = angles.min(), angles.max()
    ends = ends[0] * (ends[0] > 0.05), np.pi if ends[1] > 3.09 else ends[1]
    t, points, areas = np.pi * (np.arange(rays) + 0.5) / rays, [], []
    for angle, width in zip(np.interp(-np.cos(t), (-1, 1), ends), np.sin(t) * np.ptp(ends) * np.pi / (2 * rays)):
        # Each ray has other nodes, or the rim of a disc would cut them all alike.
        along = (np.arange(steps) + (0.5 + len(points) * 0.618034) % 1) / steps
        x, y = a * np.exp(-1j * angle), b * np.exp(-1j * angle)
        x, y = (own[(x.imag > 0) != (y.imag > 0)] for own in (x, y))
        cuts = np.sort([s for s in (x.real * y.imag - y.real * x.imag) / (y.imag - x.imag) if s > 0])
        for low, high in np.concatenate([[0] * (len(cuts) % 2), cuts]).reshape(-1, 2):
            s = low + (high - low) * along**2
            points.append(s * np.exp(1j * angle))
            areas.append(2 * s * width * along * (high - low) / steps)
    return np.concatenate(points), np.concatenate(areas)


def check_circular(model, atom):
    """Returns how far off a sample is in some discs."""
    law, (inner, outer) = model.law, model.law.radii()
    nodes, weights = np.polynomial.legendre.leggauss(200)
    s = inner + (outer - inner) * (t := (nodes + 1) / 2) ** 3
    total = atom + np.sum(law.density(s * np.exp(1j * t)) * 2 * np.pi * s * weights * 1.5 * t**2) * (outer - inner)
    assert abs(total - 1) < 1e-6, f"a mass of {total}"
    radii = inner + (outer - inner) * np.array([0.13, 0.3, 0.5, 0.8])
    shares = law.radial_cdf(radii)
    assert abs(float(law.radial_cdf(radii[1], dps=20)) / shares[1] - 1) < 5e-12, "radial_cdf in doubles"
    assert law.radial_cdf([inner / 2, 1.01 * outer]).tolist() == [atom, 1]
    assert {round(abs(z) / outer, 11) for z in law.boundary(20)} == {1, round(inner / outer, 11) or 1}
    with contextlib.suppress(frv.NoClosedFormError, frv.TooLargeError):
        check_equation(law, sp.Rational(repr(float(radii[2]))))
    return lambda sample: np.abs(shares - [np.mean(np.abs(sample) <= x) for x in radii]).max()


def check_equation(law, radius):
    equation = law.radial_equation(*(symbols := sp.symbols("s F")))
    share = sp.Rational(law.radial_cdf(radius, dps=40))
    below, above = (equation.subs(zip(symbols, (radius, share + side / sp.S(10) ** 35))).evalf(10) for side in (-1, 1))
    assert below * above < 0, "radial_equation"


def check_skewed(model, atom):
    """Returns how far off a sample is in some discs."""
    for count in (600, 8000):  # Chords cut off mass where the outline passes close to a peak.
        points, areas = cells(model.law.boundary(count, separate=True))
        masses = model.law.density(points) * areas
        if abs(total := atom + 2 * masses.sum() - 1) < 3e-3:
            break
    assert abs(total) < 3e-3, f"the mass is off by {total}"

    def misses(sample):
        others = sample[np.abs(sample) > 1e-9 * np.abs(sample).max()]
        for centre in (0, np.median(others.real), others[np.argsort(others.imag)[-len(others) // 5]]):
            for radius in np.quantile(np.abs(others - centre), [0.3, 0.7]) * 1.01:
                inside = sum(masses[np.abs(own - centre) < radius].sum() for own in (points, points.conj()))
                yield abs(inside - np.sum(np.abs(others - centre) < radius) / len(sample))

    return lambda sample: max(misses(sample))


def check(model, seed):
    law, sample = model.law, model.simulated(seed, *SMALL)
    assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    miss = (check_circular if model.circular else check_skewed)(model, atom := float(law.atoms().get(0, 0)))
    if (off := miss(sample)) >= 0.01:
        off = miss(model.simulated(seed, *LARGE))
    assert off < 0.01, f"a disc, by {off}"
    own = law.sample_eigenvalues(240, seed=seed)
    assert abs(np.mean(own == 0) - atom) < 0.03, "the sampler's atom"
    assert abs(np.mean(np.abs(own) < np.quantile(np.abs(sample), 0.9)) - 0.9) < 0.04, "the sampler"

    curves = law.boundary(600, separate=True)
    for curve in curves:
        k = len(curve) // 3
        normal = 1j * (curve[k + 1] - curve[k - 1]) * 1e-5
        assert law.density(curve[k] + normal) > 0 == law.density(curve[k] - normal), "the outline"
    busy = sample[np.argsort(np.abs(sample))][[int(len(sample) * (atom + (1 - atom) * q)) for q in (0.3, 0.6)]]
    for z, value in zip(busy, law.density(busy)):
        assert abs(value - float(law.density(z, dps=20))) <= 5e-12 * value, f"doubles at {z}"
    if not model.isotropic and (value := law.density(busy[0])) and (plain := model.density(busy[0])) is not None:
        assert abs(plain / value - 1) < 1e-4, f"the iteration gives {plain}, and not {value}"
        return f"{len(curves)} curves, discs within {off:.4f}, iterated"
    return f"{len(curves)} curves, discs within {off:.4f}"


if __name__ == "__main__":
    frv.show_progress(False)
    compositions.main(*map(int, sys.argv[1:]), check=check, draw=draw)
