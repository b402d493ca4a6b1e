"""Seeded laws of further kinds, for the same questions.

For many, run ``python tests/helpers/ingredients.py FIRST LAST``.
"""

import functools
import operator
import sys

import compositions
import questions
import sympy as sp
from everyday import Draw

import frvsym as frv


class Ingredients(Draw):
    def count(self):
        return self.pick(lambda: self.rng.randint(2, 4), lambda: self.number(1.1, 3))

    def layer(self):
        return self.pick(
            lambda: frv.wishart(self.ratio()),
            lambda: frv.wishart(self.ratio(), A=frv.projector(self.number(0.3, 0.9))),
            lambda: self.number(0.5, 3) * frv.projector(self.number(0.3, 0.95)),
            lambda: frv.inverse_wishart(self.number(0.05, 0.5)),
            self.positive,
        )

    def density(self):
        return self.pick(
            lambda: frv.from_density(lambda x: x * (self.number(2, 4) - x), 0, 2),
            lambda: frv.from_density(lambda x: 1 + abs(x - self.number(1.1, 2.9)), 1, 3),
            lambda: frv.from_density(lambda x: sp.exp(-self.number(0.2, 3) * x) / sp.sqrt(x), 0, sp.oo),
            lambda: frv.from_density(lambda x: sp.exp(-self.number(2, 8) * sp.log(x) ** 2) / x, 0, sp.oo),
        )

    def function(self):
        return self.pick(
            lambda: frv.wishart(self.ratio()).map(sp.sqrt),
            lambda: frv.wishart(self.number(0.05, 0.9)).map(sp.log),
            lambda: frv.semicircle(self.number(0.1, 1)).map(sp.exp),
            lambda: (frv.semicircle() + self.signed(0.1, 1.5)).map(abs),
        )

    def stable(self):
        return self.pick(
            lambda: frv.free_stable(self.number(1.1, 1.6), self.number(0.4, 0.6)),
            lambda: frv.free_stable(self.number(0.6, 0.9), self.rng.choice([0, 1, 0.3]), self.number(0.1, 5)),
        )

    def entries(self):
        a, b = self.number(0.2, 0.8), self.number(0.5, 2)
        return self.pick(
            lambda: frv.autocovariance([1, self.signed(0.1, 0.3), self.signed(0.05, 0.15)]),
            lambda: frv.autocovariance(lambda k: a**k * sp.cos(b * k)),
            lambda: frv.autocovariance(lambda k: sp.exp(-b * k**2)),
        )

    def further(self):
        return self.pick(
            lambda: self.indefinite().free_sum(self.count()),
            lambda: self.positive().free_power(self.count()),
            lambda: frv.information_plus_noise(self.number(0.05, 1), self.positive(), self.number(0.05, 3)),
            lambda: frv.wishart(self.ratio(), W=frv.student_weights(self.number(4.5, 12))),
            self.density,
            lambda: frv.wishart(self.ratio(), C=self.density()),
            self.stable,
            lambda: frv.wishart(self.ratio(), A=self.entries()),
            self.function,
            lambda: functools.reduce(operator.mul, [self.layer() for _ in range(self.rng.randint(3, 4))]),
        )

    def whole(self):
        law = self.pick(self.further, self.further, lambda: self.composed(self.further))
        return self.rng.choice([1, 1, -1, 10 ** self.rng.uniform(-8, 8)]) * law


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=questions.check, draw=Ingredients)
