"""Seeded laws of further kinds, for the same questions. For many, run ``python tests/ingredients.py FIRST LAST``."""

import functools
import operator
import sys

import compositions
import questions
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

    def further(self):
        return self.pick(
            lambda: self.indefinite().free_sum(self.count()),
            lambda: self.positive().free_power(self.count()),
            lambda: functools.reduce(operator.mul, [self.layer() for _ in range(self.rng.randint(3, 4))]),
        )

    def whole(self):
        law = self.pick(self.further, self.further, lambda: self.composed(self.further))
        return self.rng.choice([1, 1, -1, 10 ** self.rng.uniform(-8, 8)]) * law


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=questions.check, draw=Ingredients)
