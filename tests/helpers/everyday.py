"""Seeded laws as users type them: ratios N/T, long floats, both signs, tiny and huge scales, every constructor."""

import random

import numpy as np
import sympy as sp

import frvsym as frv
from frvsym import G, M, z


class Draw:
    """The same seed gives the same law. With ``symbol``, the parameter numbered ``hidden`` is that symbol."""

    def __init__(self, seed, hidden=None, symbol=None):
        self.rng, self.hidden, self.symbol, self.values = random.Random(seed), hidden, symbol, []
        self.seed, self.estimator = seed, None
        self.law = self.whole()

    def __repr__(self):
        return repr(self.law)

    def number(self, low, high):
        value, rng = self.rng.uniform(low, high), self.rng
        times = rng.randint(200, 2000)
        count = round(value * times) or 1
        self.values.append(rng.choice([value, count / times, sp.Rational(count, times), float(f"{value:.2g}")]))
        return self.symbol if len(self.values) - 1 == self.hidden else self.values[-1]

    def signed(self, low, high):
        return self.number(*self.rng.choice([(low, high), (-high, -low)]))

    def ratio(self):
        return self.number(*self.rng.choice([(0.02, 0.9), (0.02, 0.9), (1.1, 4)]))

    def pick(self, *kinds):
        return self.rng.choice(kinds)()

    def atoms(self, number):
        count = self.rng.choice([2, 2, 3])
        return frv.discrete([number(0.2, 8) for _ in range(count)], [self.rng.randint(1, 4) for _ in range(count)])

    def covariance(self):
        rows, times = self.rng.choice([(2, 9), (4, 3), (20, 60), (20, 12)])
        return frv.from_matrix(np.cov(np.random.default_rng(self.rng.randrange(99)).standard_normal((rows, times))))

    def memory(self):
        return self.pick(
            lambda: frv.exponential_decay(self.number(0.3, 10)),
            lambda: frv.exponential_decay(gamma=self.number(1.1, 6)),
            lambda: frv.arma([self.signed(0.1, 0.8)]),
            lambda: frv.arma([self.signed(0.4, 0.8)], [self.signed(0.1, 0.3)], self.number(0.5, 2)),
            lambda: frv.arma([], [0] * self.rng.choice([0, 4, 11]) + [self.signed(0.2, 1.6)]),
            lambda: frv.stationary(lambda p: 1 + self.signed(0.2, 0.9) * sp.cos(p)),
        )

    def weights(self):
        return self.pick(
            lambda: frv.ewma(self.number(0.5, 12)),
            lambda: frv.ewma(self.number(0.5, 12)),
            lambda: frv.power_weights(self.number(0.05, 0.45)),
            lambda: frv.log_weights(self.number(1.1, 5)),
        )

    def integral(self):
        return self.pick(
            lambda: frv.weights(lambda t: 1 - self.number(0.1, 0.9) * t),
            lambda: frv.weights(lambda t: 1 + sp.Heaviside(t - self.number(0.2, 0.8))),
            lambda: frv.stationary(lambda p: sp.exp(self.signed(0.2, 1) * sp.cos(p))),
        )

    def positive(self):
        return self.pick(
            frv.identity,
            lambda: self.atoms(self.number),
            lambda: frv.projector(self.number(0.1, 0.9)),
            lambda: frv.marchenko_pastur(self.ratio()),
            lambda: frv.inverse_wishart(self.number(0.05, 0.7)),
            lambda: frv.uniform(self.number(0.01, 1), self.number(1.5, 4)),
            lambda: frv.ewma(self.number(0.5, 8)),
            self.memory,
        )

    def indefinite(self):
        return self.pick(
            self.positive,
            self.positive,
            lambda: self.atoms(self.signed),
            lambda: frv.semicircle(self.number(0.05, 4)),
            lambda: self.pick(frv.arcsine, lambda: frv.delay(self.rng.randint(1, 5))),
            lambda: frv.block_delay(self.rng.randint(2, 4)),
            lambda: frv.uniform(-self.number(0.1, 2), self.number(0.1, 2)),
            lambda: frv.cauchy(self.number(0.1, 2)),
        )

    def typed(self):
        return self.pick(
            lambda: frv.from_transform("R", self.signed(0.1, 2) + self.number(0.1, 2) * z),
            lambda: frv.from_transform("S", 1 / (1 + self.ratio() * z)),
            lambda: frv.from_transform("S", (1 + z) ** -self.number(1.05, 2.5)),
            lambda: frv.from_transform("G", sp.log(z / (z - (width := self.number(0.5, 3)))) / width),
            lambda: frv.from_equation(self.number(0.2, 3) * G**2 - z * G + 1),
            lambda: frv.from_equation(z * M - (1 + M) * (1 + self.ratio() * M)),
        )

    def wishart(self):
        cross = self.pick(lambda: None, self.positive, self.positive, self.covariance)
        times = self.pick(
            dict,
            lambda: {"A": self.memory()},
            lambda: {"A": self.memory()},
            lambda: {"W": self.weights()},
            lambda: {"A": self.memory(), "W": frv.ewma(self.number(1, 5)), "assume_free": True},
        )
        if self.rng.random() < 0.1:
            cross, times = None, self.pick(lambda: {"A": self.integral()}, self.commuting)
        self.estimator = self.ratio(), cross, times
        return frv.wishart(self.estimator[0], C=cross, **times)

    def commuting(self):
        return {"A": frv.exponential_decay(self.number(0.5, 3)), "W": frv.ewma(self.number(1, 5))}

    def lagged(self):
        delay = self.pick(dict, lambda: {"lag": 2}, lambda: {"blocks": 3})
        memory = self.pick(lambda: None, lambda: frv.exponential_decay(self.number(0.5, 4)))
        return frv.lagged_wishart(self.ratio(), C=self.pick(lambda: None, self.positive), A=memory, **delay)

    def resolvent(self):
        """In each of its spellings."""
        law, shift = self.positive(), self.number(0.1, 2)
        return [law.map(lambda x: 1 / (x + shift)), 1 / (law + shift), (law + shift) ** -1][self.seed % 3]

    def composed(self, inner):
        return self.pick(
            lambda: inner() + self.indefinite(),
            lambda: inner() - self.indefinite(),
            lambda: inner() * self.positive(),
            lambda: inner().compress(self.number(0.1, 0.9)),
            lambda: frv.mixture([inner(), self.indefinite()], [self.number(0.2, 2), 1]),
            lambda: inner().dual(self.number(0.1, 0.9)),
            lambda: inner().map(lambda x: x**2),
            self.resolvent,
            lambda: self.signed(0.3, 3) * inner() + self.signed(0.1, 5),
        )

    def whole(self):
        def plain():
            return frv.wishart(self.ratio(), C=self.pick(lambda: None, self.positive))

        law = self.pick(
            lambda: self.pick(self.indefinite, self.weights, self.integral, self.covariance),
            self.typed,
            self.wishart,
            self.wishart,
            self.wishart,
            self.lagged,
            lambda: self.composed(self.indefinite),
            lambda: self.composed(self.indefinite),
            lambda: self.composed(plain),
            lambda: self.composed(lambda: self.composed(self.positive)),
        )
        self.scale = 1
        if self.rng.random() < 0.4:
            self.scale = self.rng.choice([10 ** self.rng.uniform(-8, 8), 10.0 ** self.rng.randint(-8, 8)])
        if self.estimator is None:
            return self.rng.choice([1, 1, -1]) * self.scale * law if self.scale != 1 else law
        r, cross, times = self.estimator
        self.estimator = r, self.scale * (cross or frv.identity()), times
        return frv.wishart(r, C=self.estimator[1], **times) if self.scale != 1 else law
