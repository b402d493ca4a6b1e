"""The public class ``MatrixExpression``: a large random matrix itself, where a ``Law`` is only its spectrum."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import cast

import sympy as sp

from .._algebra.symbols import X
from .._arguments import exact
from .._errors import InvalidInputError
from .._law import stored
from .._models.expression_law import law_of
from .._models.matrices import finite_samples, terms
from .._models.matrices.fixed_laws import applied
from .._models.matrices.spelling import shortened
from .._models.traces.trace_terms import TraceOf
from .._numerics.arithmetic import Array
from .._protocol.node import Node
from .._protocol.recipe import BUILDERS, EXPRESSION_LIMITS
from .._protocol.sampler import MAX_SIZE
from .._questions import samples as draws
from .._questions.matrix_operators import combined, made, power, require_square, term_of
from .._questions.substitution import substituted
from .._runtime.lock import exclusive
from .law import Law
from .trace import Trace
from .value import Value


class MatrixExpression(Value):
    """A large random matrix, which may be rectangular, and in which a named matrix may occur several times.

    Expressions come from :func:`gaussian`, :func:`wigner`, :func:`matrix`, :func:`commuting`, :func:`lag_operator` and
    :func:`block`. They combine as in numpy: ``@``, ``+``, ``-``, ``.T`` and whole powers, and ``*`` and ``/`` by a
    number. Adding a number adds that multiple of the identity. They are immutable, hashable and picklable.

    Examples
    --------
    >>> X, Y = frv.gaussian("X", 0.5), frv.gaussian("Y", 0.5)
    >>> root = frv.matrix("C", frv.discrete([1, 4]), 0.5).sqrt()
    >>> both = root @ (X @ X.T + Y @ Y.T) @ root
    >>> print(both)
    C.sqrt() @ (X @ X.T + Y @ Y.T) @ C.sqrt()
    >>> both.law().moments(2)
    [5, 161/4]
    """

    __module__ = "frvsym"
    __slots__ = ()
    _limits = EXPRESSION_LIMITS

    def __init__(self) -> None:
        raise InvalidInputError("a MatrixExpression is not built directly", "use a constructor such as frvsym.gaussian")

    def __reduce__(self) -> tuple[object, ...]:
        return stored(self)

    def __add__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "add", self, other)

    def __radd__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "add", other, self)

    def __sub__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "sub", self, other)

    def __rsub__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "sub", other, self)

    def __mul__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "mul", self, other)

    def __rmul__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "mul", other, self)

    def __truediv__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "truediv", self, other)

    def __rtruediv__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "truediv", other, self)

    def __matmul__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "matmul", self, other)

    def __rmatmul__(self, other: object) -> MatrixExpression:
        return combined(MatrixExpression, "matmul", other, self)

    @exclusive
    def __neg__(self) -> MatrixExpression:
        return made(MatrixExpression, lambda: terms.product([term_of(self)], sp.S.NegativeOne), "neg", self)

    def __pos__(self) -> MatrixExpression:
        return self

    def __pow__(self, other: object) -> MatrixExpression:
        return power(self, other)

    @property
    @exclusive
    def T(self) -> MatrixExpression:
        """The transpose.

        >>> frv.gaussian("X", 0.5).T.shape
        (1, 1/2)
        """
        return made(MatrixExpression, lambda: term_of(self).transposed, "T", self)

    @exclusive
    def sqrt(self) -> MatrixExpression:
        """The non-negative square root of a fixed matrix, or of a symmetric expression in commuting ones.

        >>> frv.matrix("C", frv.discrete([1, 4])).sqrt().law().atoms()
        {1: 1/2, 2: 1/2}
        """
        return made(MatrixExpression, lambda: applied(term_of(self), sp.sqrt(X)), "sqrt", self)

    @exclusive
    def map(self, function: Callable[[sp.Expr], object]) -> MatrixExpression:
        """A function of a fixed matrix, or of a symmetric expression in commuting ones.

        The ``function`` is called once, on a sympy symbol, and must be real on the spectrum.

        >>> frv.matrix("C", frv.discrete([1, 4])).map(sp.log).trace().value(dps=10)
        0.6931471806
        """
        body = exact.function(function, "function")
        return made(MatrixExpression, lambda: applied(term_of(self), body), "map", self, sp.Lambda(X, body))

    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        """The numbers of rows and of columns, as exact multiples of the large n.

        >>> frv.gaussian("X", sp.Symbol("r"), 2).shape
        (r, 2)
        """
        return term_of(self).shape

    @property
    @exclusive
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters, sizes included.

        >>> frv.gaussian("X", sp.Symbol("r")).free_symbols
        {r}
        """
        return set(self._node.symbols)

    @exclusive
    def subs(self, *substitutions: object) -> MatrixExpression:
        """Replace symbols by values, arbitrary laws by laws, and unspecified commuting matrices by their eigenvalues.

        The ``substitutions`` are as in :meth:`Law.subs`. Commuting matrices get their lists together, and the key
        "weights" gives the shares of those.

        >>> C, D = frv.commuting(["C", "D"])
        >>> (C @ D).subs({"C": [1, 4], "D": [3, 0.5]}).law().atoms()
        {2: 1/2, 3: 1/2}
        """
        return substituted(self, substitutions)

    @exclusive
    def sample_matrix(self, n: int, seed: draws.Seed = None) -> Array:
        """A finite matrix in which the size 1 stands for n, built from the definition and not from the theory.

        ``seed`` is an integer or a numpy ``Generator``. With one integer, a name is always the same matrix.

        >>> frv.gaussian("X", 0.5).sample_matrix(100, seed=0).shape
        (50, 100)
        """
        self._numeric("sampling")
        return finite_samples.sample(term_of(self), exact.integer(n, "n", 1, MAX_SIZE), draws.sampler_for(seed))

    @exclusive
    def law(self) -> Law:
        """The limiting spectrum of a symmetric expression, which composes and answers as any other law.

        >>> X = frv.gaussian("X", 0.25)
        >>> (X @ X.T).law() == frv.wishart(0.25)
        True
        >>> (X.T @ X).law().atoms()
        {0: 3/4}
        """
        require_square(self, "a law")
        return Law._make(lambda: law_of(term_of(self), lambda: shortened(str(self))), "law", self)

    @exclusive
    def trace(self) -> Trace:
        """The limit of the trace of a square expression, divided by its number of rows.

        >>> X = frv.gaussian("X", 0.5)
        >>> ((X @ X.T + 0.3)**-1).trace().value(dps=20)
        1.0451762418866812814
        """
        require_square(self, "a trace")
        return Trace._make(lambda: cast(Node, TraceOf(term_of(self))), "trace", self)


BUILDERS.update(matmul=operator.matmul, pow=operator.pow, T=lambda matrix: matrix.T)
BUILDERS.update(sqrt=MatrixExpression.sqrt, law=MatrixExpression.law, trace=MatrixExpression.trace)
BUILDERS.update(map=lambda inner, function: inner.map(function))
