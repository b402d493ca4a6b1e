"""Every kind of formula, evaluated by sympy at drawn values and held against the numeric law.

Even seeds take a law with up to three symbols. Odd ones put a symbol into an everyday law. A refusal for want of a
formula is an answer. The test suite runs a few draws. For many, run ``python tests/helpers/formulas.py FIRST LAST``.
"""

import contextlib
import itertools
import random
import sys

import compositions
import numpy as np
import sympy as sp
from everyday import Draw
from oracles import num

import frvsym as frv
from frvsym import G, z

NO_FORMULA = (frv.NoClosedFormError, frv.TooLargeError)

#: For each symbol, the ranges that its values are drawn from.
RANGES = {
    "r": [(0.02, 0.98), (1.02, 6), (1e-5, 1e-4), (1e3, 1e4)],
    "q": [(0.02, 0.98), (1.02, 6)],
    "p": [(0.02, 0.48), (0.52, 0.98)],
    "u": [(0.02, 0.48), (0.52, 0.98)],
    "v": [(0.1, 9), (1e-8, 1e-7), (1e7, 1e8)],
    "tau": [(0.3, 9)],
    "gamma": [(1.02, 9)],
    "a": [(0.1, 0.9), (-0.9, -0.1)],
    "b": [(0.1, 4), (-4, -0.1), (1e5, 1e6), (-1e-5, -1e-6)],
}
FAMILIES = [
    "wishart(r)",
    "b * wishart(r) + a",
    "wishart(r, C=v * identity())",
    "wishart(q, A=exponential_decay(gamma=gamma))",
    "wishart(q, A=exponential_decay(tau))",
    "wishart(q, A=arma([a]))",
    "wishart(r, C=discrete([1, q]))",
    "wishart(q, C=projector(p))",
    "wishart(q, C=inverse_wishart(p))",
    "wishart(q, W=ewma(tau))",
    "wishart(r) * wishart(q)",
    "wishart(q) - wishart(q)",
    "wishart(q) + semicircle(tau)",
    "wishart(r).dual(r)",
    "wishart(r).map(lambda x: x**2)",
    "wishart(r).map(lambda x: x / (x + v))",
    "lagged_wishart(q)",
    "semicircle(v) + b",
    "(semicircle() + b).map(lambda x: x**2)",
    "semicircle() + discrete([-q, q])",
    "semicircle(q) + cauchy(tau)",
    "inverse_wishart(p) * v",
    "projector(p).compress(u)",
    "projector(p) * projector(u)",
    "projector(p) + projector(u)",
    "projector(p) + b * projector(u)",
    "discrete([a, b], [p, 1])",
    "uniform(a, a + v)",
    "b * ewma(tau)",
    "log_weights(gamma)",
    "arma([a], [b])",
    "weights(lambda t: 1 + a * t)",
    "mixture([semicircle(q), wishart(r), b * identity()], [1, p, 2])",
    "from_transform('R', q / (1 - z))",
    "from_transform('R', -log(1 - q * z) / (q * z))",
    "from_transform('S', 1 / (1 + q * z) ** 2)",
]
FUNCTIONS = [
    lambda x, c: 1 / (x + c),
    lambda x, c: (x**2 + 1) / (x + c) ** 2,
    lambda x, c: c / x,
    lambda x, c: x + c / x**2,
    lambda x, c: 1 / (x**2 + c**2),
    lambda x, c: sp.log(1 + c * x),
    lambda x, c: c * sp.log(x),
]


def typed(rng, low, high):
    value = rng.uniform(low, high)
    return sp.Rational(rng.choice([repr(value), f"{value:.3g}"]))


class General:
    """A law with symbols, and several sets of valid values for them."""

    def __init__(self, seed):
        rng, a = random.Random(seed), sp.Symbol("a")
        if seed % 2 and (values := Draw(seed).values):
            hidden = rng.randrange(len(values))
            self.law, own = Draw(seed, hidden, a).law, sp.Rational(str(values[hidden]))
            self.values = [{a: own}, {a: -own}, {a: 3 * own}]
            return
        self.law = frv.parse(FAMILIES[seed // 2 % len(FAMILIES)])
        if rng.random() < 0.5:
            self.law = self.law.subs(
                {s: sp.Symbol(s.name, positive=True) for s in self._symbols() if s.name not in "ab"}
            )
        self.values = [{s: typed(rng, *rng.choice(RANGES[s.name])) for s in self._symbols()} for _ in range(3)]

    def _symbols(self):
        return sorted(self.law.free_symbols, key=str)

    def __repr__(self):
        return f"{self.law!r} at {self.values}"


def value(formula, values):
    """As a user would evaluate it; None for NaN."""
    result = sp.sympify(formula).subs(values).evalf(20)
    assert result is sp.nan or result.is_Number, f"{str(result)[:200]} is no real number"
    return None if result is sp.nan else float(result)


def assert_close(found, expected, floor=0.0):
    assert found is not None and (found == expected or abs(found - expected) <= 1e-9 * (abs(expected) + floor)), (
        found,
        expected,
    )


class Formulas:
    """Each method asks for a formula once, and gives the function that holds it against one numeric law."""

    def __init__(self, general, rng):
        self.general, self.rng = general, rng

    def density(self):
        formula = self.general.density(x := sp.Symbol("x"))

        def hold(law, values):
            ends = [end for band in law.support() for end in band if np.isfinite(end)] or [-1.0, 1.0]
            ends = [ends[0] - abs(ends[0]) - 1, *ends, 2 * abs(ends[-1]) + 1]
            points = [low + (high - low) * self.rng.uniform(0.02, 0.98) for low, high in itertools.pairwise(ends)]
            for point in [*points, *[0.0] * (0 not in ends)]:
                assert_close(value(formula, values | {x: sp.Rational(repr(point))}), law.density(point))

        return hold

    def support(self):
        bands = self.general.support()

        def hold(law, values):
            for found, expected in zip(sp.flatten(bands), np.ravel(law.support()), strict=True):
                assert_close(value(found, values), expected)

        return hold

    def atoms(self):
        atoms = self.general.atoms()

        def hold(law, values):
            found = sorted((value(x, values), m) for x, mass in atoms.items() if (m := value(mass, values)))
            for pair, expected in zip(found, law.atoms().items(), strict=True):
                assert np.allclose(pair, np.array(expected, float), rtol=1e-12, atol=0)

        return hold

    def _signal(self, question, added):
        if not added and self.general._recipe.name != "wishart":
            raise frv.NoClosedFormError
        (formula,) = getattr(self.general, question)([theta := sp.Symbol("theta")], added=added)

        def hold(law, values):
            size = sp.Rational(repr(max(abs(law.quantile([0.01, 0.99])).tolist())))
            points = [typed(self.rng, 0.1, 1) * size * k for k in (sp.Rational(1, 4), 1, 4, 64, *[-1, -4] * added)]
            for point, expected in zip(points, getattr(law, question)(points, added=added)):
                found = value(formula, values | {theta: point})
                assert found is None if expected is None else assert_close(found, expected) is None

        return hold

    def outliers(self):
        return self._signal("outliers", False)

    def signals(self):
        return self._signal(self.rng.choice(["outliers", "overlaps", "spikes"]), self.rng.random() < 0.5)

    def spike_threshold(self):
        formula = self.general.spike_threshold(added=(added := self.general._recipe.name != "wishart"))
        return lambda law, values: assert_close(value(formula, values), law.spike_threshold(added=added))

    def shrinkage(self):
        if self.general._recipe.name != "wishart":
            raise frv.NoClosedFormError
        formula = self.general.shrinkage(x := sp.Symbol("x"))

        def hold(law, values):
            point = sp.Rational(repr(law.quantile(self.rng.random())))
            for place in (point, 3 * point):
                if (found := value(formula, values | {x: place})) is not None or law.density(place):
                    assert_close(found, law.shrinkage(place))

        return hold

    def expect(self):
        function, c = (
            self.rng.choice(FUNCTIONS),
            sp.Symbol("c", **self.rng.choice([{"positive": True}, {"real": True}])),
        )
        try:
            formula = self.general.expect(lambda x: function(x, c))
        except frv.InvalidInputError as error:
            if not isinstance(error, frv.NoClosedFormError) and "not exist" not in str(error):
                raise
            raise frv.NoClosedFormError from None

        def hold(law, values):
            for side in (1, 1 if c.is_positive else -1):
                number = side * typed(self.rng, 1, 10) * sp.Integer(10) ** self.rng.randint(-2, 1)
                found = value(formula, values | {c: number})
                try:
                    expected = law.expect(lambda x, number=number: function(x, number))
                except (frv.InvalidInputError, frv.NoConvergenceError):
                    assert found is None, f"{found} for a mean that does not exist, at c = {number}"
                else:
                    assert_close(found, expected, floor=1e-3)

        return hold

    def moments(self):
        try:
            formulas = self.general.mean(), self.general.variance()
        except frv.InvalidInputError:
            raise frv.NoClosedFormError from None

        def hold(law, values):
            with contextlib.suppress(frv.InvalidInputError, frv.NoClosedFormError):
                first, second = law.moments(2)
                for formula, exact in zip(formulas, (first, second - first**2)):
                    if not formula.has(sp.Heaviside):
                        assert_close(value(formula, values), float(num(exact)), float(num(second)) ** 0.5 * 1e-9)

        return hold

    def edge_equation(self):
        expr = self.general.edge_equation()
        if not expr.free_symbols <= {z, G, *self.general.free_symbols} or expr.has(sp.Integral):
            raise frv.NoClosedFormError

        def hold(law, values):
            def residual(x):
                green = sp.re(law.green(x, dps=40)) if expr.has(G) else 0
                return abs(expr.subs(values).evalf(40, subs={z: x, G: green}))

            for edge in [sp.Rational(end) for band in law.support(dps=40) for end in band if end.is_finite and end][:2]:
                assert residual(edge) <= residual(edge * (1 + sp.Rational(1, 10**12))) / 10**6, f"at {float(edge)}"

        return hold

    def equation(self):
        name, eliminate = self.rng.choice("BRNS"), self.rng.random() < 0.7
        equation = self.general.equation(name, eliminate)
        if equation.auxiliary or equation.expr.has(sp.Integral):
            raise frv.NoClosedFormError

        def hold(law, values):
            point = (10 + sp.I * 3) * 100 * sp.Rational(repr(1 + float(np.abs(law.quantile([0.1, 0.9])).max())))
            green = sum(sp.Rational(part) * k for part, k in zip(law.green(point, dps=60).as_real_imag(), (1, sp.I)))
            moment = point * green - 1
            argument = green if name in "BR" else moment
            root = {"R": moment / green, "S": green / moment}.get(name, point)
            at = ({z: argument, equation.unknown: root * (1 + k * sp.Rational(1, 10**10))} for k in (0, 1))
            exact, off = (abs(equation.expr.subs(values).xreplace(own).evalf(30, maxn=400)) for own in at)
            assert exact <= off / 10**10, f"the equation for {name}"

        return hold

    def system(self):
        equation = self.general.equation(self.rng.choice("MG"), eliminate=False)
        if len(equation.system) > 5 or any(expr.has(sp.Integral) for expr in equation.system):
            raise frv.NoClosedFormError
        solver = equation.solver(15)

        def hold(law, values):
            low, high = law.quantile([0.1, 0.9])
            point = complex(self.rng.uniform(low, high), (high - low or abs(high) or 1) / 3)
            found = solver(point, **{symbol.name: number for symbol, number in values.items()})
            assert abs(complex(found) / law.equation(equation.unknown, False).solve(point) - 1) < 1e-10

        return hold

    def limit(self):
        symbol = self.rng.choice(sorted(self.general.free_symbols, key=str))

        def hold(law, values):
            assert (
                self.general.subs({s: x for s, x in values.items() if s != symbol}).limit(symbol, values[symbol]) == law
            )

        return hold


def check(draw, seed):
    """Raises AssertionError for a wrong formula. Gives the kinds that the law has."""
    formulas, laws, kinds = Formulas(draw.law, random.Random(seed)), [], []
    for values in draw.values:
        with contextlib.suppress(frv.InvalidInputError):
            laws.append((draw.law.subs(values), values))
    for name in [name for name in vars(Formulas) if not name.startswith("_")] * bool(draw.law.free_symbols):
        try:
            hold = getattr(formulas, name)()
        except NO_FORMULA:
            continue
        for law, values in laws[: 1 if name in ("limit", "system") else None]:
            try:
                hold(law, values)
            except Exception as error:
                error.args = (name, values, *error.args)
                raise
        kinds.append(name)
    return kinds


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=check, draw=General)
