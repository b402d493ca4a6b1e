"""A referee who evaluates every equality of a derivation with the solver's transforms, at fixed values."""

import re

import sympy as sp
from oracles import mp, num
from sympy.core.function import AppliedUndef

import frvsym as frv
from frvsym import z
from frvsym._algebra.symbols import MomentSeries
from frvsym._analysis.exposition.paragraphs import Equality, Prose

Q = sp.Rational
r, q, t, v, tau, beta = sp.symbols("r q t v tau beta", positive=True)
a, b = sp.symbols("a b")
VALUES = {r: Q(2, 7), q: Q(3, 5), t: Q(5, 7), v: Q(4, 3), tau: Q(3, 2), beta: Q(5, 2), a: Q(1, 3), b: Q(-1, 4)}
#: What stands in for the arbitrary law.
DEFINITE = frv.discrete([1, 2, 5])
FAR, SMALL = mp.mpc(400, 130), mp.mpc(400, 130) ** -1


def exactly(number):
    return Q(str(number.real)) + sp.I * Q(str(number.imag))


class Referee:
    """Knows the transforms of each matrix by its name, and learns each definition as it is displayed."""

    def __init__(self, derivation):
        self.exposition, self.known, self.functions, self.checked = derivation._exposition, dict(VALUES), {}, 0
        self.laws, self.greens = {"1": frv.identity()}, {}
        self.known |= {sp.Symbol(f"m_C_{k}"): m for k, m in enumerate(DEFINITE.moments(8), 1)}
        for chapter in self.exposition.chapters:
            node = chapter.node
            if node.unspecified:
                node = (DEFINITE if not node.children else derivation._law.subs("C", DEFINITE))._node
            self.laws[chapter.matrix.name] = frv.Law._make(lambda node=node: node.at(VALUES), "matrix")

    def transform(self, letter, name, point):
        def green(w):
            if (name, w) not in self.greens:
                self.greens[name, w] = self.laws[name].green(exactly(mp.mpc(w)), dps=35)
            return num(self.greens[name, w])

        if letter in "GM":
            return green(point) if letter == "G" else point * green(point) - 1
        if letter in "RS":
            inverse = self.transform("B" if letter == "R" else "N", name, point)
            return inverse - 1 / point if letter == "R" else (1 + point) / (point * inverse)
        first, second = map(num, self.laws[name].moments(2))
        start = 1 / point if letter == "B" else first / point if first else mp.sqrt(second / point)
        forward = "G" if letter == "B" else "M"
        return mp.findroot(lambda w: self.transform(forward, name, w) / point - 1, (start, start * 1.01), tol=1e-50)

    def value(self, expr, bound):
        if expr in bound:
            return bound[expr]
        if isinstance(expr, MomentSeries):
            return sum(self.value(m, bound) / bound[z] ** k for k, m in enumerate(expr.args, 1))
        if isinstance(expr, AppliedUndef):
            return self.call(expr.name, self.value(expr.args[0], bound))
        if isinstance(expr, sp.Integral):
            *inner, (variable, low, high) = expr.limits
            body, ends = sp.Integral(expr.function, *inner) if inner else expr.function, (low, high)
            with mp.workdps(16):
                return mp.quad(
                    lambda x: self.value(body, bound | {variable: x}),
                    self.panels(*(self.value(e, bound) for e in ends)),
                )
        if isinstance(expr, sp.Sum):
            return sum(self.value(expr.function, bound | {self.place: root}) for root in self.roots(bound[z]))
        if expr.is_Symbol:
            return self.symbol(expr, bound[z])
        if expr.is_Atom:
            return mp.mpf(float(expr)) if expr.is_infinite else num(expr)
        args = [self.value(arg, bound) for arg in expr.args]
        operations = {sp.Add: mp.fsum, sp.Mul: mp.fprod, sp.Pow: lambda pair: pair[0] ** pair[1]}
        return operations[expr.func](args) if expr.func in operations else getattr(mp, expr.func.__name__)(*args)

    def panels(self, low, high):
        return [low, high] if mp.isfinite(low) else [low, -10, 0, 10, 100, 300, 400, 500, 1000, high]

    def symbol(self, symbol, point):
        if symbol in self.known:
            return self.value(self.known[symbol], {z: point})
        letter, _, name = symbol.name.partition("_")
        return self.transform(letter, name or self.exposition.chapters[-1].matrix.name, point)

    def call(self, name, point):
        if name.rstrip("'") not in self.functions:
            return self.transform(*name.split("_"), point)
        variable, body = self.functions[name.rstrip("'")]
        return self.value(body.diff(variable) if name.endswith("'") else body, {variable: point, z: FAR})

    def roots(self, point):
        variable, body = list(self.functions.values())[-1]
        terms = sp.Poly(sp.numer(sp.together(body.xreplace(VALUES) - z)), variable).all_coeffs()
        return mp.polyroots([self.value(term, {z: point}) for term in terms], maxsteps=500, extraprec=500)

    def is_new(self, side):
        if isinstance(side, AppliedUndef):
            return not re.fullmatch(r"[GMBNRS]_\w+", side.name)
        return side.is_Symbol and side != z and not re.fullmatch(r"[GM](_\w+)?", side.name)

    def equality(self, first, *others):
        bound = {z: SMALL if isinstance(first, AppliedUndef) and first.name[0] in "BNRS" else FAR}
        self.place = next(iter(sp.Tuple(*others).atoms(sp.Indexed)), None)
        if self.is_new(first):
            if first.is_Symbol:
                self.known[first] = others[-1]
            else:
                self.functions[first.name], bound[first.args[0]] = (first.args[0], others[-1]), mp.mpf("0.37")
            first, *others = others
        for other in others:
            found, expected = self.value(other, bound), self.value(first, bound)
            # A series that is cut off is short of the next moment.
            slack = (
                (30 / abs(FAR)) ** (len(other.args) + 1) if isinstance(other, MomentSeries) else 1e-9 * abs(expected)
            )
            assert abs(found - expected) <= slack + 1e-30, (first, other)
            self.checked += 1

    def check(self):
        for line in (line for chapter in self.exposition.chapters for line in chapter.lines):
            if isinstance(line, Equality):
                self.equality(*line.sides)
            elif not isinstance(line, Prose):
                self.known |= dict(line.parts)
                self.equations(line.system, line.unknown)

    def equations(self, system, unknown):
        bound = {z: SMALL if unknown.name in "BNRS" else FAR}
        bound[unknown] = self.symbol(unknown, bound[z])
        for expr in system:
            exact, off = (abs(self.value(expr, bound | {unknown: bound[unknown] * k})) for k in (1, 1.001))
            assert exact <= off * 1e-6 or exact < 1e-25, expr
            self.checked += 1
