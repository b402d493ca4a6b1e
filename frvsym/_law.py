"""The public face of a law: its operations, and the questions that can be put to it."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from . import _evaluate, _plot
from ._algebra import exact, series
from ._algebra.balls import bits_for, sign, to_user
from ._algebra.eliminate import critical_factors
from ._algebra.exclusive import exclusive
from ._algebra.symbols import G, M, X, z
from ._algebra.work import metered
from ._derivation import Derivation
from ._equation import SpectralEquation
from ._errors import InvalidInputError, NoClosedFormError, TooLargeError
from ._models import sampling
from ._models.derive import polynomial
from ._models.elementary import Arbitrary, constant_value
from ._models.expectation import exact_mean
from ._models.free import Compression, Sum
from ._models.image import image
from ._models.mixture import dual
from ._models.node import Node
from ._models.outliers import outlier
from ._models.transforms import NAMES, closed_form
from ._models.wishart import Wishart, product
from ._numerics.arithmetic import Array
from ._numerics.points import Point
from ._numerics.values import enclosure
from ._progress import progress
from ._recipe import BUILDERS, Readable, Recipe, Style, Typeset

MAX_DEPTH = 64
MAX_INGREDIENTS = 256
MAX_ORDER = 200
_FORMAT = 1


def read_unknown(unknown: object) -> sp.Symbol:
    name = unknown if isinstance(unknown, str) else getattr(unknown, "name", None)
    if name not in ("M", "G"):
        raise InvalidInputError(f'unknown must be "M" or "G", but it is {unknown!r}')
    return M if name == "M" else G


def read_transform(name: object) -> str:
    if not isinstance(name, str) or name not in NAMES:
        raise InvalidInputError(f"name must be one of {', '.join(NAMES)}, but it is {name!r}")
    return name


def _restore(version: int, name: str, args: tuple[Any, ...], keywords: tuple[tuple[str, Any], ...]) -> Law:
    """Stored pickles call this, so its name and its module must stay."""
    if version != _FORMAT:
        raise InvalidInputError(f"this law was stored in format {version} by a newer frvsym; upgrade frvsym to read it")
    return Recipe(name, args, keywords).replay()


class Law:
    """The limiting spectrum of a large random matrix.

    Laws come from constructors such as :func:`wishart`, and combine as free matrices under ``+``, ``-``
    and ``*``. They are immutable, hashable and picklable.

    Numeric methods take ``dps``. Without it they give floats, good to about 12 digits. With it they give
    sympy ``Float`` objects with all ``dps`` digits correct, or raise.

    Examples
    --------
    >>> law = frv.semicircle() + frv.marchenko_pastur(0.5)
    >>> law.moments(3)
    [1, 5/2, 23/4]
    >>> law.density(1, dps=20)
    0.26410284347791901374
    """

    __module__ = "frvsym"
    __slots__ = ("_depth", "_ingredients", "_node", "_recipe")
    __array_ufunc__ = None
    _node: Node
    _recipe: Recipe
    _depth: int
    _ingredients: int

    def __init__(self) -> None:
        raise InvalidInputError("a Law is not built directly; use a constructor such as frvsym.wishart")

    @classmethod
    def _make(cls, build: Callable[[], Node], name: str, *args: Any, **keywords: Any) -> Law:
        """The law that the call ``name(*args, **keywords)`` spells. Keywords that are None are left out."""
        recipe = Recipe(name, args, tuple(item for item in keywords.items() if item[1] is not None))
        inner = [value for value in recipe.values() if isinstance(value, Law)]
        depth, count = (1 + max((law._depth for law in inner), default=0), sum(law._ingredients for law in inner) or 1)
        if depth > MAX_DEPTH or count > MAX_INGREDIENTS:
            raise TooLargeError(
                f"the law is {depth} operations deep and has {count} ingredients, and the limits are {MAX_DEPTH} and "
                f"{MAX_INGREDIENTS}; write a sum of n equal laws as n * law.compress(1/n)"
            )
        law = object.__new__(cls)
        for slot, value in (("_node", build()), ("_recipe", recipe), ("_depth", depth), ("_ingredients", count)):
            object.__setattr__(law, slot, value)
        return law

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Law is immutable; subs gives one with other parameters")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._node == other._node

    def __hash__(self) -> int:
        return hash(self._node)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (_FORMAT, *self._recipe)

    @exclusive
    def __repr__(self) -> str:
        return Style().recipe(self._recipe)

    @exclusive
    def __str__(self) -> str:
        return Readable().recipe(self._recipe)

    @exclusive
    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {Typeset().recipe(self._recipe)}$"

    def _parts(self) -> Iterator[Law]:
        for value in self._recipe.values():
            if isinstance(value, Law):
                yield from value._parts()
        yield self

    @exclusive
    def _numeric(self, question: str) -> Node:
        node = self._node
        if not node.numeric:
            names = ", ".join(sorted([*map(str, node.symbols), *(f"arbitrary({name!r})" for name in node.unspecified)]))
            raise InvalidInputError(
                f"{question} needs numbers, but the law still has the symbols {names}; use subs first"
            )
        return node

    # Operations.

    def __add__(self, other: object) -> Law:
        return _combine("add", self, other)

    def __radd__(self, other: object) -> Law:
        return _combine("add", other, self)

    def __sub__(self, other: object) -> Law:
        return _combine("sub", self, other)

    def __rsub__(self, other: object) -> Law:
        return _combine("sub", other, self)

    def __mul__(self, other: object) -> Law:
        return _combine("mul", self, other)

    def __rmul__(self, other: object) -> Law:
        return _combine("mul", other, self)

    def __truediv__(self, other: object) -> Law:
        return _combine("truediv", self, other)

    def __rtruediv__(self, other: object) -> Law:
        return _combine("truediv", other, self)

    @exclusive
    def __neg__(self) -> Law:
        return Law._make(lambda: image(self._node, -X), "neg", self)

    def __pos__(self) -> Law:
        return self

    def __pow__(self, other: object) -> Law:
        raise InvalidInputError(
            "a ** 2 is ambiguous: write a.map(lambda x: x**2) for the square of one matrix, or a * a for the "
            "product of two free copies"
        )

    @exclusive
    def map(self, function: Callable[[sp.Expr], Any]) -> Law:
        """A rational function of the matrix. The function is called once, on a sympy symbol.

        >>> frv.semicircle().map(lambda x: x**2).moments(3)
        [1, 2, 5]
        """
        body = exact.function(function, "function")
        return Law._make(lambda: image(self._node, body), "map", self, sp.Lambda(X, body))

    @exclusive
    def compress(self, fraction: object) -> Law:
        """A corner of the randomly rotated matrix, of this fraction of its size, not rescaled."""
        share = exact.positive(fraction, "fraction")

        def build() -> Node:
            corner = Compression(self._node, share)
            return self._node if sign(share - 1) == 0 or constant_value(self._node) is not None else corner

        return Law._make(build, "compress", self, share)

    @exclusive
    def dual(self, r: object) -> Law:
        """From the law of c = R Rᵀ/T to that of a = Rᵀ R/N, with r = N/T: M_a(z) = r M_c(rz)."""
        ratio = exact.positive(r, "r")
        return Law._make(lambda: dual(self._node, ratio), "dual", self, ratio)

    @property
    @exclusive
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters."""
        return set(self._node.symbols)

    @exclusive
    def subs(self, *substitutions: Any) -> Law:
        """Replace symbols by values, and arbitrary laws by laws, all at once.

        It takes a dict, a list of pairs, or one old and one new. A symbol may be given by its name. The new
        values are checked as the constructor checks them.

        >>> frv.wishart(0.2, A=frv.exponential_decay(sp.Symbol("tau"))).subs({"tau": 0}) == frv.wishart(0.2)
        True
        """
        try:
            (pairs,) = [[substitutions]] if len(substitutions) == 2 else substitutions
            pairs = [(old, new) for old, new in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
        except (TypeError, ValueError):
            raise InvalidInputError(
                "subs takes a dict such as {r: 0.2}, a list of pairs, or one old and one new"
            ) from None
        written = (
            value.free_symbols
            for part in self._parts()
            for value in part._recipe.values()
            if isinstance(value, sp.Expr)
        )
        symbols = set().union(*written)
        values: dict[sp.Symbol, sp.Expr] = {}
        laws: dict[str, Law] = {}
        for old, new in pairs:
            name = old if isinstance(old, str) else getattr(old._node if isinstance(old, Law) else old, "name", None)
            if not isinstance(name, str) or (name in ("z", "M", "G") and not isinstance(new, Law)):
                raise InvalidInputError(f"subs replaces a parameter or an arbitrary law, and {old!r} is neither")
            if isinstance(new, Law) != (
                isinstance(old, Law) or (isinstance(old, str) and name in self._node.unspecified)
            ):
                raise InvalidInputError(
                    f"subs replaces a symbol by a number, and an arbitrary law by a law; not {old} by {new}"
                )
            if isinstance(new, Law):
                laws[name] = new
            else:
                matches = [old] if old in symbols else [symbol for symbol in symbols if symbol.name == name]
                if not matches and isinstance(old, str):
                    known = ", ".join(sorted({symbol.name for symbol in symbols if symbol != X})) or "none"
                    warnings.warn(f"subs ignores {old!r}, which is no symbol of the law; it has {known}", stacklevel=3)
                values |= dict.fromkeys(matches, exact.parameter(new, name))

        def touched(value: Any) -> bool:
            if isinstance(value, Law):
                return bool(value._node.unspecified & set(laws)) or any(map(touched, value._recipe.values()))
            return isinstance(value, sp.Expr) and not value.free_symbols.isdisjoint(values)

        def change(value: Any) -> Any:
            if isinstance(value, Law):
                is_arbitrary = value._recipe.name == "arbitrary" and isinstance(value._node, Arbitrary)
                if is_arbitrary:
                    return laws.get(value._recipe.args[0], value)
                # A part that nothing is put into stays as it is, with all that is already known about it.
                return value._recipe.replay(change) if touched(value) else value
            return value.xreplace(values) if isinstance(value, sp.Expr) else value

        return change(self) if values or laws else self

    # Symbolic questions.

    def equation(self, unknown: str | sp.Symbol = "M") -> SpectralEquation:
        """The equation for M(z) or G(z). If it is a polynomial, it is the minimal one.

        >>> frv.semicircle().equation("G")
        G**2 - z*G + 1 = 0
        """
        return SpectralEquation(self, read_unknown(unknown))

    def derivation(self, unknown: str | sp.Symbol = "M") -> Derivation:
        """The steps from the ingredients to the equation, each with the rule that it uses."""
        return Derivation(self, read_unknown(unknown))

    @exclusive
    def transform(self, name: str) -> sp.Expr:
        """The transform "G", "M", "B", "R", "N" or "S" as an expression in ``frv.z``.

        It is right as sympy evaluates it: G and M everywhere off the real axis, the others near 0.

        >>> frv.marchenko_pastur(sp.Symbol("r")).transform("S")
        1/(r*z + 1)
        """
        return closed_form(self._node, read_transform(name))

    @exclusive
    def moments(self, n: int) -> list[sp.Expr]:
        """The exact moments of orders 1 to n."""
        return self._where_finite(self._moments(n))

    def _moments(self, n: int) -> list[sp.Expr]:
        order = exact.integer(n, "n", 0, MAX_ORDER)
        return metered(self._node.moments, order) if order else []

    def _where_finite(self, values: list[sp.Expr]) -> list[sp.Expr]:
        """For symbols that can make a tail heavy. Past the second order, what is infinite has no sign."""
        cases = ((value, self._node.finite(k), sp.oo if k == 2 else sp.nan) for k, value in enumerate(values, 1))
        return (
            [sp.Piecewise((value, finite), (other, True)) for value, finite, other in cases]
            if self._node.symbols
            else values
        )

    @exclusive
    def free_cumulants(self, n: int) -> list[sp.Expr]:
        """The exact free cumulants of orders 1 to n: the coefficients of R(z)."""
        if not (moments := self._moments(n)):
            return []
        return self._where_finite(metered(lambda order: series.exactly(series.cumulants, moments[:order]), n))

    @exclusive
    def edge_equation(self) -> sp.Expr:
        """A polynomial in ``frv.z`` whose zeros include every edge of the support.

        >>> frv.semicircle().edge_equation()
        (z - 2)*(z + 2)
        """
        if (equation := polynomial(self._node)) is None:
            raise NoClosedFormError(
                "the law is not algebraic, so no polynomial gives its edges; support() solves for them"
            )
        return sp.Mul(*critical_factors(SpectralEquation(self, G).expr if equation.has(z) else equation, G, z))

    # Numeric questions.

    def density(self, x: object, dps: int | None = None, *, executor: Executor | None = None) -> Any:
        """The density of the continuous part on the real axis, with no smoothing.

        It is exactly 0 off the support, infinite at a pole, and the larger one-sided limit at a jump.

        Parameters
        ----------
        x : number or array
            A float means the decimal that prints for it. Strings such as ``"1/3"`` are exact.
        dps : int, optional
            The number of correct significant digits.
        executor : concurrent.futures.Executor, optional
            Spreads the points over its workers, with the same result.

        Examples
        --------
        >>> frv.wishart(0.2, A=frv.exponential_decay(2)).density(1.047, dps=30)
        0.436802252830010039265458228346
        """
        self._numeric("density")
        points = _evaluate.read_points(x, "x", real=True)
        return _evaluate.over_points(_evaluate.density, self, points, exact.digits(dps), executor)

    def green(self, z: object, dps: int | None = None, *, executor: Executor | None = None) -> Any:
        """G(z) = ∫ρ(x)dx/(z - x) anywhere in the plane; for real z, the limit from above."""
        self._numeric("green")
        points = _evaluate.read_points(z, "z", real=False)
        return _evaluate.over_points(_evaluate.green, self, points, exact.digits(dps), executor)

    @exclusive
    def support(self, dps: int | None = None) -> list[tuple[Any, Any]]:
        """The sorted ``(low, high)`` intervals of the continuous part; an unbounded one ends at infinity.

        >>> frv.marchenko_pastur("1/4").support(dps=5)
        [(0.25000, 2.2500)]
        """
        dps = exact.digits(dps)
        bits, node = bits_for(dps), self._numeric("support")
        node.audit()
        return [(to_user(a.ball(bits), dps), to_user(b.ball(bits), dps)) for a, b in node.bands]

    @exclusive
    def atoms(self, dps: int | None = None) -> dict[sp.Expr, sp.Expr]:
        """``{position: mass}`` in increasing order, as exact sympy numbers, which any ``dps`` is met by.

        >>> frv.wishart(2).atoms()
        {0: 1/2}
        """
        exact.digits(dps)
        (node := self._numeric("atoms")).audit()
        return dict(node.atoms)

    def cdf(self, x: object, dps: int | None = None) -> Any:
        """The share of eigenvalues that are at most x, atoms included."""
        self._numeric("cdf")
        return _evaluate.over_points(_evaluate.cdf, self, _evaluate.read_points(x, "x", real=True), exact.digits(dps))

    def quantile(self, q: object, dps: int | None = None) -> Any:
        """The least x with ``cdf(x) >= q``; for q = 0, the bottom of the spectrum."""
        self._numeric("quantile")
        return _evaluate.over_points(
            _evaluate.quantile, self, _evaluate.read_points(q, "q", real=True), exact.digits(dps)
        )

    @exclusive
    def expect(self, function: Callable[[sp.Expr], Any], dps: int | None = None) -> Any:
        """The mean of a real function of the eigenvalues, atoms included. It is called once, on a sympy symbol.

        >>> frv.wishart(0.5).expect(sp.log, dps=20)
        -0.30685281944005469058
        """
        dps, body = exact.digits(dps), exact.function(function, "function")
        if stray := body.free_symbols - {X}:
            raise InvalidInputError(f"function has the symbol {stray.pop()}; give it a value")
        node = self._numeric("expect")
        return to_user(node.measure.expect(body, bits_for(dps), lambda: exact_mean(node, body)), dps)

    @exclusive
    def density_enclosure(self, x: object, dps: int | None = None) -> arb:
        """A ``flint.arb`` ball that is proved to hold the density, with a radius below 10^-dps of it.

        Both the root and its branch are proved. Where there is no proof, this raises.
        """
        node, bits = self._numeric("density_enclosure"), bits_for(exact.digits(dps) or 15)
        point = exact.parameter(exact.number(x, "x"), "x")
        if not node.provable:
            raise NoClosedFormError(
                "there is no proof for this law, because it rests on an estimate: a typed formula, an integral, or a "
                "factor that is only inferred to be non-negative. density(x, dps) gives the same digits as an estimate"
            )
        return arb(0) if node.purely_atomic else enclosure(node.solver, Point(point), bits)

    @exclusive
    def outliers(self, spikes: object, dps: int | None = None) -> list[Any]:
        """For a ``wishart``: where each isolated eigenvalue of C appears, or None if the bulk hides it.

        >>> frv.wishart("1/4").outliers([5, 1.2], dps=5)
        [5.3125, None]
        """
        node, dps = self._numeric("outliers"), exact.digits(dps)
        if not isinstance(node, Wishart) or not node.temporal.definite():
            raise InvalidInputError("outliers is for a law that wishart builds; put any scale into its C")
        values = [exact.nonnegative(exact.number(s, "a spike"), "a spike") for s in exact.sequence(spikes, "spikes")]
        found = (outlier(node, value, bits_for(dps)) for value in values)
        return [None if value is None else to_user(value, dps) for value in found]

    # Matrices and pictures.

    def _samples(self, n: int, count: int, seed: Any) -> Iterator[Array]:
        node, size = self._numeric("sampling"), exact.integer(n, "n", 1, sampling.MAX_SIZE)
        try:
            sampler = sampling.Sampler(np.random.default_rng(seed))
        except (TypeError, ValueError):
            raise InvalidInputError(f"seed must be a non-negative integer or a numpy Generator, not {seed!r}") from None
        return (node.sample(size, sampler) for _ in range(count))

    @exclusive
    def sample_matrix(self, n: int, seed: Any = None) -> Array:
        """A real symmetric n × n matrix of this kind, built from its definition and not from the theory."""
        matrix = sampling.dense(next(self._samples(n, 1, seed)))
        return (matrix + matrix.T) / 2

    @exclusive
    def sample_eigenvalues(self, n: int, samples: int = 1, seed: Any = None) -> Array:
        """The eigenvalues of ``samples`` independent n × n matrices, as one flat array.

        An eigenvalue that differs from an atom by rounding alone is put on the atom.
        """
        count, found = exact.integer(samples, "samples", 1), []
        with progress("samples", count, " matrices") as advance:
            for matrix in self._samples(n, count, seed):
                found.append(sampling.eigenvalues(matrix))
                advance(1)
        return sampling.snapped(np.concatenate(found), list(self._node.atoms), n)

    def plot(self, eigenvalues: object = None, ax: Any = None) -> Any:
        """Draw the density and the atoms, over a histogram of ``eigenvalues`` if given. Returns the axes."""
        self._numeric("plot")
        return _plot.plot(self, eigenvalues, ax)


@exclusive
def _combine(name: str, left: object, right: object) -> Law:
    """An arithmetic operation, of which at least one side is a law."""
    if name == "truediv" and isinstance(right, Law):
        raise InvalidInputError(
            "cannot divide by a law. Multiplying by its inverse, b.map(lambda x: 1/x), is right only if the two are "
            "independent. In A/(A + B) they are not: write it as "
            "(b * a.map(lambda x: 1/x)).map(lambda x: 1/(1 + x))"
        )
    a, b = (side if isinstance(side, Law) else exact.parameter(side, "the operand of a law") for side in (left, right))
    if name == "truediv" and sign(b) == 0:
        raise InvalidInputError("cannot divide a law by zero")

    def build() -> Node:
        values = [constant_value(side._node) if isinstance(side, Law) else side for side in (a, b)]
        operation = getattr(operator, name)
        if values[1] is not None and isinstance(a, Law):
            return image(a._node, operation(X, values[1]))
        if values[0] is not None:
            return image(b._node, operation(values[0], X))
        if name == "mul":
            return product(a._node, b._node)
        return Sum(a._node, b._node if name == "add" else image(b._node, -X))

    return Law._make(build, name, a, b)


BUILDERS.update({name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg")})
BUILDERS.update(map=Law.map, compress=Law.compress, dual=Law.dual)
