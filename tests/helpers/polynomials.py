"""Seeded polynomials of degree up to 3 in two or three free variables, held against moments and simulation.

The test suite runs a few draws. For many, run ``python tests/helpers/polynomials.py FIRST LAST``.
"""

import functools
import operator
import pickle
import random
import sys

import compositions
import numpy as np
import sympy as sp

import frvsym as frv

SIZE = 240


class Draw:
    def __init__(self, seed):
        self.rng = rng = random.Random(f"polynomial {seed}")
        count, self.scale = rng.choice([2, 2, 3]), 10 ** rng.uniform(-8, 8) if rng.random() < 0.25 else 1
        self.laws = [self.scale * self.ingredient() if self.scale != 1 else self.ingredient() for _ in range(count)]
        words = [[0, 1, *[2] * (count == 3)]]
        words += [rng.choices(range(count), k=rng.choice([1, 2, 2, 3, 3])) for _ in range(rng.randint(0, 2))]
        self.terms = [(self.coefficient(word) / self.scale ** (len(word) - 1), word) for word in words]
        self.law = frv.polynomial(lambda *letters: self.value(letters, operator.mul), *self.laws)

    def __repr__(self):
        return repr(self.law)

    def number(self, low, high):
        value, times = self.rng.uniform(low, high), self.rng.randint(200, 2000)
        return self.rng.choice([round(value, 1), round(value, 1), value, sp.Rational(round(value * times), times)])

    def coefficient(self, word):
        size = self.rng.choice([1, 1, 2, float(self.number(0.2, 2))]) * self.rng.choice([1, -1])
        return size * (1j if word != word[::-1] and self.rng.random() < 0.25 else 1)

    def ingredient(self):
        number, rng = self.number, self.rng
        return rng.choice(
            [
                frv.semicircle,
                lambda: frv.semicircle(number(0.2, 3)) + number(-1, 2),
                lambda: frv.wishart(number(0.1, 0.9)),
                lambda: frv.marchenko_pastur(number(1, 3)),
                lambda: frv.discrete([-1, 1]),
                lambda: frv.projector(number(0.1, 0.9)),
                lambda: frv.discrete([number(-2, 0), number(0.2, 1), number(1.5, 3)], rng.choices([1, 2, 3], k=3)),
                lambda: frv.uniform(number(-1, 0.5), number(1, 2)),
                frv.arcsine,
                lambda: frv.wishart(number(0.1, 0.6), A=frv.exponential_decay(number(0.5, 3))),
            ]
        )()

    def value(self, letters, multiply):
        return sum(
            factor * functools.reduce(multiply, (letters[k] for k in order))
            for number, word in self.terms
            for factor, order in ((number, word), (number.conjugate(), word[::-1]))
        )

    def simulated(self, seed):
        """With unitary rotations, and not by the polynomial's own sampler."""
        generator, matrices = np.random.default_rng(seed), []
        for law in self.laws:
            frame = np.linalg.qr(generator.standard_normal((SIZE, SIZE, 2)) @ [1, 1j])[0]
            matrices.append(frame * law.sample_eigenvalues(SIZE, seed=generator) @ frame.conj().T)
        return np.linalg.eigvalsh(self.value(matrices, operator.matmul))


def check(draw, seed):
    law, sample = draw.law, draw.simulated(seed)
    assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    moments = [float(moment) for moment in law.moments(4)]
    unit, bands, atoms = moments[1] ** 0.5 or 1.0, law.support(), law.atoms()
    assert (
        abs(
            law.expect(lambda x: (x / unit + 2) ** 4) / np.dot([16, 32, 24, 8, 1], [1, *moments] / unit ** np.arange(5))
            - 1
        )
        < 1e-9
    ), "moments"
    assert abs(law.cdf(law.quantile(1) + unit) - 1) < 1e-11, "mass"
    points = np.quantile(sample, np.linspace(0.05, 0.95, 10)) + 0.0137 * unit
    for values in (sample, np.sort(law.sample_eigenvalues(SIZE, seed=seed))):
        assert np.abs(law.cdf(points) - np.searchsorted(values, points) / SIZE).max() < 0.06, "simulation"
    places = [float(x) + side * unit * 1e-7 for x in atoms for side in (1, -1)][:2] + [
        sum(band) / 2.1 for band in bands[:1]
    ]
    for x in places:
        exact = float(law.density(x, dps=18))
        assert abs(law.density(x) - exact) <= 2e-12 * exact, f"doubles at {x}"
        assert (exact > 0) == any(low < x < high for low, high in bands), f"the support at {x}"
    return f"{len(bands)} bands, {len(atoms)} atoms"


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=check, draw=Draw)
