"""The equation of a spectrum."""

from __future__ import annotations

import contextlib

import numpy as np
import sympy as sp
from flint import acb, arb

from .. import _evaluate
from .._algebra.numbers.balls import resolution
from .._algebra.numbers.rounding import bits_for, complex_to_user
from .._algebra.polynomials.elimination import degree
from .._algebra.polynomials.field import coefficients, vanishes
from .._algebra.symbols import G, M, z
from .._analysis.spectrum import spectrum
from .._analysis.transforms import is_polynomial
from .._arguments import exact
from .._arguments.arrays import read_points
from .._display import constants, equations, typeset
from .._errors import FrvError, InvalidInputError, NoClosedFormError
from .._numerics.axis.points import Point
from .._numerics.axis.roots import complex_roots
from .._protocol.node import exponents
from .._protocol.recipe import Built
from .._questions.chunks import Answer, over_points
from .._questions.substitution import substituted
from .._questions.symbolic import named_system
from .._runtime.lock import exclusive
from .._runtime.precision import precision
from .branch_solver import BranchSolver


class SpectralEquation:
    """The equation that a transform of a law satisfies, together with its physical branch.

    Get one from :meth:`Law.equation`. To sympy it is :attr:`expr`, so ``sympy.solve`` and ``sympy.Poly`` take it.

    Examples
    --------
    >>> equation = frv.marchenko_pastur(sp.Symbol("r")).equation()
    >>> equation
    r*M**2 - (z - r - 1)*M + 1 = 0
    >>> equation.subs({"r": "1/4"}).solve(3, dps=20)
    0.62771867673098567007
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, law: Built, unknown: sp.Symbol, eliminate: bool = True) -> None:
        self._law, self._unknown, self._eliminate = law, unknown, eliminate
        self._system, self._auxiliary = named_system(law._node, unknown, eliminate)
        self._polynomial = is_polynomial(law._node, self._system, unknown)

    def _require_green(self, question: str) -> None:
        """Raise unless the unknown is M or G, as the method named ``question`` needs."""
        if self._unknown not in (M, G):
            raise InvalidInputError(
                f"{question} follows the root from G ~ 1/z, so it needs the equation for M or G",
                f"for values of {self._unknown} use transform({self._unknown.name!r})",
            )

    @property
    def expr(self) -> sp.Expr:
        """The expression that equals zero. If there are :attr:`auxiliary` unknowns, the first of :attr:`system`.

        >>> frv.semicircle().equation("G").expr
        G**2 - G*z + 1
        """
        return self._system[0]

    @property
    def unknown(self) -> sp.Symbol:
        """``frv.M``, ``frv.G``, or a plain symbol named B, R, N or S. Its argument is ``frv.z``.

        >>> frv.semicircle().equation("R").unknown
        R
        """
        return self._unknown

    @property
    def system(self) -> tuple[sp.Expr, ...]:
        """All the expressions that equal zero: one more than there are :attr:`auxiliary` unknowns.

        >>> len((frv.ewma(1) + frv.ewma(2)).equation(eliminate=False).system)
        2
        """
        return self._system

    @property
    def auxiliary(self) -> tuple[sp.Symbol, ...]:
        """The unknowns that were not eliminated; usually none.

        >>> (frv.ewma(1) + frv.ewma(2)).equation().auxiliary
        (omega_1,)
        """
        return self._auxiliary

    @property
    @exclusive
    def degree(self) -> int | None:
        """The degree in the unknown, or None if the equation is not a polynomial.

        >>> frv.lagged_wishart(0.5).equation().degree
        4
        """
        return degree(self.expr, self._unknown) if self._polynomial else None

    @exclusive
    def subs(self, *substitutions: object) -> SpectralEquation:
        """The minimal equation of the law after these substitutions, which are as in :meth:`Law.subs`.

        >>> frv.wishart(sp.Symbol("r")).equation().subs({"r": 1})
        M**2 - (z - 2)*M + 1 = 0
        """
        return SpectralEquation(substituted(self._law, substitutions, self._constant), self._unknown, self._eliminate)

    def _constant(self, name: object) -> sp.Expr | None:
        """The constant that this equation's display calls ``name``; None if there is none."""
        return constants.constant_named(self._system, self._polynomial, str(name))

    def solve(self, z: object, dps: int | None = None) -> Answer:
        """The physical root at z, or at an array of points; on the real axis, its limit from above.

        ``dps`` is the number of correct digits.

        >>> frv.semicircle().equation("G").solve(2.5, dps=5)
        0.50000
        """
        self._require_green("solve")
        self._law._numeric("solve")
        question = _evaluate.green if self._unknown == G else _evaluate.moment
        return over_points(question, self._law, read_points(z, "z", real=False), exact.digits(dps))

    def solver(self, dps: int = 50) -> BranchSolver:
        """This equation, lambdified into an mpmath solver that gives ``dps`` digits. Its symbols stay arguments.

        >>> solver = frv.semicircle(sp.Symbol("v")).equation().solver(dps=20)
        >>> print(solver.density(0, v=1))
        0.31830988618379067154
        """
        self._require_green("solver")
        return BranchSolver(self, dps)

    @exclusive
    def roots(self, z: object, dps: int | None = None) -> Answer:
        """All roots of a polynomial equation at z, the physical one first. ``dps`` is the number of correct digits.

        For one point this is a list. For an array of points it is an array with one more axis. Where the
        leading coefficient vanishes, the roots that have gone to infinity are infinite.

        >>> frv.semicircle().equation("G").roots(2.5, dps=5)
        [0.50000, 2.0000]
        """
        self._require_green("roots")
        if not self._polynomial:
            raise NoClosedFormError("only one polynomial has a finite list of roots", "solve() gives the physical one")
        self._law._numeric("roots")
        points, dps = read_points(z, "z", real=False), exact.digits(dps)
        rows = [self._roots_at(exact.number(value, "z"), dps) for value in points.flat]
        if not points.ndim:
            return rows[0]
        return np.array(rows, complex if dps is None else object).reshape(*points.shape, self.degree or 0)

    def _roots_at(self, point: sp.Expr, dps: int | None) -> list[Answer]:
        """All roots of the polynomial at one point: the physical one, then the others by real and imaginary part.

        Roots that are lost to a vanishing leading coefficient are infinite.
        """
        node, bits = self._law._node, bits_for(dps) + 12
        balls = _evaluate.green_balls if self._unknown == G else _evaluate.moment_balls
        (physical,) = balls(node, np.array([point], object), bits)
        expr = self.expr.xreplace({sp.I: -sp.I}) if sp.im(point).is_negative else self.expr
        terms = [sp.expand(c.xreplace({z: point})) for c in coefficients(expr, self._unknown)[0]]
        terms = [sp.S.Zero if vanishes(term) else term for term in terms]
        finite = terms[: max(k for k, term in enumerate(terms) if term != 0) + 1]
        working = 2 * bits + resolution(Point(point).height(), spectrum(node).solver.system.height)
        found = complex_roots(finite, working) if len(finite) > 1 else []
        with precision(working):
            found = [acb(*(arb(0) if part.contains(0) else part for part in (root.real, root.imag))) for root in found]
            found.sort(key=lambda root: (float(root.real), float(root.imag)))
            found += [acb(arb.pos_inf())] * (len(terms) - len(finite))
            nearest = -1
            if physical.is_finite():
                nearest = min(range(len(finite) - 1), key=lambda k: abs(found[k] - physical).mid())
        del found[nearest]
        return [complex_to_user(root, dps) for root in (physical, *found)]

    @exclusive
    def latex(
        self,
        label: str | None = None,
        *,
        width: float = typeset.PAGE_WIDTH,
        standalone: bool = False,
        digits: int | None = None,
    ) -> str:
        """A numbered display to paste into a paper. It needs ``amsmath``.

        Parameters
        ----------
        label : str, optional
            For ``\\label``.
        width : float
            The text width in points, to which long equations are broken.
        standalone : bool
            Give a whole document of that width instead.
        digits : int, optional
            Write the numeric constants as decimals, with this many correct digits.

        Examples
        --------
        >>> print(frv.wishart(452 / 1257).equation().latex(digits=4))
        \\begin{equation}
        0.3596 M^{2} - \\left(z - 1.36\\right) M + 1 = 0
        \\end{equation}
        """
        display = typeset.display(self._rows(width, exact.digits(digits, "digits")), label)
        return typeset.document(display, width) if standalone else display

    def _rows(self, width: float, digits: int | None = None) -> list[str]:
        """The LaTeX lines of the equation, broken for a page that is ``width`` points wide."""
        return equations.rows(self._system, self._unknown, self._polynomial, width, digits)

    def _repr_latex_(self) -> str:
        """The equation as LaTeX between dollar signs, for a notebook."""
        return f"$\\displaystyle {self._latex(None)}$"

    @exclusive
    def __repr__(self) -> str:
        return equations.plain(self._system, self._unknown, self._polynomial)

    @exclusive
    def _latex(self, printer: object) -> str:
        """The equation as one LaTeX formula, for ``sympy.latex``."""
        return typeset.inline(self._rows(typeset.NOTEBOOK_WIDTH))

    def _sympy_(self) -> sp.Expr:
        """The expression that equals zero, for ``sympy.sympify``. Raises for a system of several equations."""
        if self._auxiliary:
            raise InvalidInputError(
                "this is several equations", "give sympy their .system, in the unknowns .unknown and .auxiliary"
            )
        return self.expr

    @property
    def _arguments(self) -> tuple[object, ...]:
        """The constructor's arguments, by which the equation is compared, hashed and pickled."""
        return (self._law, self._unknown, *[False] * (not self._eliminate))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpectralEquation) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(self._arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return SpectralEquation, self._arguments


def shown_constant(law: Built, name: object) -> sp.Expr | None:
    """The constant that the display of a law's equation calls ``name``; None if there is none.

    A name that is given as a symbol, and not as text, counts only if it is γ: a is too common a key.
    """
    if exponents(law._node) and constants.may_name(str(name)) and (isinstance(name, str) or str(name)[0] in "gγ"):
        with contextlib.suppress(FrvError):
            return SpectralEquation(law, M)._constant(name)
    return None
