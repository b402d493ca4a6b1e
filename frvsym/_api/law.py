"""The public class ``Law``: its operations, and the questions that can be put to it."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from .. import _evaluate
from .._algebra.numbers.rounding import bits_for, to_user
from .._algebra.symbols import X
from .._analysis.spectrum import spectrum
from .._analysis.transforms import NAMES, closed_form
from .._analysis.typed_equation import audit
from .._arguments import containers, exact
from .._arguments.arrays import read_points
from .._display.plot.picture import plot
from .._errors import InvalidInputError
from .._law import stored
from .._models.compositions.free import compression
from .._models.compositions.functions import mapped
from .._models.compositions.image import image
from .._models.compositions.mixture import dual
from .._models.compositions.powers import free_power, free_sum
from .._numerics.arithmetic import Array
from .._protocol.recipe import BUILDERS
from .._questions import formulas, spike_questions, symbolic
from .._questions import samples as draws
from .._questions.asymptotics import expansion_questions, finite_size
from .._questions.chunks import Answer, over_points
from .._questions.limits import limit
from .._questions.operators import combined, power
from .._questions.remedies import trying_assumptions
from .._questions.substitution import substituted
from .._questions.valid_values import domain_of
from .._runtime.lock import exclusive
from .derivation import Derivation
from .equation import SpectralEquation, shown_constant
from .value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # matplotlib is optional, and the hints must still resolve.
    Axes = object


def read_unknown(unknown: object) -> sp.Symbol:
    """Read the argument ``unknown``, a transform's letter or a symbol of that name, as a plain symbol."""
    name = unknown if isinstance(unknown, str) else getattr(unknown, "name", None)
    if name not in NAMES:
        raise InvalidInputError(
            f"unknown must be one of {', '.join(NAMES)}, but it is {unknown!r}", "give one of these letters"
        )
    return sp.Symbol(name)


def read_transform(name: object) -> str:
    """Read the argument ``name``, which must be the letter of a transform."""
    if not isinstance(name, str) or name not in NAMES:
        raise InvalidInputError(
            f"name must be one of {', '.join(NAMES)}, but it is {name!r}", "give one of these letters"
        )
    return name


class Law(Value):
    """The limiting spectrum of a large random matrix.

    Laws come from constructors such as :func:`wishart`, and combine as free matrices under ``+``, ``-``
    and ``*``. ``law**-1`` and ``1/law`` are the inverse matrix. Laws are immutable, hashable and picklable.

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
    __slots__ = ()

    def __init__(self) -> None:
        raise InvalidInputError("a Law is not built directly", "use a constructor such as frvsym.wishart")

    def __reduce__(self) -> tuple[object, ...]:
        return stored(self)

    def _sympy_(self) -> sp.Eq:
        """The law's equation for M as an ``Eq``, for ``sympy.sympify``.

        It is not an expression, so that ``sympy.sqrt(law)`` cannot pass for a function of the matrix.
        """
        return sp.Eq(self.equation()._sympy_(), 0, evaluate=False)

    # Operations.

    def __add__(self, other: object) -> Law:
        return combined(Law, "add", self, other)

    def __radd__(self, other: object) -> Law:
        return combined(Law, "add", other, self)

    def __sub__(self, other: object) -> Law:
        return combined(Law, "sub", self, other)

    def __rsub__(self, other: object) -> Law:
        return combined(Law, "sub", other, self)

    def __mul__(self, other: object) -> Law:
        return combined(Law, "mul", self, other)

    def __rmul__(self, other: object) -> Law:
        return combined(Law, "mul", other, self)

    def __truediv__(self, other: object) -> Law:
        return combined(Law, "truediv", self, other)

    def __rtruediv__(self, other: object) -> Law:
        return combined(Law, "truediv", other, self)

    @exclusive
    def __neg__(self) -> Law:
        return Law._make(lambda: image(self._node, -X), "neg", self)

    def __pos__(self) -> Law:
        return self

    def __pow__(self, other: object) -> Law:
        return power(self, other)

    @exclusive
    def map(self, function: Callable[[sp.Expr], object]) -> Law:
        """A function of the matrix, which must be real on its spectrum. It is called once, on a sympy symbol.

        A rational function keeps a polynomial equation. Any other, such as a root, ``abs``, ``exp`` or ``log``, gives
        an integral over the law.

        >>> frv.semicircle().map(lambda x: x**2).moments(3)
        [1, 2, 5]
        >>> frv.wishart(1).map(sp.sqrt).density(1, dps=10)
        0.5513288954
        """
        body = exact.function(function, "function")
        return Law._make(lambda: mapped(self._node, body), "map", self, sp.Lambda(X, body))

    @exclusive
    def compress(self, fraction: object) -> Law:
        """A corner of the randomly rotated matrix, of this fraction of its size, not rescaled.

        >>> frv.semicircle().compress("1/4").variance()
        1/4
        """
        share = exact.positive(fraction, "fraction")
        return Law._make(lambda: compression(self._node, share), "compress", self, share)

    @exclusive
    def free_sum(self, n: object) -> Law:
        """The sum of n free copies, whose R is n times this law's. n may be any real number from 1 on, or a symbol.

        >>> frv.discrete([-1, 1]).free_sum(3).support(dps=5)
        [(-2.8284, 2.8284)]
        """
        count = exact.parameter(n, "n")
        return Law._make(lambda: free_sum(self._node, count), "free_sum", self, count)

    @exclusive
    def free_power(self, n: object) -> Law:
        """The product of n free copies of a non-negative law, whose S is this law's to the power n.

        n may be any real number from 1 to 10,000, or a symbol.

        >>> frv.wishart(1).free_power(sp.Symbol("n")).moments(2)
        [1, n + 1]
        """
        count = exact.parameter(n, "n")
        return Law._make(lambda: free_power(self._node, count), "free_power", self, count)

    @exclusive
    def dual(self, r: object) -> Law:
        """From the law of c = R Rᵀ/T to that of a = Rᵀ R/N, with r = N/T: M_a(z) = r M_c(rz).

        >>> frv.wishart("1/4").dual("1/4").atoms()
        {0: 3/4}
        """
        ratio = exact.positive(r, "r")
        return Law._make(lambda: dual(self._node, ratio), "dual", self, ratio)

    @property
    @exclusive
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters.

        >>> frv.wishart(sp.Symbol("r")).free_symbols
        {r}
        """
        return set(self._node.symbols)

    @exclusive
    def subs(self, *substitutions: object) -> Law:
        """Replace symbols by values, and arbitrary laws by laws, all at once.

        The substitutions are a dict, a list of pairs, or one old and one new. A symbol may be given by its name, and
        so may a constant that the equation's display names, such as "gamma". The constructors check the new values.

        >>> frv.wishart(0.2, A=frv.exponential_decay(sp.Symbol("tau"))).subs({"tau": 0}) == frv.wishart(0.2)
        True
        """
        return substituted(self, substitutions, lambda name: shown_constant(self, name))

    @trying_assumptions
    def limit(self, symbol: str | sp.Symbol, value: object) -> Law:
        """The law that this one tends to as ``symbol`` tends to ``value``, which may be ``sympy.oo``.

        The value is approached from every side on which the symbol is valid.

        >>> r, q = sp.symbols("r q", positive=True)
        >>> frv.wishart(r, W=frv.ewma(q / r)).limit(r, 0).transform("R")
        -log(-q*z + 1)/(q*z)
        """
        return limit(self, symbol, value)

    # Symbolic questions.

    @trying_assumptions
    def equation(self, unknown: str | sp.Symbol = "M", eliminate: bool = True) -> SpectralEquation:
        """The equation for a transform at z. If it is a polynomial, it is the minimal one.

        Parameters
        ----------
        unknown : "M", "G", "B", "R", "N" or "S"
        eliminate : bool
            False gives the short system in auxiliary unknowns instead. It needs no elimination, and so can be
            too large only for a :func:`polynomial`, which has no shorter system.

        Examples
        --------
        >>> frv.semicircle().equation("G")
        G**2 - z*G + 1 = 0
        >>> frv.wishart(sp.Symbol("r")).equation("R")
        (r*z - 1)*R + 1 = 0
        """
        return SpectralEquation(self, read_unknown(unknown), exact.flag(eliminate, "eliminate"))

    @trying_assumptions
    def derivation(self, unknown: str | sp.Symbol = "M", eliminate: bool = True) -> Derivation:
        """The steps from the ingredients to the equation for the ``unknown``, written out for a referee.

        With ``eliminate=False`` they stop at the short system of :meth:`equation`, which is what a paper would print
        where the polynomial fills pages.

        >>> [step.rule for step in (frv.semicircle() + frv.arcsine()).derivation()]
        ['Known transform', 'Known transform', 'Addition law']
        >>> law = frv.wishart(0.5, C=frv.discrete([1, 4]), A=frv.arma([0.5], [0.2]))
        >>> len(law.derivation(eliminate=False)[-1].system)
        2
        """
        return Derivation(self, read_unknown(unknown), exact.flag(eliminate, "eliminate"))

    @trying_assumptions
    def transform(self, name: str) -> sp.Expr:
        """The transform of this name, "G", "M", "B", "R", "N" or "S", as an expression in ``frv.z``.

        It is right as sympy evaluates it: G and M everywhere off the real axis, the others near 0.

        >>> frv.marchenko_pastur(sp.Symbol("r")).transform("S")
        1/(r*z + 1)
        """
        return closed_form(self._node, read_transform(name))

    @trying_assumptions
    def moments(self, n: int) -> list[sp.Expr]:
        """The exact moments of orders 1 to n.

        >>> frv.semicircle().moments(6)
        [0, 1, 0, 2, 0, 5]
        """
        return symbolic.moments(self._node, n)

    @trying_assumptions
    def free_cumulants(self, n: int) -> list[sp.Expr]:
        """The exact free cumulants of orders 1 to n: the coefficients of R(z).

        >>> frv.wishart(sp.Symbol("r")).free_cumulants(3)
        [1, r, r**2]
        """
        return symbolic.free_cumulants(self._node, n)

    def mean(self) -> sp.Expr:
        """The exact mean of the eigenvalues.

        >>> frv.uniform(0, sp.Symbol("b")).mean()
        b/2
        """
        return self.moments(1)[0]

    def variance(self) -> sp.Expr:
        """The exact variance of the eigenvalues.

        >>> frv.wishart(sp.Symbol("r"), W=frv.ewma(sp.Symbol("beta"))).variance()
        beta*r*coth(beta/2)/2
        """
        return self.free_cumulants(2)[1]

    @trying_assumptions
    def edge_equation(self) -> sp.Expr:
        """An expression that vanishes at every edge of the support.

        For an algebraic law it is a polynomial in ``frv.z``. For a transcendental one it may hold ``frv.G``, the value
        of G at the edge. It is then the paper's B′(G) = 0, which goes with ``equation("G")``, and misses an edge at
        which G is infinite.

        >>> frv.semicircle().edge_equation()
        (z - 2)*(z + 2)
        """
        return symbolic.edge_equation(self._node, domain_of(self))

    @trying_assumptions
    def expand_density(self, x: sp.Symbol, at: object, terms: int = 1) -> sp.Expr:
        """The first terms of the density at an edge, a cusp, 0 or ±∞, from inside the support, with no O term.

        They are exact, and keep the law's symbols. A number that has no closed form prints as its first digits and
        "…", and ``evalf`` gives any number of them. Where the density goes as no power, this raises.

        Parameters
        ----------
        x : sympy symbol
            The variable of the result.
        at : number or expression
            The point. An edge may be the float that :meth:`support` returned.
        terms : int
            How many powers to give, up to 12. Those whose coefficient is 0 do not count.

        Examples
        --------
        >>> x = sp.Symbol("x")
        >>> frv.semicircle().expand_density(x, 2, terms=2)
        -(2 - x)**(3/2)/(8*pi) + sqrt(2 - x)/pi
        >>> frv.free_stable(sp.Symbol("alpha")).expand_density(x, sp.oo)
        x**(-alpha - 1)*sin(pi*alpha/2)/pi
        """
        return expansion_questions.expand_density(self, x, at, terms)

    @trying_assumptions
    def expand_support(self, symbol: str | sp.Symbol, terms: int = 3) -> list[tuple[sp.Expr, sp.Expr]]:
        """The ``(low, high)`` intervals of the support, with each edge expanded as ``symbol`` tends to 0 from above.

        Each edge has ``terms`` powers, up to 12, or all that it has. The other symbols stay, and coefficients are as in
        :meth:`expand_density`.

        >>> r = sp.Symbol("r")
        >>> frv.wishart(r, C=frv.discrete([1, 4])).expand_support(r)[0]
        (-sqrt(2)*sqrt(r) - r/6 + 1, sqrt(2)*sqrt(r) - r/6 + 1)
        """
        return expansion_questions.expand_support(self, symbol, terms)

    # Numeric questions. Some of them give a formula if they are asked with symbols.

    def density(self, x: object, dps: int | None = None, *, executor: Executor | None = None) -> Answer:
        """The density of the continuous part on the real axis, with no smoothing.

        It is exactly 0 off the support, infinite at a pole, and the larger one-sided limit at a jump. With
        symbols in the law or in x it is a real closed form.

        Parameters
        ----------
        x : number, array or symbol
            A float means the decimal that prints for it. Strings such as ``"1/3"`` are exact.
        dps : int, optional
            The number of correct significant digits.
        executor : concurrent.futures.Executor, optional
            Spreads the points over its workers, with the same result.

        Examples
        --------
        >>> frv.wishart(0.2, A=frv.exponential_decay(2)).density(1.047, dps=30)
        0.436802252830010039265458228346
        >>> frv.cauchy(sp.Symbol("s")).density(sp.Symbol("x"))
        s/(pi*(s**2 + x**2))
        """
        x = containers.unpack(x, "x").values
        if not self._node.numeric or formulas.has_symbols(x):
            exact.digits(dps)
            return formulas.density(self, x)
        points = read_points(x, "x", real=True)
        return over_points(_evaluate.density, self, points, exact.digits(dps), executor)

    def green(self, z: object, dps: int | None = None, *, executor: Executor | None = None) -> Answer:
        """G(z) = ∫ρ(x)dx/(z - x) anywhere in the plane; for real z, the limit from above.

        ``dps`` and ``executor`` are as in :meth:`density`.

        >>> frv.semicircle().green(2.5, dps=5)
        0.50000
        """
        self._numeric("green")
        points = read_points(z, "z", real=False)
        return over_points(_evaluate.green, self, points, exact.digits(dps), executor)

    @exclusive
    def support(self, dps: int | None = None) -> list[tuple[Answer, Answer]]:
        """The sorted ``(low, high)`` intervals of the continuous part; an unbounded one ends at infinity.

        ``dps`` is the number of correct digits. With symbols in the law, the ends are formulas.

        >>> frv.marchenko_pastur("1/4").support(dps=5)
        [(0.25000, 2.2500)]
        >>> frv.marchenko_pastur(sp.Symbol("r")).support()
        [((sqrt(r) - 1)**2, (sqrt(r) + 1)**2)]
        """
        bits, node = bits_for(dps := exact.digits(dps)), self._node
        if not node.numeric:
            return formulas.support(self)
        audit(node)
        return [(to_user(a.ball(bits), dps), to_user(b.ball(bits), dps)) for a, b in spectrum(node).bands]

    @exclusive
    def atoms(self, dps: int | None = None) -> dict[sp.Expr, sp.Expr]:
        """``{position: mass}`` in increasing order, as exact sympy numbers, which any ``dps`` is met by.

        >>> frv.wishart(2).atoms()
        {0: 1/2}
        >>> frv.wishart(sp.Symbol("r")).atoms()
        {0: Max(0, 1 - 1/r)}
        """
        exact.digits(dps)
        if not self._node.numeric:
            return formulas.atoms(self)
        audit(self._node)
        return dict(spectrum(self._node).atoms)

    def cdf(self, x: object, dps: int | None = None) -> Answer:
        """The share of eigenvalues that are at most x, atoms included. ``dps`` is the number of correct digits.

        >>> frv.wishart(2).cdf(0)
        0.5
        """
        self._numeric("cdf")
        return over_points(_evaluate.cdf, self, read_points(x, "x", real=True), exact.digits(dps))

    def quantile(self, q: object, dps: int | None = None) -> Answer:
        """The least x with ``cdf(x) >= q``; for q = 0, the bottom of the spectrum.

        ``dps`` is the number of correct digits.

        >>> frv.uniform(0, 4).quantile([0.25, 0.5])
        array([1., 2.])
        """
        self._numeric("quantile")
        return over_points(_evaluate.quantile, self, read_points(q, "q", real=True), exact.digits(dps))

    @exclusive
    def expect(self, function: Callable[[sp.Expr], object], dps: int | None = None) -> Answer:
        """The mean of a function of the eigenvalues, atoms included. It is called once, on a sympy symbol.

        ``dps`` is the number of correct digits, in each part if the function holds the imaginary unit. Where it is
        0/0 at an atom, its limit counts. With symbols, a rational function, a logarithm or a wave gets a formula,
        which is NaN where the function is singular on the spectrum.

        >>> frv.wishart(0.5).expect(sp.log, dps=20)
        -0.30685281944005469058
        >>> frv.uniform(0, 1).expect(lambda x: sp.exp(sp.I * x), dps=6)
        0.841471 + 0.459698*I
        >>> frv.wishart(sp.Symbol("r")).expect(lambda x: 1 / x)
        Piecewise((1/(1 - r), r < 1), (nan, True))
        """
        dps, body = exact.digits(dps), exact.function(function, "function", real=False)
        if not (node := self._node).numeric or body.free_symbols - {X}:
            return formulas.expect(self, body)
        return _evaluate.expect(node, body, dps)

    @exclusive
    def density_enclosure(self, x: object, dps: int | None = None) -> arb:
        """A ``flint.arb`` ball that is proved to hold the density at x, with a radius below 10^-dps of it.

        Both the root and its branch are proved. Where there is no proof, this raises.

        >>> frv.semicircle().density_enclosure(0, dps=20).str(15, radius=False)
        '0.318309886183791'
        """
        node, bits = self._numeric("density_enclosure"), bits_for(exact.digits(dps) or 15)
        return _evaluate.density_enclosure(node, exact.parameter(exact.number(x, "x"), "x"), bits)

    # Signals. A spike is an isolated eigenvalue of C in a wishart, or of a matrix of finite rank that is added.

    def outliers(self, spikes: object, dps: int | None = None, *, added: bool = False) -> list[Answer]:
        """Where each of the ``spikes`` appears; None if it is hidden.

        With symbols each is a ``Piecewise``, which is NaN where it is hidden.

        Parameters
        ----------
        spikes : sequence of numbers or symbols
            Isolated eigenvalues of C, for a ``wishart`` or a positive multiple of one. The multiple is part of C.
        dps : int, optional
            The number of correct digits.
        added : bool
            The spikes are instead the eigenvalues of a randomly rotated matrix of finite rank, added to any law. If
            one shows both beyond the spectrum and in a gap, the answer is the first, and a warning gives the rest.

        Examples
        --------
        >>> frv.wishart("1/4").outliers([5, 1.2], dps=5)
        [5.3125, None]
        >>> frv.semicircle().outliers([2, -4], added=True)
        [2.5, -4.25]
        """
        return spike_questions.outliers(self, spikes, dps, added)

    def spikes(self, outliers: object, dps: int | None = None, *, added: bool = False) -> list[Answer]:
        """The spike that appears at each of the ``outliers``; None where no spike does, as inside the spectrum.

        It is the inverse of :meth:`outliers`, and ``dps`` and ``added`` are as they are there.

        >>> frv.wishart("1/4").spikes([5.3125, 2], dps=5)
        [5.0000, None]
        """
        return spike_questions.spikes(self, outliers, dps, added)

    def overlaps(self, spikes: object, dps: int | None = None, *, added: bool = False) -> list[Answer]:
        """For each of the ``spikes``, the squared overlap of its eigenvector with its outlier's; 0 if it is hidden.

        ``dps`` and ``added`` are as in :meth:`outliers`.

        >>> frv.semicircle().overlaps([2, 0.5], added=True)
        [0.75, 0.0]
        """
        return spike_questions.overlaps(self, spikes, dps, added)

    def spike_threshold(self, dps: int | None = None, *, added: bool = False) -> Answer:
        """The spike above which an outlier leaves the top edge; infinite if the spectrum has no top.

        ``dps`` and ``added`` are as in :meth:`outliers`.

        >>> frv.wishart(sp.Symbol("r")).spike_threshold()
        sqrt(r) + 1
        """
        return spike_questions.threshold(self, dps, added)

    def edge_pvalue(self, eigenvalue: object, n: int, dps: int | None = None) -> Answer:
        """The chance that a real n × n matrix of this law has a top eigenvalue of at least ``eigenvalue``.

        It is the Tracy–Widom approximation, to ``dps`` digits, and needs a density that ends as a square root. The
        edge is shifted at order 1/n, for every law that has a :meth:`trace_bias`.

        >>> frv.wishart(0.25).edge_pvalue(2.4, n=100, dps=3)
        0.000270
        """
        self._numeric("edge_pvalue")
        question = functools.partial(_evaluate.edge_pvalue, exact.integer(n, "n", 2))
        functools.update_wrapper(question, _evaluate.edge_pvalue)
        return over_points(question, self, read_points(eigenvalue, "eigenvalue", real=True), exact.digits(dps))

    def shrinkage(self, x: object, dps: int | None = None) -> Answer:
        """For a ``wishart``: the true variance uᵀCu along the eigenvector u that has the eigenvalue ``x``.

        At 0 it is the mean over the null space. Outside the spectrum, x is taken for the outlier of a spike.
        ``dps`` is the number of correct digits. With symbols it is a ``Piecewise``.

        >>> frv.wishart(0.5, C=frv.inverse_wishart(0.25)).shrinkage([0.5, 2])
        array([0.8, 1.4])
        """
        x = containers.unpack(x, "x").values
        if not self._node.numeric or formulas.has_symbols(x):
            exact.digits(dps)
            return formulas.shrinkage(self, x)
        return over_points(_evaluate.shrinkage, self, read_points(x, "x", real=True), exact.digits(dps))

    # Finite N. For the matrix that sample_matrix(n) draws, Tr f - n·expect(f) tends to a Gaussian variable.

    @exclusive
    def trace_bias(self, f: Callable[[sp.Expr], object], complex: bool = False, dps: int | None = None) -> Answer:
        """The limit of the mean of Tr f - n·expect(f), for the n × n matrix that :meth:`sample_matrix` draws.

        n runs through the sizes at which T and the counts of all atoms are whole numbers. With symbols, a polynomial f
        gets a formula.

        Parameters
        ----------
        f : callable
            It is called once, on a sympy symbol, and must be analytic on the spectrum.
        complex : bool
            True is for complex Gaussian entries and unitary rotations.
        dps : int, optional
            The number of correct digits.

        Examples
        --------
        >>> frv.wishart(0.5).trace_bias(sp.log, dps=10)
        -0.3465735903
        >>> frv.wishart(sp.Symbol("r")).trace_bias(lambda x: x**3)
        3*r**2 + 3*r
        """
        return finite_size.trace_bias(self, f, complex, dps)

    @exclusive
    def trace_covariance(
        self,
        f: Callable[[sp.Expr], object],
        g: Callable[[sp.Expr], object] | None = None,
        complex: bool = False,
        dps: int | None = None,
    ) -> Answer:
        """The limit of the covariance of Tr f and Tr g; without ``g``, the variance of Tr f. It does not grow with n.

        The functions, ``complex`` and ``dps`` are as in :meth:`trace_bias`.

        >>> frv.semicircle().trace_covariance(lambda x: x**2)
        4.0
        >>> frv.wishart(sp.Symbol("r"), C=frv.arbitrary("C")).trace_covariance(lambda x: x)
        2*m_C_2*r
        """
        return finite_size.trace_covariance(self, f, g, complex, dps)

    @exclusive
    def fit_pvalue(self, eigenvalues: object) -> float:
        """The chance that a real matrix of this law fits it as poorly as the one with these ``eigenvalues``.

        Give all the eigenvalues of one matrix, zeros included. A sample covariance may have been demeaned or not. The
        test compares a few smooth statistics with their mean and covariance at this size, and is deterministic.

        >>> white = frv.wishart(0.5)
        >>> white.fit_pvalue(white.sample_eigenvalues(100, seed=0)) > 0.05
        True
        >>> white.fit_pvalue(frv.wishart(0.5, A=frv.exponential_decay(1)).sample_eigenvalues(100, seed=0)) < 1e-3
        True
        """
        return finite_size.fit_pvalue(self, eigenvalues)

    # Matrices and pictures.

    @exclusive
    def sample_matrix(self, n: int, seed: draws.Seed = None) -> Array:
        """A real symmetric n × n matrix of this kind, built from its definition and not from the theory.

        ``seed`` is an integer or a numpy ``Generator``.

        >>> frv.wishart(0.5).sample_matrix(100, seed=0).shape
        (100, 100)
        """
        return draws.matrix(self, n, seed)

    @exclusive
    def sample_eigenvalues(self, n: int, samples: int = 1, seed: draws.Seed = None) -> Array:
        """The eigenvalues of ``samples`` independent n × n matrices, as one flat array.

        An eigenvalue that differs from an atom by rounding alone is put on the atom. ``seed`` is an integer or a
        numpy ``Generator``.

        >>> frv.wishart(0.5).sample_eigenvalues(100, samples=3, seed=0).shape
        (300,)
        """
        return draws.eigenvalues(self, n, samples, seed)

    def plot(
        self,
        eigenvalues: object = None,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        bins: object = None,
        xlim: object = None,
        log: bool | str | None = None,
        **options: object,
    ) -> Axes:
        """Draw the density, and the atoms on an axis of their own. Returns the axes, which still rescale.

        Parameters
        ----------
        eigenvalues : array, optional
            Drawn as a histogram.
        ax : matplotlib axes, optional
        label : str, optional
            By default, laws on the same axes are labelled by what tells them apart.
        bins : int or array, optional
            The histogram's number of bins, or their edges. By default each island has its own.
        xlim : (low, high), optional
            The range of eigenvalues to show.
        log : bool, "x" or "y", optional
            Logarithmic axes: both, or the one named. The default uses them where linear ones hide the spectrum.
        **options
            For the line, such as ``color`` or ``linestyle``.

        Examples
        --------
        >>> ax = frv.wishart(0.2).plot(ax=frv.wishart(0.1).plot(), linestyle="--")
        >>> [line.get_label() for line in ax.lines]
        ['$r$ = 0.1', '$r$ = 0.2']
        """
        self._numeric("plot")
        return plot(self, eigenvalues, ax, label, bins, xlim, log, options)


BUILDERS.update({name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg")})
BUILDERS.update(compress=Law.compress, dual=Law.dual, free_sum=Law.free_sum, free_power=Law.free_power)
