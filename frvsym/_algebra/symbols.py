"""The symbols that every formula shares, and the few functions that sympy lacks.

Each function has its branch cut exactly on the support of the law that uses it. Written with
``sqrt`` and ``log`` they would have further cuts that cancel, which ball arithmetic cannot see.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from typing import Any

import mpmath
import sympy as sp
from flint import acb

z, M, G = sp.symbols("z M G")

#: The argument of a function that the user hands in: an eigenvalue, a frequency or an age.
X = sp.Dummy("x", real=True)


class Unknown(sp.Symbol):
    """An unknown whose name, unlike z, M and G, a parameter could have too."""


class Bold(sp.Symbol):
    """A symbol that names a matrix, and is typeset in bold."""


class MomentSeries(sp.Function):
    """``MomentSeries(m1, m2)`` is the series m1/z + m2/z² + ..., with the rest left out."""

    is_number = False


def decorated(mark: str, name: str) -> type[sp.Function]:
    """An undefined sympy function whose name carries a mark, "hat" or "prime"."""
    return sp.Function(
        f"{name}'" if mark == "prime" else unicodedata.normalize("NFC", f"{name}\u0302"), mark=mark, stem=name
    )


class Special(sp.Function):
    """A function of its first argument that users see spelled in ordinary sympy."""

    def spelled(self) -> sp.Expr:
        """The same function in ordinary sympy functions."""
        raise NotImplementedError


class Radical(Special):
    """``Radical(w, c, d)``: the root of (w - c)² - d that behaves as w at infinity."""

    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        """The two branch points, c - √d and c + √d."""
        _, centre, square = self.args
        return centre - sp.sqrt(square), centre + sp.sqrt(square)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return (self.args[0] - self.args[1]) / self

    def spelled(self) -> sp.Expr:
        low, high = self.ends()
        return sp.sqrt(self.args[0] - low) * sp.sqrt(self.args[0] - high)


class LogRatio(Special):
    """``LogRatio(w, a, b)``: log((w - a)/(w - b)), for a < b."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        w, a, b = self.args
        return (a - b) / ((w - a) * (w - b))

    def spelled(self) -> sp.Expr:
        w, a, b = self.args
        return sp.log((w - a) / (w - b))


class ExpTail(Special):
    """``ExpTail(w)``: the integral of exp(-x)/(w - x) over x > 0."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0] - self

    def spelled(self) -> sp.Expr:
        return -sp.exp(-self.args[0]) * sp.expint(1, -self.args[0])


class GammaTail(Special):
    """``GammaTail(w, a)``: the mean of 1/(w - x) for a gamma variable x of shape a and scale 1."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        w, a = self.args
        return (1 + (a - 1) * self) / w - self

    def spelled(self) -> sp.Expr:
        w, a = self.args
        return -sp.exp(-w) * sp.expint(a, -w)


class GaussTail(Special):
    """``GaussTail(w)``: the mean of 1/(w - x) for a standard Gaussian x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 - self.args[0] * self

    def spelled(self) -> sp.Expr:
        root = sp.sqrt(-(self.args[0] ** 2) / 2)
        return sp.sqrt(sp.pi) * root * sp.exp(root**2) * sp.erfc(root) / self.args[0]


class PowerTail(Special):
    """``PowerTail(w, b)``: the integral of 1/(1 - w t^(1/b)) over 0 < t < 1."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        w, b = self.args
        return b * (1 / (1 - w) - self) / w

    def spelled(self) -> sp.Expr:
        w, b = self.args
        return sp.hyper((1, b), (b + 1,), w)


class Side(Special):
    """``Side(w)``: +1 in the upper half-plane and -1 in the lower."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def spelled(self) -> sp.Expr:
        return sp.sign(sp.im(self.args[0]))


class SelfComputing(sp.Expr):
    """A real number or a function that sympy lacks, and that gives its own balls, at the cost of an integral."""

    __slots__ = ()

    def enclosure(self, ball: Callable[[sp.Expr], acb]) -> acb:
        """Its ball at the current precision. ``ball`` gives that of an argument."""
        raise NotImplementedError

    def spare_bits(self) -> int:
        """How many bits beyond those that are asked for are worth computing, where a sum with it cancels."""
        return 256

    def _pythoncode(self, printer: Any) -> str:
        """Its code for ``lambdify``: the nearest double."""
        return f"({float(self)!r})"

    _numpycode = _lambdacode = _pythoncode

    def _mpmathcode(self, printer: Any) -> str:
        """Its code for mpmath, to the digits that are in force and some more."""
        return str(printer._print(self.evalf(mpmath.mp.dps + 15)))

    def singular(self) -> list[sp.Expr]:
        """The formulas at whose zeros it is not analytic."""
        return []

    def expanded(self, expander: Any) -> Any:
        """Its asymptotic series, with those of its arguments from an ``Expander``."""
        raise NotImplementedError


class RealRoot(sp.Function):
    """``RealRoot(k, c0, c1, ...)``: the real root number k, from the least, of c0 + c1 x + ...

    It stands in where the coefficients are irrational, which sympy's ``CRootOf`` does not allow. No root is repeated.
    """

    is_real = True

    @property
    def index(self) -> int:
        """The root's number k among the real roots, from 0 for the least."""
        return int(self.args[0])

    @property
    def terms(self) -> tuple[sp.Expr, ...]:
        """The polynomial's coefficients, from the constant term up."""
        return self.args[1:]

    def _eval_evalf(self, bits: int) -> sp.Expr:
        context = mpmath.MPContext()
        context.prec = 2 * bits + 64
        terms = [context.mpf(term.evalf(context.dps)._to_mpmath(context.prec)) for term in self.terms]
        roots = context.polyroots(terms[::-1], maxsteps=500 + bits, extraprec=context.prec, cleanup=False)
        real = sorted(root.real for root in roots if abs(root.imag) <= abs(root) * context.sqrt(context.eps))
        return sp.Float(real[self.index], precision=bits)


def spelled(expr: sp.Expr) -> sp.Expr:
    """The expression with every ``Special`` function written in ordinary sympy functions."""
    return expr.replace(lambda part: isinstance(part, Special), lambda part: part.spelled())


def upper(expr: sp.Expr) -> sp.Expr:
    """The expression as it reads in the upper half-plane, where every ``Side`` is 1."""
    return expr.replace(Side, lambda _: sp.S.One)
