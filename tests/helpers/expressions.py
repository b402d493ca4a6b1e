"""Seeded matrix expressions from a grammar with all the constructors, held against finite samples.

The test suite runs a few draws. For many, run ``python tests/helpers/expressions.py FIRST LAST``, with ``traces`` after
them for traces of expressions that need not be symmetric, or ``traces equations`` for their derived equations.
"""

import contextlib
import pickle
import random
import sys

import compositions
import numpy as np
import sympy as sp

import frvsym as frv

ROWS = 360


class Grammar:
    """Draws matrices in two or three spaces, of which the last is time. A name that was drawn before often recurs."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.sizes = [self.number(0.3, 1.6), self.number(0.4, 1.3), sp.S.One]
        self.time, self.made = self.sizes[-1], {}

    def number(self, low, high):
        value, times = self.rng.uniform(low, high), self.rng.randint(200, 2000)
        rough = round(value, 1) or value
        return sp.Rational(str(self.rng.choice([rough, rough, value, sp.Rational(round(value * times) or 1, times)])))

    def coefficient(self):
        return self.rng.choice([1, 1, -1, self.number(0.2, 2), -self.number(0.2, 1)])

    def named(self, stem, key, build, choices=2):
        key = (stem, key, self.rng.randrange(choices))
        if key not in self.made:
            self.made[key] = build(f"{stem}{len(self.made)}")
        return self.made[key]

    def gaussian(self, rows, cols):
        if rows > cols or (rows == cols and self.rng.random() < 0.3):
            return self.named("X", (cols, rows), lambda name: frv.gaussian(name, cols, rows)).T
        return self.named("X", (rows, cols), lambda name: frv.gaussian(name, rows, cols))

    def positive_law(self):
        number = self.number
        return self.rng.choice(
            [
                lambda: frv.discrete([number(0.2, 1), number(1.5, 4)]),
                lambda: frv.discrete([number(0.1, 0.6), 1, number(2, 5)], [2, 3, 1]),
                lambda: frv.projector(number(0.3, 0.8)),
                lambda: frv.uniform(number(0.1, 1), number(1.5, 3)),
                lambda: frv.wishart(number(0.1, 0.6)),
            ]
        )()

    def positive(self, size):
        """A fixed matrix that is not negative."""
        number, rng = self.number, self.rng
        if size == self.time and rng.random() < 0.7:
            laws = [
                lambda: frv.exponential_decay(number(0.5, 3)),
                lambda: frv.arma([number(-0.6, 0.6)], [number(0.1, 0.5)]),
                lambda: frv.ewma(number(1, 4)),
            ]
            return self.named("A", size, lambda name: frv.matrix(name, rng.choice(laws)(), size), 1)
        if rng.random() < 0.5:
            return self.named("C", size, lambda name: frv.matrix(name, self.positive_law(), size), 1)
        lists = rng.choice([([1, 0], [0, 1]), ([number(0.3, 1), 2, 3], [3, number(0.2, 2), 0.5])])
        return rng.choice(self.named("P", size, lambda x: frv.commuting(dict(zip([x, x + "b"], lists)), size), 1))

    def filter(self, size):
        """A fixed matrix that need not be symmetric."""
        if size == self.time and self.rng.random() < 0.6:
            lag, root = frv.lag_operator(self.rng.choice([1, 1, 2])), self.number(-0.7, 0.7)
            return self.rng.choice([lag, 1 + root * lag, (1 - root * lag) ** -1])
        own = self.positive(size)
        return self.rng.choice([own, own.sqrt(), own.sqrt(), own.map(lambda x: 1 / (1 + x))])

    def factor(self, rows, cols, depth):
        """A random matrix of any shape."""
        kind = self.rng.choice(["plain", "left", "right", *["sum", "sum", "product", "block"] * (depth > 0)])
        if kind == "sum":
            return self.factor(rows, cols, depth - 1) + self.coefficient() * self.factor(rows, cols, depth - 1)
        if kind == "product":
            inner = self.rng.choice(self.sizes)
            return self.factor(rows, inner, depth - 1) @ self.factor(inner, cols, 0)
        if kind == "block":
            share = cols * self.rng.choice([sp.S.Half, sp.Rational(2, 5)])
            return frv.block([[self.factor(rows, share, 0), self.coefficient() * self.gaussian(rows, cols - share)]])
        own = self.gaussian(rows, cols)
        return self.filter(rows) @ own if kind == "left" else own @ self.filter(cols) if kind == "right" else own

    def gram(self, size, depth):
        factor = self.factor(size, self.rng.choice([self.time, self.time, *self.sizes]), depth)
        return factor @ factor.T

    def inverse(self, size, depth):
        """The inverse of a symmetric matrix that is positive, or has a gap at 0."""
        if self.rng.random() < 0.8:
            return (self.gram(size, depth) + self.number(0.2, 2)) ** -1
        return (self.named("W", size, lambda name: frv.wigner(name, size)) + self.positive(size) + 3 + size) ** -1

    def symmetric(self, size, depth):
        rng, other = self.rng, self.rng.choice(self.sizes)
        kind = rng.choice(["gram", "wigner", "fixed"] if not depth else ["gram", "sum", "even", "around", "inverse"])
        if kind == "gram":
            return self.gram(size, depth)
        if kind == "wigner":
            return self.named("W", size, lambda name: frv.wigner(name, size))
        if kind == "fixed":
            return self.positive(size)
        if kind == "sum":
            return self.gram(size, depth - 1) + self.coefficient() * self.symmetric(size, depth - 1)
        if kind == "even":
            half = self.factor(size, other, 0) @ self.factor(other, size, 0)
            return half + half.T
        outer = self.factor(size, other, 0)
        middle = self.inverse(other, 0) if kind == "inverse" else self.symmetric(other, depth - 1)
        return outer @ middle @ outer.T

    def whole(self):
        """A symmetric expression, which one time in six is made of blocks, and one in five has an extreme scale."""
        rng, (first, second, _) = self.rng, self.sizes
        if rng.random() < 1 / 6:
            side, corner = self.factor(first, second, 0), rng.choice([0, 1, self.symmetric(second, 0)])
            found = frv.block([[self.symmetric(first, rng.randint(0, 1)), side], [side.T, corner]])
        else:
            found = self.symmetric(first, rng.choice([1, 1, 2]))
        return found * 10 ** rng.uniform(-9, 9) if rng.random() < 0.2 else found

    def square(self):
        """A product of resolvents and other square matrices."""
        rng, size = self.rng, self.sizes[0]
        kinds = [
            lambda: self.symmetric(size, rng.randint(0, 1)),
            lambda: self.inverse(size, 1) ** rng.choice([1, 1, 2]),
            lambda: self.factor(size, size, 0),
            lambda: (3 + size - self.gaussian(size, size)) ** -1,
        ]
        found = self.inverse(size, rng.randint(0, 1))
        for _ in range(rng.randint(1, 3)):
            factor = rng.choice(kinds)()
            found = rng.choice([found @ factor, factor @ found, found @ factor + 0.5 * factor])
        return found * 10 ** rng.uniform(-9, 9) if rng.random() < 0.2 else found


def draw(seed):
    return Grammar(f"expression {seed}").whole()


def draw_square(seed):
    return Grammar(f"trace {seed}").square()


def check(expression, seed):
    assert frv.parse(repr(expression)) == expression == pickle.loads(pickle.dumps(expression)), "text"
    law, n = expression.law(), round(ROWS / max(float(expression.shape[0]), 0.6))
    values = np.sort(np.concatenate([np.linalg.eigvalsh(expression.sample_matrix(n, seed + k)) for k in (0, 1)]))
    if not (unit := np.mean(values**2) ** 0.5):
        assert law.atoms() == {0: 1}, "the zero matrix"
        return "zero"
    exact = [None] * 3
    with contextlib.suppress(frv.NoClosedFormError):
        exact = law.moments(3)
    # The trace of a power stands in for a moment that has no formula, or integrals that sympy takes minutes over.
    plain = [x is not None and not x.has(sp.Integral) for x in exact]
    moments = [float(exact[k]) if plain[k] else (expression ** (k + 1)).trace().value() for k in range(3)]
    for k, moment in enumerate(moments, 1):
        assert abs(moment - np.mean(values**k)) < 0.05 * k * np.mean(np.abs(values) ** k), f"moment {k}"
    mixed = np.dot([8, 12, 6, 1], [1, *moments] / unit ** np.arange(4))
    assert abs(law.expect(lambda x: (x / unit + 2) ** 3) / mixed - 1) < 1e-9, "the density's moments"
    points = np.quantile(values, np.linspace(0.05, 0.95, 10)) + 0.0137 * unit
    assert np.abs(law.cdf(points) - np.searchsorted(values, points) / len(values)).max() < 0.02, "cdf"
    for place, mass in law.atoms().items():
        assert np.mean(np.abs(values - float(place)) < 0.01 * unit) > float(mass) - 0.02, "atoms"
    x = float(points[6])
    assert abs(law.density(x) - (fine := float(law.density(x, dps=18)))) <= 4e-12 * fine, f"doubles at {x}"
    return f"{type(law._node).__name__}, {len(law.support())} bands, {len(law.atoms())} atoms"


def check_trace(expression, seed):
    trace, n = expression.trace(), round(ROWS / max(float(expression.shape[0]), 0.6))
    value, (mean, error) = trace.value(), trace.simulate(n, 4, seed)
    size = np.mean(expression.sample_matrix(n, seed) ** 2) ** 0.5 * (n * float(expression.shape[0])) ** 0.5
    assert abs(value - mean) < 5 * error + 0.01 * size, f"{value} against {mean} ± {error}"
    fine = trace.value(dps=30)
    assert abs(value - fine) <= 1e-12 * abs(fine) and abs(expression.T.trace().value(dps=25) - fine) <= 2e-24 * abs(
        fine
    )
    return f"{value:.6g}"


def check_equations(expression, seed):
    """The derived equations, solved by the exported solver, against the numeric pencil."""
    trace = expression.trace()
    if not (expected := trace.value(dps=25)):  # Many traces are 0 by symmetry, and that of a square never is.
        expected = (trace := (expression @ expression.T).trace()).value(dps=25)
    equation = trace.equation()
    found = sp.Float(str(equation.solver(dps=25)()), 30)
    assert abs(found - expected) <= 2e-24 * abs(expected), f"{found} against {expected}"
    formula = trace.formula()
    if formula.is_number and not formula.has(sp.Integral):
        assert abs(sp.N(formula, 30) - expected) <= 2e-24 * abs(expected), "the closed form"
    assert r"\begin{" in equation.latex() and "The result" in str(trace.derivation())
    return f"{len(equation.unknowns)} unknowns, {float(expected):.6g}"


def check_formula(seed):
    """The closed form of a drawn trace with two symbols, and its derivative, at values of both signs and all scales."""
    grammar, (r, s) = Grammar(f"formula {seed}"), (sp.Symbol("r", positive=True), sp.Symbol("s", real=True))
    rng, X, W, J = grammar.rng, frv.gaussian("X", r), frv.wigner("W", r), frv.gaussian("J", r, r)
    scale, shift = rng.choice([1, 1, 1000, sp.Rational(1, 1000)]), rng.choice([0, 1, grammar.number(-3, 3)])
    base = rng.choice([X @ X.T, X.T @ X, W, J]) * scale
    inverse = rng.choice([base + shift - s, 1 + shift + s * base]) ** -1
    trace = rng.choice([inverse, inverse @ inverse.T, base @ inverse @ inverse]).trace()
    formula, slope, found = trace.formula(), trace.diff(s), 0
    assert formula.free_symbols <= {r, s}, "no closed form"
    for _ in range(6):
        size = rng.choice([1, scale, 1 / sp.S(scale)]) * rng.choice([sp.Rational(1, 100), 1, 1, 100])
        values = {r: grammar.number(0.1, 3), s: rng.choice([0, shift]) + size * grammar.number(-6, 6)}
        try:
            expected = trace.subs(values).value(dps=20)
        except frv.InvalidInputError:
            assert formula.subs(values) is sp.nan, f"a number at {values}"
            continue
        assert abs(sp.N(formula.subs(values), 30, maxn=500) - expected) <= 2e-19 * abs(expected), f"at {values}"
        if not found:
            rate = slope.subs(values).value(dps=15)
            assert abs(sp.N(formula.diff(s).subs(values), 30, maxn=500) - rate) <= 2e-14 * abs(rate), "the derivative"
            assert abs(sp.Float(str(slope.equation().solver(20)(r=values[r], s=values[s])), 20) - rate) <= 2e-14 * abs(
                rate
            )
        found += 1
    return f"{found} values"


if __name__ == "__main__":
    routines = {"check": check_trace, "draw": draw_square} if "traces" in sys.argv else {"check": check, "draw": draw}
    routines |= {"check": check_equations} if "equations" in sys.argv else {}
    compositions.main(*map(int, sys.argv[1:3]), **routines)
