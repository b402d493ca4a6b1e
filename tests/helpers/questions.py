"""Every public question, put to a seeded everyday law and held against a second route.

An error that says that no formula, proof or moment exists is an answer. Any other is a refusal.
The test suite runs a few draws. For many, run ``python tests/helpers/questions.py FIRST LAST``.
"""

import contextlib
import itertools
import pickle
import random
import sys
import time
import warnings

import compositions
import numpy as np
import sympy as sp
from everyday import Draw
from matplotlib.figure import Figure
from oracles import assert_digits, mp, num

import frvsym as frv
from frvsym import G, z
from frvsym._algebra.numbers.balls import accurate
from frvsym._analysis.spectrum import spectrum
from frvsym._models.compositions.functions import Mapped
from frvsym._protocol.node import descendants

NO_FORMULA = (frv.NoClosedFormError, frv.TooLargeError)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def quadrature(function, low, high, tolerance=1e-9, marks=()):
    """Plain adaptive Gauss-Legendre in doubles, in a variable that crowds both ends."""

    def rule(a, b):
        t = (a + b)[:, None] / 2 + (b - a)[:, None] / 2 * NODES
        share = np.sin(np.pi * t / 2) ** 2
        values = function(low + (high - low) * share) * np.sin(np.pi * t) * np.pi / 2 * (high - low)
        return np.where(np.isfinite(values), values, 0) @ WEIGHTS * (b - a) / 2

    cuts = [2 / np.pi * np.arcsin(np.sqrt((x - low) / (high - low))) for x in marks if low < x < high]
    a, total = np.unique([0, 0.2371, 0.5213, 0.7709, *cuts]), 0.0
    b = np.append(a[1:], 1)
    whole = rule(a, b)
    for _ in range(44):
        a, b = np.append(a, (a + b) / 2), np.append((a + b) / 2, b)
        halves = rule(a, b)
        joined = halves.reshape(2, -1).sum(axis=0)
        done = np.abs(joined - whole) < tolerance
        total += joined[done].sum()
        a, b, whole = (x[np.tile(~done, 2)] for x in (a, b, halves))
        if not len(a):
            break
    return total + whole.sum()


def value(expr, point=None):
    return complex(sp.N(expr.subs(z, sp.Rational(point.real) + sp.I * sp.Rational(point.imag)) if point else expr, 30))


class Questions:
    def __init__(self, draw, seed):
        self.draw, self.law, self.seed, self.rng = draw, draw.law, seed, random.Random(seed)
        self.sample = np.sort(self.law.sample_eigenvalues(120, samples=2, seed=seed))
        self.low, self.high = np.quantile(self.sample, [0.02, 0.98])
        self.size = float(max(self.high - self.low, abs(self.high) / 8, abs(self.low) / 8)) or 1.0
        self.point = complex(self.rng.uniform(self.low, self.high), self.size * self.rng.uniform(0.1, 1))

    def storage(self):
        assert frv.parse(repr(self.law)) == self.law == pickle.loads(pickle.dumps(self.law))
        assert self.law.sample_matrix(30, seed=0).shape == (30, 30) and not self.law.free_symbols

    def support(self):
        law, size = self.law, self.size
        self.bands, self.atoms = law.support(), {float(x): float(mass) for x, mass in law.atoms().items()}
        ends = np.array([*self.atoms, *np.ravel(self.bands)])
        grid = np.linspace(self.low - size / 3.1, self.high + size / 2.9, 23)
        for x, density in zip(grid, law.density(grid)):
            if np.abs(x - ends).min() > 1e-9 * size:
                assert (density > 0) == any(a < x < b for a, b in self.bands), f"the support disagrees at {x}"
        finite = [(max(a, self.low - size), min(b, self.high + size)) for a, b in self.bands]
        self.stretches = [(a, b) for a, b in finite if a < b]
        self.inside = [a + (b - a) * self.rng.uniform(0.1, 0.9) for a, b in self.stretches[:2]]

    def distribution(self):
        law, sample = self.law, self.sample
        # Finite matrices put an eigenvalue or two beside an atom, so the comparison is made between eigenvalues.
        points = np.quantile(sample, [0.1, 0.3, 0.5, 0.7, 0.9]) + self.size * 0.0137
        assert np.abs(law.cdf(points) - np.searchsorted(sample, points) / len(sample)).max() < 0.07, "simulation"
        for (a, b), x in zip(self.stretches[:1], self.inside):
            start = a + (x - a) / 3
            mass = quadrature(law.density, start, x, marks=sample[::16] + 1e-3 * self.size) + sum(
                m for y, m in self.atoms.items() if start < y <= x
            )
            assert abs(law.cdf(x) - law.cdf(start) - mass) < 1e-6, f"cdf at {x}"
            assert abs(law.quantile(law.cdf(x)) - x) * law.density(x) < 1e-10 + 1e-11 * abs(x) / (b - a), "quantile"
        if self.seed % 10 == 2 and np.isfinite(top := law.quantile(1)):
            apart = frv.mixture([law, frv.discrete([top + abs(top) + self.size])])
            assert abs(apart.quantile(0.5) - top) < 1e-9 * self.size, "quantile at the level of a gap"

    def expectation(self):
        centre, width = self.point.real, self.point.imag
        assert (
            abs(
                self.law.expect(lambda x: width**2 / ((x - centre) ** 2 + width**2))
                + width * self.law.green(self.point).imag
            )
            < 1e-10
        )
        green = self.law.green(self.point)
        assert abs(self.law.expect(lambda x: 1 / (self.point - x)) / green - 1) < 1e-10, "a complex function"
        if self.inside:
            self._narrow_function(*self.stretches[0], self.inside[0])

    def _narrow_function(self, a, b, centre):
        width = min(centre - a, b - centre) / 8 * self.rng.choice([1, 1e-3])
        functions = [
            (lambda x: sp.exp(-(((x - centre) / width) ** 2)), lambda x: np.exp(-(((x - centre) / width) ** 2))),
            (
                lambda x: sp.Max(0, 1 - abs(x - centre) / width),
                lambda x: np.maximum(0, 1 - abs(x - centre) / width),
            ),
        ]
        symbolic, plain = self.rng.choice(functions)
        expected = sum(mass * plain(x) for x, mass in self.atoms.items())
        # A mixture can have a pole inside its support, which the plain rule must not straddle.
        poles = [x for x in map(float, spectrum(self.law._node).measure.knots) if abs(x - centre) < 6 * width]
        for ends in itertools.pairwise(sorted([*poles, *(centre + k * width for k in (-6, -1, 0, 1, 6))])):
            expected += quadrature(lambda x: plain(x) * self.law.density(x), *ends, 1e-9 * width / (b - a))
        assert abs(self.law.expect(symbolic) / expected - 1) < 1e-6, "expect"

    def inverse(self):
        if 0 in self.atoms:
            return
        law, point = self.law**-1, self.point
        assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law)) == 1 / self.law
        assert abs(law.green(1 / point) - point * (1 - point * self.law.green(point))) < 1e-9 * abs(point), "inverse"

    def moments(self):
        try:
            first, second = map(float, self.law.moments(2))
        except (frv.InvalidInputError, frv.NoClosedFormError):
            return
        unit = second**0.5 or 1.0
        assert abs(self.law.expect(lambda x: (x / unit + 2) ** 2) - (second / unit**2 + 4 * first / unit + 4)) < 1e-9
        assert abs(float(self.law.free_cumulants(2)[1]) - (second - first**2)) <= 1e-12 * second

    def digits(self):
        for x in self.inside[:1]:
            self.density = self.law.density(x, dps=20)
            assert abs(self.law.density(x) / float(self.density) - 1) < 2e-12, f"doubles at {x}"
            with contextlib.suppress(frv.NoClosedFormError):
                try:
                    assert_digits(self.law.density_enclosure(x, 25).mid().str(25, radius=False), self.density, 20)
                except frv.NoConvergenceError as error:
                    assert "no proof" in str(error)

    def equation(self):
        try:
            equation = self.law.equation(self.rng.choice("MG"))
        except frv.TooLargeError:
            return
        assert equation.latex(digits=[None, 6][self.seed % 2]) and len(derivation := self.law.derivation())
        if (equation.degree or 0) <= 8:
            assert "Step 1." in derivation.latex(digits=[None, 6][self.seed % 2]) and repr(derivation)
        root = equation.solve(self.point)
        if (equation.degree or 0) <= 16 and not equation.expr.has(sp.Integral):
            solver = equation.solver(20)
            assert abs(complex(solver(self.point)) / root - 1) < 1e-11, "the mpmath solver"
            for x in self.inside[:1]:
                assert_digits(solver.density(x), self.density, 19)
        if equation.degree and equation.degree <= 5:
            assert abs(equation.roots(self.point)[0] / root - 1) < 1e-11
            edges = self.law.edge_equation()
            for edge in [end for band in self.law.support(dps=30) for end in band if end.is_finite and end != 0][:2]:
                near = [abs(num(edges.subs(z, sp.Rational(edge) * (1 + sp.Rational(k, 10**15))))) for k in (0, 1)]
                assert near[0] <= near[1] * mp.mpf(10) ** -6, f"edge_equation at {edge}"
            if equation.degree <= 3 and self.bands:
                with contextlib.suppress(frv.AmbiguousBranchError):
                    typed = frv.from_equation(equation.expr, equation.unknown)
                    assert abs(typed.green(self.point) / self.law.green(self.point) - 1) < 1e-11, "from_equation"

    def transform(self):
        name = self.rng.choice("GMBRNS")
        try:
            form = self.law.transform(name)
        except NO_FORMULA:
            return
        point = self.point if name in "GM" else complex(1, 0.2) * 1e3 * (self.size + abs(self.point))
        green = num(self.law.green(point, dps=25))
        green, moment = complex(green), complex(num(point) * green - 1)
        argument, expected = {
            "G": (point, green),
            "M": (point, moment),
            "B": (green, point),
            "R": (green, moment / green),
            "N": (moment, point),
            "S": (moment, (1 + moment) / (moment * point)),
        }[name]
        if not form.has(sp.Integral):
            assert abs(value(form, argument) - expected) <= 1e-8 * abs(expected), f"transform {name}"
        if any(part.densities is not None or isinstance(part, Mapped) for part in descendants(self.law._node)):
            return  # from_transform does not read the transform of a density.
        typed = frv.from_transform(name, form)
        for x in [self.point, *self.inside[:1]]:
            assert abs(typed.green(x) / self.law.green(x) - 1) < 1e-10, f"from_transform {name} at {x}"

    def symbols(self):
        if not self.draw.values:
            return
        hidden, a = self.rng.randrange(len(self.draw.values)), sp.Symbol("a")
        general, formulas = type(self.draw)(self.seed, hidden, a).law, {}
        questions = {"moments": lambda: general.moments(2), "G": lambda: general.transform("G")}
        for name, question in (questions | {"equation": lambda: general.equation("G")}).items():
            with contextlib.suppress(*NO_FORMULA, *[frv.InvalidInputError] * (name == "moments")):
                formulas[name] = question()
        own = sp.Rational(str(self.draw.values[hidden]))
        for number in (own, -own, 3 * own):
            try:
                law = general.subs(a, number)
            except frv.InvalidInputError:
                continue
            assert number != own or abs(law.green(self.point) / self.law.green(self.point) - 1) < 1e-10
            green = law.green(self.point, dps=30)
            if "moments" in formulas:
                with contextlib.suppress(frv.InvalidInputError, frv.NoClosedFormError):
                    for formula, moment in zip(formulas["moments"], law.moments(2)):
                        formula = formula.subs(a, number)
                        formula = formula.rewrite(sp.Piecewise).doit() if formula.has(sp.Heaviside) else formula
                        if formula.has(sp.Integral) and formula.has(sp.Abs):  # sympy's rule loses digits at a kink.
                            formula, moment = (sp.Float(float(accurate(e, 60).real)) for e in (formula, moment))
                        assert abs(value(formula - moment)) <= 1e-12 * abs(value(moment)), "moments"
            if "G" in formulas and not formulas["G"].has(sp.Integral):
                assert abs(value(formulas["G"].subs(a, number), self.point) / complex(green) - 1) < 1e-10, (
                    f"G at {number}"
                )
            if "equation" in formulas and formulas["equation"].degree:
                at = {a: number, z: sp.Rational(repr(self.point.real)) + sp.I * sp.Rational(repr(self.point.imag))}
                terms = [formulas["equation"].expr.coeff(G, k) for k in range(formulas["equation"].degree, -1, -1)]
                residual, slope = mp.polyval([num(term.evalf(160, subs=at)) for term in terms], num(green), True)
                assert abs(residual) <= 1e-25 * abs(slope * num(green)), f"the equation at {number}"

    def outliers(self):
        if self.draw.estimator is None:
            return
        r, cross, times = self.draw.estimator
        heavy = np.isinf(self.bands[-1][1])
        spike = self.rng.uniform(2, 30) * max(float(cross.quantile(1)), self.high if heavy else self.bands[-1][1])
        (found,) = self.law.outliers([spike])
        assert self.law.outliers(
            [cross.support()[0][0] * 1.0001 if cross.support() else next(iter(cross.atoms()))]
        ) == [None]
        if heavy:
            assert found is None
            return
        size = max(30, min(200, int(800 * float(r))))
        levels = np.sqrt(np.append(np.maximum(cross.sample_eigenvalues(size - 1, seed=0), 0), spike))
        noise = frv.wishart(r, **times)
        matrices = [noise.sample_matrix(size, seed=k) * levels * levels[:, None] for k in range(6)]
        tops = [np.linalg.eigvalsh(matrix)[-1] for matrix in matrices]
        assert abs(found - np.mean(tops)) < 3 * np.std(tops) + 0.03 * found, f"outlier {found}, simulated {tops}"
        # The estimator's M at the outlier is that of C at the spike.
        own, theirs = (x * law.green(x).real - 1 for law, x in ((self.law, found), (cross, spike)))
        assert abs(own / theirs - 1) < 1e-8
        scale = 10 ** self.rng.uniform(-9, 9)
        assert abs((scale * self.law).spikes([scale * found])[0] / (scale * spike) - 1) < 1e-10, "spikes"
        vectors = [np.linalg.eigh(matrix)[1][:, -1] for matrix in matrices]
        shares, variances = [u[-1] ** 2 for u in vectors], [u**2 @ levels**2 for u in vectors]
        assert abs(self.law.overlaps([spike])[0] - np.mean(shares)) < 3 * np.std(shares) + 0.03, "overlaps"
        assert abs(self.law.shrinkage(found) - np.mean(variances)) < 3 * np.std(variances) + 0.03 * spike, "shrinkage"
        self._threshold(added=False)

    def _threshold(self, added):
        least, top = self.law.spike_threshold(added=added), self.law.quantile(1)
        spike = least * (1 + 1e-5) if least else self.size
        below, above = self.law.outliers([least * (1 - 1e-5), spike], added=added)
        assert (below is None or below < top) and above >= top, "spike_threshold"
        assert not least or above - top < 1e-4 * max(abs(top), least), "spike_threshold"

    def shrinkage(self):
        if self.draw.estimator is None:
            return
        r, cross, times = self.draw.estimator
        size = max(60, min(200, int(800 * float(r))))
        levels = np.sqrt(np.maximum(cross.sample_eigenvalues(size, seed=0), 0))
        values, vectors = np.linalg.eigh(frv.wishart(r, **times).sample_matrix(size, seed=0) * levels * levels[:, None])
        chosen = np.flatnonzero((values < self.high) & ((values > self.low) | (self.low == 0)))[::4]
        variances = levels**2 @ vectors**2
        if (null := np.abs(values) < 1e-14 * values[-1]).any():  # Any basis of it will do, so only its mean counts.
            variances[null] = variances[null].mean()
        true, found = variances[chosen], self.law.shrinkage(values[chosen])
        assert abs(np.median(found - true)) <= 0.1 * np.mean(true), "simulation"
        for x in self.inside[:1]:
            assert abs(self.law.shrinkage(x) / float(self.law.shrinkage(x, dps=18)) - 1) < 2e-12

    def added(self):
        law, side = self.law, self.rng.choice([1, -1])
        edge, spike = law.quantile(max(side, 0)), side * self.size * self.rng.uniform(2, 20)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                (found,), (overlap,) = law.outliers([spike], added=True), law.overlaps([spike], added=True)
                if np.isfinite(law.quantile(1)):
                    self._threshold(added=True)
            except frv.AmbiguousBranchError:
                return
        if found is None:
            assert np.isinf(edge) or abs(law.green(edge + side * 1e-9 * abs(spike)).real * spike) < 1, "hidden"
            return
        assert abs(law.green(found) * spike - 1) < 1e-8 and abs(law.spikes([found], added=True)[0] / spike - 1) < 1e-8
        if abs(found - edge) > self.size and np.isfinite(edge) and abs(edge) <= 2 * np.abs(self.sample).max():
            u = np.linalg.qr(np.random.default_rng(1).standard_normal((120, 1)))[0][:, 0]
            values, vectors = np.linalg.eigh(law.sample_matrix(120, seed=0) + spike * np.outer(u, u))
            k = -(side > 0)
            assert abs(values[k] - found) < 0.4 * self.size + abs(spike) / 8, "simulation"
            assert abs((u @ vectors[:, k]) ** 2 - overlap) < 0.15, "overlap"

    def edge_pvalue(self):
        top = self.law.quantile(1)
        try:
            found = self.law.edge_pvalue(x := top + 1e-3 * self.size if np.isfinite(top) else 0, 10**4)
        except frv.InvalidInputError as error:
            assert "Tracy–Widom" in str(error)
            return
        low, high = self.law.support(dps=24)[-1]
        distance = (high - max(low, high - self.size)) / 10**12
        unit = (np.pi * float(self.law.density(high - distance, dps=12) / sp.sqrt(distance)) * 10**4) ** (2 / 3)
        # The edge moves by a term of order 1/n, which is some n^(-1/3) of its fluctuation, and the scale far less.
        place = (x - top) * unit
        bounds = 1 - frv.tracy_widom_cdf(np.array([place + 1, place - 0.25]))
        assert bounds[0] - 1e-5 < found < bounds[1] + 1e-5

    def fit(self):
        s, factor = sp.Symbol("s", positive=True), 10 ** self.rng.uniform(-8, 8)
        if self.seed % 4 == 0:
            result = frv.fit(s * self.law, factor * self.sample)
            assert abs(result.parameters[s] / factor - 1) < 0.15, f"fit {result.parameters[s] / factor}"
        if self.seed % 4 == 1:
            assert np.isfinite(self.law.plot(self.sample, Figure().subplots()).get_xlim()).all()


def check(draw, seed):
    """Raises AssertionError for a wrong answer, and FrvError for a refusal."""
    questions, times = Questions(draw, seed), {}
    for name in [name for name in vars(Questions) if not name.startswith("_")]:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                getattr(questions, name)()
            except Exception as error:
                error.args = (name, *error.args)
                raise
        times[name] = time.perf_counter() - start
    return f"longest: {max(times, key=times.get)} {max(times.values()):.1f}s"


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=check, draw=Draw)
