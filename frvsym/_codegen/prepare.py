"""Rewriting formulas so that they can be printed: constants taken out, branches numbered, integrals as calls."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from .._algebra.calculus.unevaluated import EIGENVALUE
from .._errors import NoClosedFormError
from .code_printer import Name, Routine, routine

Assignments = list[tuple[Name, sp.Expr]]

_INTEGRAL = routine("integral({}, {}, {})")
_GUARDED_INTEGRAL = routine("integral({}, {}, {}, {}, {}, {})")
_APPLIED = routine("({})(*{})")
_CROSSINGS = routine("*crossings({}, {}, {})")
_STEEP = (sp.exp, sp.cosh, sp.sinh)
_BY_LOGARITHMS = (sp.asin, sp.acos, sp.atan, sp.acot, sp.asinh, sp.acosh, sp.atanh, sp.acoth, sp.asec, sp.acsc)


class _Log(Routine):
    """The logarithm of w on a continued branch. Its arguments are w and the branch's number in the sheet."""

    template = "sheet.log({}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


class _Power(Routine):
    """A power of w on a continued branch. Its arguments are w, the exponent and the branch's number in the sheet."""

    template = "sheet.power({}, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.args[1] * self / self.args[0]


class _Side(Routine):
    """The sign that an imaginary part had at the start of the path. Its arguments are that part and its number."""

    template = "side(sheet, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class _E1(Routine):
    """The exponential integral E₁(w), continued across its cut. Its arguments are w and the branch's number."""

    template = "e1(sheet, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -sp.exp(-self.args[0]) / self.args[0]


class _Expint(Routine):
    """The exponential integral Eₙ(w), continued across its cut. Its arguments are w, n and the branch's number."""

    template = "expint(sheet, {}, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        w, order, _ = self.args
        return ((order - 1) * self - sp.exp(-w)) / w


class _Ei(Routine):
    """The exponential integral Ei(w), continued across its cut. Its arguments are w and the branch's number."""

    template = "ei(sheet, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(self.args[0]) / self.args[0]


class _PowerTail(Routine):
    """The function ₂F₁(1, b; b + 1; w), continued across its cut. Its arguments are w, b and the branch's number."""

    template = "power_tail(sheet, {}, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        w, b, _ = self.args
        return b * (1 / (1 - w) - self) / w


class _Lambert(Routine):
    """Lambert's W(w), continued along the path. Its arguments are w, the first branch and its number in the sheet."""

    template = "lambert(sheet, {}, {}, {})"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / (self.args[0] + sp.exp(self))


class _SettledSign(Routine):
    """The sign of a constant, or 0 within rounding. Its arguments are the constant and the size of what may cancel."""

    template = "settled_sign({}, {})"


def _sign_of(constant: sp.Expr) -> sp.Expr:
    """An expression for the sign of a constant that rounding cannot flip, built factor by factor.

    Only a sum, a trigonometric function or a logarithm can round to nearly 0.
    """
    if constant.is_Mul:
        return sp.Mul(*map(_sign_of, constant.args))
    if constant.is_Pow and constant.exp.is_Integer:
        return _sign_of(constant.base) ** constant.exp
    cancels = constant.is_Add or isinstance(constant, sp.sin | sp.cos | sp.tan | sp.cot | sp.log)
    return _SettledSign(constant, sp.Add(*(sp.Abs(part, evaluate=False) for part in constant.args if cancels)))


def with_settled_cases(expr: sp.Expr, parameters: Sequence[Name]) -> sp.Expr:
    """The expression with each step or comparison in the parameters alone decided by a sign that rounding cannot flip.

    At the jump itself, as for q = 1/49 in ``Heaviside(49*q - 1)``, the computed argument is not exactly 0.
    """

    def decides(part: sp.Basic) -> bool:
        return isinstance(part, sp.Rel | sp.Heaviside | sp.sign) and part.free_symbols <= set(parameters)

    def settled(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Rel):
            return part.func(_sign_of(part.lhs - part.rhs), 0, evaluate=False)
        side = _sign_of(part.args[0])
        return side if isinstance(part, sp.sign) else sp.Heaviside(side, part.args[1])

    return expr.replace(decides, settled) if expr.has(sp.Rel, sp.Heaviside, sp.sign) else expr


def hoisted(exprs: Sequence[sp.Expr], parameters: Sequence[Name], known: dict[sp.Expr, Name]) -> list[sp.Expr]:
    """The expressions with a name in place of each constant that is costly to compute or may cancel.

    A constant is a part that holds only the ``parameters``. Its name is entered in ``known``.
    """

    def plain(expr: sp.Expr) -> bool:
        factors = (
            factor.base if factor.is_Pow and factor.exp.is_Integer else factor for factor in sp.Mul.make_args(expr)
        )
        return all(factor.is_Atom and not isinstance(factor, sp.CRootOf) for factor in factors)

    def constant(expr: sp.Basic) -> bool:
        return isinstance(expr, sp.Expr) and expr.free_symbols <= set(parameters)

    def walk(expr: sp.Basic) -> sp.Basic:
        if constant(expr):
            if plain(expr):
                return expr
            return -known[-expr] if -expr in known else known.setdefault(expr, Name(f"c_{len(known) + 1}"))
        if isinstance(expr, sp.Integral):
            return sp.Integral(walk(expr.function), *expr.limits)
        if isinstance(expr, sp.hyper):
            return sp.hyper([*map(walk, expr.ap)], [*map(walk, expr.bq)], walk(expr.argument))
        if expr.is_Add or expr.is_Mul:
            rest = (walk(arg) for arg in expr.args if not constant(arg))
            return expr.func(walk(expr.func(*filter(constant, expr.args))), *rest)
        return expr.func(*map(walk, expr.args)) if expr.args else expr

    return [walk(expr) for expr in exprs]


def continued(exprs: Sequence[sp.Expr], variables: Sequence[Name]) -> tuple[list[sp.Expr], int]:
    """The expressions with each many-valued function as a numbered call that follows its branch, and their count.

    Inside an integral they keep their principal values, which have their cuts on the support.
    """
    numbers: dict[tuple[object, sp.Expr], int] = {}

    def number(kind: object, argument: sp.Expr) -> int:
        return numbers.setdefault((kind, argument), len(numbers))

    def walk(expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom or isinstance(expr, sp.Integral) or not expr.has(*variables):
            return expr
        if isinstance(expr, _BY_LOGARITHMS):
            return walk(expr.func(w := sp.Dummy()).rewrite(sp.log).xreplace({w: expr.args[0]}))
        if isinstance(expr, sp.sign):  # Of an imaginary part, which sympy may have written out.
            return _Side(expr.args[0], number(sp.sign, expr.args[0]))
        if isinstance(expr, sp.hyper) and len(expr.ap) == 2 and 1 in expr.ap:
            w = walk(expr.argument)
            return _PowerTail(w, expr.bq[0] - 1, number(sp.log, 1 - w))
        if expr.is_Pow and not expr.exp.is_Integer:
            base, exponent = map(walk, expr.args)
            if not exponent.has(*variables):
                return _Power(base, exponent, number(sp.log, base))
            return sp.exp(exponent * (_Log(base, number(sp.log, base)) if base.has(*variables) else sp.log(base)))
        args = [walk(arg) for arg in expr.args]
        if isinstance(expr, sp.expint) and args[0] == 1:
            return _E1(args[1], number(sp.log, args[1]))
        if isinstance(expr, sp.expint) and not args[0].has(*variables):
            return _Expint(args[1], args[0], number(sp.log, args[1]))
        if isinstance(expr, sp.log | sp.Ei):
            return (_Log if isinstance(expr, sp.log) else _Ei)(args[0], number(sp.log, args[0]))
        if isinstance(expr, sp.LambertW):
            w, branch = (*args, sp.S.Zero)[:2]
            return _Lambert(w, branch, number((sp.LambertW, branch), w))
        return expr.func(*args)

    return [walk(expr) for expr in exprs], len(numbers)


def _names() -> Iterator[Name]:
    """Yield the names x0, x1, ... for common subexpressions."""
    return (Name(f"x{k}") for k in itertools.count())


def shared(exprs: Sequence[sp.Expr]) -> tuple[Assignments, list[sp.Expr]]:
    """The common subexpressions as assignments, and the expressions in terms of those.

    An integral is one of them, whole.
    """
    names = _names()
    integrals = dict.fromkeys(part for expr in exprs for part in outer_integrals(expr))
    hidden = {integral: next(names) for integral in integrals}
    steps, results = sp.cse([expr.xreplace(hidden) for expr in exprs], names, order="none")
    return [(name, integral) for integral, name in hidden.items()] + steps, results


def outer_integrals(expr: sp.Basic) -> list[sp.Integral]:
    """The integrals in an expression that are not inside another integral."""
    return [expr] if isinstance(expr, sp.Integral) else [part for arg in expr.args for part in outer_integrals(arg)]


def jacobian(exprs: Sequence[sp.Expr], variables: Sequence[Name]) -> tuple[Assignments, list[list[sp.Expr]]]:
    """The Jacobian of the expressions by the variables, as the assignments that it needs and its rows.

    It is found by the chain rule over the common subexpressions, which keeps it about as short as the equations.
    """
    (steps, results), assignments = shared(exprs), []
    slopes = {v: [sp.Integer(v == other) for other in variables] for v in variables}

    def gradient(expr: sp.Expr) -> list[sp.Expr]:
        if isinstance(expr, sp.Integral):
            return [sp.Integral(expr.function.diff(v), *expr.limits) if expr.has(v) else sp.S.Zero for v in variables]
        partials = [(expr.diff(s), slopes[s]) for s in sorted(expr.free_symbols & set(slopes), key=str)]
        return [sp.Add(*(partial * own[k] for partial, own in partials)) for k in range(len(variables))]

    for name, value in steps:
        full = gradient(value)
        own = [slope if slope.is_Atom else Name(f"{name}_{v}") for slope, v in zip(full, variables)]
        assignments += [(name, value), *((short, slope) for short, slope in zip(own, full) if short != slope)]
        slopes[name] = own
    rows = [gradient(result) for result in results]
    needed, kept = set().union(*(entry.free_symbols for row in rows for entry in row)), []
    for name, value in reversed(assignments):
        if name in needed:
            kept.append((name, value))
            needed |= value.free_symbols
    return kept[::-1], rows


def _marks(integrand: sp.Expr, fixed: Callable[[sp.Expr], bool], variable: Name, peaked: bool) -> list[sp.Expr]:
    """Expressions that change sign at the integrand's kinks and jumps, and at the top of any sharp peak.

    ``peaked`` says that it holds a density, whose peaks need not come from a polynomial.
    """
    found = []
    for part in sp.preorder_traversal(integrand):
        if isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            found.append(part.args[0])
        elif isinstance(part, sp.Max | sp.Min):
            found += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.Rel):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.exp) or (isinstance(part, sp.Pow) and part.exp.is_negative):
            inside, smooth = part.args[0], not part.has(sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.Piecewise)
            found += [inside.diff(variable)] if inside.is_polynomial(variable) or (peaked and smooth) else []
    return [part for part in dict.fromkeys(found) if part.has(variable) and fixed(part)]


def _integrand(body: sp.Expr, t: Name, inputs: Sequence[Name]) -> sp.Expr:
    """The integrand ``body`` as a function of t, with the parts that hold ``inputs`` but not t taken outside it.

    Those are then computed once, and not at each of hundreds of nodes.
    """
    names, known = (Name(f"y_{k}") for k in itertools.count() if not body.has(Name(f"y_{k}"))), {}

    def walk(part: sp.Expr) -> sp.Expr:
        if part.is_Atom or not part.has(*inputs):
            return part
        if not part.has(t):
            if part not in known:
                known[part] = next(names)
            return known[part]
        if part.is_Add or part.is_Mul:
            fixed, rest = part.as_independent(t, as_Add=part.is_Add)
            return part.func(walk(fixed), *map(walk, part.func.make_args(rest)))
        return part.func(*map(walk, part.args))

    # A part of a case, or of an inner integral, may be undefined outside it.
    function = sp.Lambda(t, body if body.has(sp.Lambda, sp.Piecewise) else walk(body))
    return _APPLIED(sp.Lambda(tuple(known.values()), function), sp.Tuple(*known)) if known else function


def with_quadrature(expr: sp.Expr, variables: Sequence[Name]) -> sp.Expr:
    """The expression with each integral as a call of the standalone solver's quadrature.

    The call is given the integrand's break points, and the denominators and arguments of logarithms that move with the
    ``variables``.
    """

    def call(integral: sp.Integral) -> sp.Expr:
        *inner, (bound, low, high) = integral.limits
        t = Name(f"t{len(inner) + max((len(i.limits) for i in integral.function.atoms(sp.Integral)), default=0) or ''}")
        body = (sp.Integral(integral.function, *inner) if inner else integral.function).xreplace({bound: t})
        outer, inputs = integral.free_symbols | {t}, [v for v in variables if integral.has(v)]
        if (low.is_infinite or high.is_infinite) and any(part.exp.has(*_STEEP) for part in body.atoms(sp.exp)):
            raise NoClosedFormError(
                "the mpmath solver cannot integrate an exponential of an exponential over an infinite range",
                "give the density finite limits, or use the law's density and green methods",
            )
        marks = _marks(body, lambda part: part.free_symbols <= outer - set(variables), t, bound == EIGENVALUE)
        below = [p.base for p in body.atoms(sp.Pow) if p.exp.is_negative] + [p.args[0] for p in body.atoms(sp.log)]
        poles = {p for p in below if p.has(t) and p.has(*inputs) and p.free_symbols <= outer} if inputs else set()
        function = _integrand(with_quadrature(body, variables), t, inputs)
        if not marks and not inputs:
            return _INTEGRAL(function, low, high)
        return _GUARDED_INTEGRAL(
            function,
            low,
            high,
            sp.Tuple(*(_CROSSINGS(sp.Lambda(t, with_quadrature(mark, ())), low, high) for mark in marks)),
            sp.Tuple(*inputs),
            sp.Tuple(*(sp.Lambda(t, pole) for pole in sorted(poles, key=sp.default_sort_key))),
        )

    return expr.xreplace({integral: call(integral) for integral in outer_integrals(expr)})
