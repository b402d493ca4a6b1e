"""Seeded checks of the expansions and of finite N.

For many, run ``python tests/helpers/asymptotics.py expansions|traces FIRST LAST``.
"""

import itertools
import sys

import compositions
import numpy as np
import sympy as sp
from everyday import Draw

import frvsym as frv

x, small = sp.Symbol("x"), sp.Symbol("small", positive=True)
DIGITS = 50


class Singular(Draw):
    """A law with soft and hard edges, cusps or power tails; for odd seeds, also a law in a small symbol."""

    def cross(self):
        return self.pick(
            lambda: None,
            lambda: self.atoms(self.number),
            lambda: frv.uniform(self.number(0.2, 1), self.number(1.5, 4)),
            lambda: frv.inverse_wishart(self.number(0.05, 0.7)),
        )

    def times(self):
        return self.pick(dict, lambda: {"A": self.memory()}, lambda: {"W": frv.ewma(self.number(0.5, 6))})

    def heavy(self):
        return self.pick(
            lambda: frv.wishart(self.ratio(), C=self.cross(), W=frv.student_weights(self.number(2.5, 7))),
            lambda: frv.wishart(self.ratio(), W=frv.power_weights(self.number(0.25, 0.7))),
            lambda: frv.wishart(self.ratio(), C=frv.free_stable(self.number(0.4, 0.8), 1)),
            lambda: frv.free_stable(self.number(1.2, 1.7), self.number(0.45, 0.55)) + self.atoms(self.signed),
            lambda: frv.cauchy(self.number(0.1, 2)) + frv.wishart(self.ratio()),
            lambda: frv.wishart(1, C=self.atoms(self.number)) ** -1,
        )

    def whole(self):
        self.family = self.pick(
            lambda: frv.wishart(small, C=self.cross(), **self.times()),
            lambda: frv.wishart(small, **self.times()),
            lambda: self.atoms(self.signed) + frv.semicircle(small),
            lambda: frv.wishart(self.ratio(), A=frv.arma([small])),
            lambda: frv.wishart(self.number(0.1, 0.8)) + frv.semicircle(small),
            lambda: (frv.wishart(small, **self.times()) + self.number(0.1, 2)) ** -1,
        )
        law = self.pick(
            lambda: frv.wishart(self.ratio(), C=self.cross(), **self.times()),
            lambda: frv.wishart(1, C=self.cross(), **self.times()),
            lambda: frv.lagged_wishart(self.ratio()),
            lambda: self.atoms(self.signed) + frv.semicircle(self.number(0.05, 4)),
            lambda: (a := sp.Rational(self.rng.randint(1, 99), 17)) * frv.discrete([-1, 1]) + frv.semicircle(a * a),
            lambda: frv.wishart(1).free_power(self.number(1.2, 4)),
            lambda: frv.wishart(self.ratio()).map(self.rng.choice([sp.sqrt, lambda t: t * t, lambda t: 1 / (1 + t)])),
            lambda: frv.mixture([frv.wishart(self.ratio()), frv.arcsine()]),
            lambda: frv.from_density(lambda t: t ** self.signed(0.1, 0.8) * (2 - t), 0, 1),
            self.heavy,
            self.heavy,
        )
        scale = self.rng.choice([1, 1, -1, 10 ** self.rng.uniform(-8, 8), -(10.0 ** self.rng.randint(-8, 8))])
        return law if scale == 1 else scale * law


def _follows(truths, shorter, longer):
    """At two distances: the error of the shorter series is the next term, and so falls at that term's order."""
    errors = [true - first for true, first in zip(truths, shorter)]
    terms = [second - first for first, second in zip(shorter, longer)]
    if all(abs(term) <= 1e-60 * abs(true) for term, true in zip(terms, truths)):  # The series has ended.
        assert all(abs(error) <= 1e-45 * abs(true) for error, true in zip(errors, truths))
        return
    far, near = (abs(error / term - 1) for error, term in zip(errors, terms))
    near = near if abs(terms[1]) > 1e-42 * abs(truths[1]) else far  # Else 50 digits do not show the term there.
    assert near < 0.05 and near < max(0.7 * far, 1e-6), (float(far), float(near))


def check_expansions(draw, seed):
    law, rng = draw.law, draw.rng
    bands, count = law.support(dps=90), rng.choice([1, 2])
    places = [(end, side) for band in bands for end, side in zip(band, (1, -1))]
    places += [(sp.S.Zero, rng.choice([1, -1])) for low, high in bands if low < 0 < high]
    size = sp.Rational(f"{abs(law.quantile(0.999 if bands[-1][1] > 0 else 0.001)):.3g}")
    for end, side in rng.sample(places, 2):
        depths = [sp.Integer(10) ** -power for power in (9, 16)]
        points = [-side * size / t if end.is_infinite else sp.Rational(end) + side * size * t for t in depths]
        try:
            shorter, longer = (law.expand_density(x, float(end), terms).evalf(70) for terms in (count, count + 1))
        except frv.NoClosedFormError as error:
            if "faster than the power 40" not in str(error):
                raise
            halves = (law.density(sp.Rational(end) + side * size / 2**k, dps=DIGITS) for k in range(1, 40))
            assert any(near < far / 2**40 for far, near in itertools.pairwise(halves))
            continue
        values = ([own.subs(x, sp.Float(point, 90)).evalf(70) for point in points] for own in (shorter, longer))
        _follows(law.density(points, dps=DIGITS), *values)
    if seed % 2:
        points = [sp.Integer(10) ** -power for power in (5, 9)]
        ends = [sum(draw.family.subs(small, point).support(dps=DIGITS), ()) for point in points]
        series = [sum(draw.family.expand_support(small, terms), ()) for terms in (count + 1, count + 2)]
        for *truths, shorter, longer in zip(*ends, *series, strict=True):
            _follows(truths, *([own.subs(small, point).evalf(70) for point in points] for own in (shorter, longer)))


class Gaussian(Draw):
    """A model whose traces are Gaussian, at a size where its T and its counts are whole, and two functions."""

    size = 72

    def ratio(self):
        return self.size / self.rng.choice([48, 96, 108, 144, 216, 288])

    def fixed(self, number):
        return self.pick(
            lambda: frv.discrete([number(0.5, 4), number(0.5, 4)], self.rng.choice([[1, 1], [1, 2], [3, 1]])),
            lambda: frv.uniform(self.number(0.3, 1), self.number(1.5, 3)),
        )

    def cross(self):
        return self.pick(lambda: None, lambda: self.fixed(self.number), lambda: frv.inverse_wishart(0.25))

    def short(self):
        return self.pick(
            lambda: None,
            lambda: frv.exponential_decay(self.number(0.5, 2)),
            lambda: frv.arma([self.signed(0.2, 0.5)], [self.signed(0.1, 0.19)]),
            lambda: frv.autocovariance([1, self.signed(0.1, 0.3), self.signed(0.05, 0.15)]),
        )

    def whole(self):
        law = self.pick(
            lambda: frv.wishart(self.ratio(), C=self.cross(), A=self.short()),
            lambda: frv.wishart(self.ratio(), C=self.cross(), A=self.short(), W=frv.ewma(self.number(0.5, 3))),
            lambda: frv.lagged_wishart(self.ratio(), C=self.cross(), A=self.short(), lag=self.rng.randint(1, 3)),
            lambda: frv.lagged_wishart(self.ratio(), C=self.cross(), blocks=3),
            lambda: self.fixed(self.signed) + frv.semicircle(self.number(0.1, 2)),
            lambda: self.fixed(self.signed) * frv.wishart(self.ratio()) + self.fixed(self.signed),
        )
        law = self.pick(lambda: law, lambda: law + self.signed(0.1, 3), lambda: law.map(sp.atan))
        law = self.rng.choice([1, -1, 10 ** self.rng.uniform(-8, 8)]) * law
        ends = [float(end) for end in (*law.atoms(), *sum(law.support(), ()))]
        low, width = min(ends), max(ends) - min(ends)
        shift = float(self.number(0.15, 1))
        kinds = [
            lambda u, _: u,
            lambda u, _: u**2,
            lambda u, _: u**3 - u,
            lambda u, lib: lib.log(u + shift),
            lambda u, _: 1 / (u + shift),
            lambda u, lib: lib.exp(-2 * u),
            lambda u, lib: lib.cos(4 * u),
        ]
        self.functions = [
            lambda t, lib=sp, kind=kind: kind((t - low) / width, lib) for kind in self.rng.sample(kinds, 2)
        ]
        return law


def errors_of_traces(draw, seed, samples=500):
    """How many standard errors the bias, the variance and the covariance are from a simulation."""
    law, (f, g), n = draw.law, draw.functions, draw.size
    spectra = law.sample_eigenvalues(n, samples, seed).reshape(-1, n)
    a, b = (np.asarray(own(spectra, np), float).sum(axis=1) for own in (f, g))
    figures = [a - n * law.expect(f), (a - a.mean()) ** 2, (a - a.mean()) * (b - b.mean())]
    claims = [law.trace_bias(f), law.trace_covariance(f), law.trace_covariance(f, g)]
    return [(own.mean() - claim) / (own.std() / samples**0.5 + 1e-9) for own, claim in zip(figures, claims)]


def check_traces(draw, seed):
    assert np.abs(errors := errors_of_traces(draw, seed)).max() < 4, errors


if __name__ == "__main__":
    check, draw = {"expansions": (check_expansions, Singular), "traces": (check_traces, Gaussian)}[sys.argv[1]]
    compositions.main(*map(int, sys.argv[2:]), check=check, draw=draw)
