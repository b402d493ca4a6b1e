"""The spectral equation in the form that Newton's method needs: a polynomial, or a system with its Jacobian."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from .numbers import Formula, Number, Parameters, Vector, mp

#: A logarithm may change by this much between two points. Its sheets are 2π apart.
LARGEST_TURN = 0.7
#: Doubles are given up when rounding moves a root by this share of itself, long before it could swap two roots.
DOUBLE_NOISE = 2.0**-34
#: Newton's method needs its slopes to only half the bits of its residuals, and this many more.
SLOPE_GUARD = 12


class Noisy(ArithmeticError):
    """Rounding hides the root, so the precision must rise."""


class Linear(NamedTuple):
    """The equation linearised at a guess of the unknowns. Newton's method subtracts ``correction`` from that guess."""

    correction: Vector
    #: The Jacobian's determinant. It vanishes where roots meet, and has opposite signs on two close ones.
    determinant: Number
    #: The derivatives of the unknowns by z, if they were asked for.
    slope: Vector
    #: The values of the many-valued functions, by their numbers.
    sheet: dict[int, Number]


class Curve(Protocol):
    """An equation between z and the unknowns u, whose root the tracker can follow."""

    #: The precision at which a path begins; 53 means Python's doubles.
    first_bits: int
    #: An exponential tail can make the density too small to see, and yet not 0.
    faint: bool

    def linear(self, values: Parameters, z: Number, u: Vector, sheet: dict[int, Number], sloped: bool) -> Linear:
        """Linearise the equation at z and u, with du/dz if ``sloped``.

        ``sheet`` has the values of the many-valued functions at the last point, from which they are continued.
        """

    def sheets(self) -> Iterator[dict[int, Number]]:
        """The choices of branch for the many-valued functions that are to be tried at the start of a path."""


def horner(terms: Sequence[Number], x: Number) -> Number:
    """The value at x of a polynomial whose coefficients run from the highest power down."""
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total


def derivative(terms: Sequence[Number]) -> Vector:
    """The coefficients of a polynomial's derivative. Both lists run from the highest power down."""
    return [term * (len(terms) - 1 - k) for k, term in enumerate(terms[:-1])] or [0]


class Polynomial:
    """A polynomial equation in z and one unknown, which can be followed in doubles.

    ``coefficients`` gives a row for each power of the unknown, with an entry for each power of z; the highest come
    first.
    """

    first_bits, faint = 53, False

    def __init__(self, coefficients: Formula) -> None:
        self._coefficients = coefficients
        self._doubles = functools.lru_cache(maxsize=16)(self._in_doubles)
        # A correction comes back to the same point at two precisions.
        self.terms = functools.lru_cache(maxsize=2, typed=True)(self._terms)

    def _in_doubles(self, values: Parameters) -> tuple[list[Vector], list[Vector]]:
        """The table of coefficients in doubles, and their absolute values. Raises ``Noisy`` if out of range."""
        table = values(self._coefficients)
        if any(c and abs(mp.mag(c)) > 400 for row in table for c in row):  # Products would leave the range of doubles.
            raise Noisy
        return [[complex(c) for c in row] for row in table], [[float(abs(c)) for c in row] for row in table]

    def _table(self, values: Parameters, z: Number) -> list[Vector]:
        """The table of coefficients in the arithmetic of z: doubles for a Python complex, and else mpmath."""
        return self._doubles(values)[0] if isinstance(z, complex) else values(self._coefficients)

    def _terms(self, values: Parameters, z: Number, bits: int) -> tuple[Vector, Vector]:
        """The coefficients of the unknown's powers at z, and for doubles the sizes that scale their rounding errors.

        ``bits`` only keeps the precisions apart in the cache.
        """
        sizes = self._doubles(values)[1] if isinstance(z, complex) else []
        return [horner(row, z) for row in self._table(values, z)], [horner(row, abs(z)) for row in sizes]

    def linear(self, values: Parameters, z: Number, u: Vector, sheet: dict[int, Number], sloped: bool) -> Linear:
        """Linearise the polynomial by Horner's rule. In doubles, raises ``Noisy`` if rounding could hide the root."""
        (terms, sizes), (root,) = self.terms(values, z, mp.prec), u
        value, slope = terms[0] * root + terms[1], terms[0]
        for term in terms[2:]:
            value, slope = value * root + term, slope * root + value
        if sizes and not horner(sizes, abs(root)) * 2.0**-51 + 1e-290 < DOUBLE_NOISE * abs(slope * root):
            raise Noisy
        by_z = [horner(derivative(row), z) for row in self._table(values, z)] if sloped else []
        return Linear([value / slope], slope, [-horner(by_z, root) / slope] if sloped else [], sheet)

    def sheets(self) -> Iterator[dict[int, Number]]:
        """The one empty choice of branches, since a polynomial has no many-valued functions."""
        yield {}


class Sheet:
    """Many-valued functions, each on the branch that continues its value at the last point.

    Without a last value a function has its principal one. An integer in its place counts turns from there.
    """

    def __init__(self, last: dict[int, Number]) -> None:
        self._last = last
        self.values: dict[int, Number] = {}

    def turns(self, w: Number, k: int) -> int:
        """How often w, the argument of function number k, has wound round 0. Records its continued logarithm.

        Raises ArithmeticError if that logarithm has moved too far since the last point for its branch to be sure.
        """
        principal, last = mp.log(w), self._last.get(k, 0)
        turns = last if isinstance(last, int) else int(mp.nint((last - principal).imag / (2 * mp.pi)))
        self.values[k] = principal + 2j * mp.pi * turns if turns else principal
        if not (isinstance(last, int) or abs(self.values[k] - last) < LARGEST_TURN):
            raise ArithmeticError
        return turns

    def log(self, w: Number, k: int) -> Number:
        """The logarithm of w, on the branch that continues function number k."""
        self.turns(w, k)
        return self.values[k]

    def power(self, w: Number, exponent: Number, k: int) -> Number:
        """w to the power ``exponent``, on the branch that continues function number k."""
        turns = self.turns(w, k)
        return mp.power(w, exponent) * (mp.expjpi(2 * turns * exponent) if turns else 1)


def side(sheet: Sheet, height: Number, k: int) -> Number:
    """The half-plane, ±1, in which an argument with the imaginary part ``height`` started its path.

    Through a gap, that side's formula continues to its mirror image.
    """
    last = sheet._last.get(k, 0)
    sheet.values[k] = mp.sign(height) or mp.one if isinstance(last, int) else last
    return sheet.values[k]


def e1(sheet: Sheet, w: Number, k: int) -> Number:
    """The exponential integral E₁(w), continued across its cut. It is an entire function less log w."""
    return mp.e1(w) - 2j * mp.pi * sheet.turns(w, k)


def expint(sheet: Sheet, w: Number, order: Number, k: int) -> Number:
    """The exponential integral of any order, continued across its cut.

    It is an entire function plus a multiple of a power of w.
    """
    turns = sheet.turns(w, k)
    laps = mp.fsum(mp.expjpi((2 * j + 1) * (order - 1) * mp.sign(turns)) for j in range(abs(turns)))
    jump = 2j * mp.pi * mp.sign(turns) * laps * mp.power(w, order - 1) * mp.rgamma(order) if turns else 0
    return mp.expint(order, w) - jump


def ei(sheet: Sheet, w: Number, k: int) -> Number:
    """The exponential integral Ei(w), continued across its cut.

    It is an entire function plus log w, except that on its cut mpmath takes the mean of both sides.
    """
    return mp.ei(w) + 1j * mp.pi * (2 * sheet.turns(w, k) + (not w.imag and w.real < 0))


def power_tail(sheet: Sheet, w: Number, b: Number, k: int) -> Number:
    """₂F₁(1, b; b + 1; w), continued across its cut, near which it is an analytic function less b log(1 - w)/wᵇ."""
    turns = sheet.turns(1 - w, k)
    return mp.hyp2f1(1, b, b + 1, w) - (2j * mp.pi * turns * b * mp.power(w, -b) if turns else 0)


def lambert(sheet: Sheet, w: Number, branch: int, k: int) -> Number:
    """Lambert's W of w, continued from its value at the last point. A path starts on the branch number ``branch``."""
    last = sheet._last.get(k, 0)
    if isinstance(last, int):
        sheet.values[k] = mp.lambertw(w, branch + last)
    else:
        near = int(mp.nint(last.imag / (2 * mp.pi)))
        sheet.values[k] = min((mp.lambertw(w, near + j) for j in (-1, 0, 1)), key=lambda value: abs(value - last))
        if not abs(sheet.values[k] - last) < min(1, abs(1 + last)) * LARGEST_TURN / 2:  # Two branches meet at -1.
            raise ArithmeticError
    return sheet.values[k]


class System:
    """Equations in several unknowns, or one that is not a polynomial.

    ``slopes`` has a row for each equation: its derivatives by each unknown, and then by z. The first ``doubtful``
    many-valued functions come from a typed formula, and need not have their principal values at the start.
    ``quick`` is given for equations with integrals: the same slopes, without those by z.
    """

    def __init__(
        self,
        equations: Formula,
        slopes: Formula,
        constants: Formula,
        faint: bool = False,
        doubtful: int = 0,
        quick: Formula | None = None,
    ) -> None:
        self._equations, self._slopes, self._constants = equations, slopes, constants
        self.faint, self._doubtful, self._quick = faint, doubtful, quick
        # Every bit costs an integral more nodes, and the precision rises by itself where roots are close.
        self.first_bits = 56 if quick else 80

    def linear(self, values: Parameters, z: Number, u: Vector, sheet: dict[int, Number], sloped: bool) -> Linear:
        """Linearise the equations, and solve for Newton's correction and du/dz by Gauss-Jordan elimination."""
        arguments, size = (branches := Sheet(sheet), z, *u, *values(self._constants)), len(u)
        residuals = self._equations(*arguments)
        if sloped or self._quick is None:
            slopes = self._slopes(*arguments)
        else:
            with mp.workprec(mp.prec // 2 + SLOPE_GUARD):
                slopes = self._quick(Sheet(sheet), *arguments[1:])
        rows = [[*map(mp.convert, row), value] for row, value in zip(slopes, residuals)]
        determinant = mp.one
        for i in range(size):  # Gauss-Jordan. mpmath's own solver takes a badly scaled matrix for a singular one.
            best = max(range(i, size), key=lambda j: abs(rows[j][i]))
            rows[i], rows[best] = rows[best], rows[i]
            determinant *= rows[i][i] if best == i else -rows[i][i]
            pivot = [entry / rows[i][i] for entry in rows[i]]
            rows = [[a - row[i] * b for a, b in zip(row, pivot)] if row[i] else row for row in rows]
            rows[i] = pivot
        return Linear([row[-1] for row in rows], determinant, [-row[-2] for row in rows], branches.values)

    def sheets(self) -> Iterator[dict[int, Number]]:
        """Every way of giving each doubtful function 0, 1 or -1 turns, with the principal values first."""
        return (dict(enumerate(turns)) for turns in itertools.product((0, 1, -1), repeat=self._doubtful))
