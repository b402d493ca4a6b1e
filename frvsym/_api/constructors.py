"""The functions that build laws. Each reads and checks its arguments, and picks the simplest node."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar, cast

import sympy as sp

from .._algebra.numbers.balls import sign
from .._algebra.numbers.conditions import violated
from .._algebra.polynomials.field import vanishes
from .._algebra.symbols import G, M, X, z
from .._algebra.words import forms
from .._arguments import containers, exact, random_variables
from .._arguments.containers import Contents
from .._arguments.matrix_eigenvalues import eigenvalues_of
from .._arguments.noncommutative import read_form
from .._errors import InvalidInputError
from .._models.compositions import information, nonsymmetric
from .._models.compositions import mixture as mixtures
from .._models.compositions import polynomial as polynomials
from .._models.compositions.image import image
from .._models.compositions.wishart import Wishart, estimator, require_nonnegative
from .._models.laws import densities, elementary, families, stable, typed
from .._models.laws.elementary import IDENTITY
from .._models.time import autocovariances, profiles
from .._models.time import stationary as toeplitz
from .._protocol.node import Node
from .._protocol.recipe import BUILDERS, Built
from .._questions.operators import not_a_law, not_symmetric
from .._runtime.lock import exclusive
from .complex_law import ComplexLaw
from .equation import SpectralEquation
from .law import Law, read_transform, read_unknown

MAX_LAG = 10_000
MAX_BLOCKS = 1_000
#: A float with more decimals than this was computed, not typed.
_SHORT_DECIMALS = 10

_F = TypeVar("_F", bound=Callable[..., Law | ComplexLaw])


def _constructor(function: _F) -> _F:
    """Decorate a constructor, so that it runs under the lock and recipes can replay it by its name."""
    BUILDERS[function.__name__] = locked = exclusive(function)
    return cast(_F, locked)


def read_law(law: object, name: str) -> Node:
    """The node of the argument ``name``, which must be a real law, or None for the identity."""
    if law is None:
        return IDENTITY
    if isinstance(law, ComplexLaw):
        raise not_symmetric()
    if isinstance(law, Built) and not isinstance(law, Law):
        raise not_a_law(law, name)
    if not isinstance(law, Law):
        raise InvalidInputError(
            f"{name} must be a law, not {type(law).__name__}",
            "use discrete(eigenvalues) or from_matrix(matrix), or c * identity() for a multiple of the identity",
        )
    return law._node


def read_weights(weights: object, items: Contents, of: str) -> tuple[tuple[sp.Expr, ...] | None, list[sp.Expr]]:
    """Read the weights of the ``items`` of the argument ``of``, as a pair: the given ones, and shares that sum to 1.

    Without weights, the first is None and the shares are equal.
    """
    if not (count := len(items.values)):
        raise InvalidInputError(f"{of} is empty", "give at least one")
    if weights is None:
        return None, [sp.Rational(1, count)] * count
    matched = containers.aligned(containers.flat(weights, "weights"), items.index, "weights")
    given = exact.parameters(matched.values, "weights", exact.nonnegative)
    if len(given) != count:
        raise InvalidInputError(f"there are {count} {of} but {len(given)} weights", "give one weight for each")
    if violated(total := sp.Add(*given)):
        raise InvalidInputError("the weights are all zero", "at least one must be positive")
    return given, [weight / total for weight in given]


@_constructor
def identity() -> Law:
    """The identity matrix.

    >>> frv.identity().atoms()
    {1: 1}
    """
    return Law._make(lambda: IDENTITY, "identity")


@_constructor
def discrete(values: object, weights: object = None) -> Law:
    """A matrix with the eigenvalues ``values``, in proportions ``weights`` (equal by default), which are normalised.

    >>> frv.discrete([1, 3], [3, 1]).atoms()
    {1: 3/4, 3: 1/4}
    """
    items = containers.flat(values, "values")
    points, (given, shares) = exact.parameters(items.values, "values"), read_weights(weights, items, "values")
    return Law._make(lambda: elementary.discrete(points, shares), "discrete", points, *([given] if given else []))


@_constructor
def projector(r: object) -> Law:
    """A projector onto the fraction r of the space.

    >>> frv.projector("1/4").atoms()
    {0: 3/4, 1: 1/4}
    """
    share = exact.nonnegative(r, "r")
    if violated(1 - share, closed=True):
        raise InvalidInputError(
            f"r is the projector's share of the space, so it must be at most 1, but it is {share}",
            "give a share between 0 and 1",
        )
    return Law._make(lambda: elementary.discrete([sp.S.Zero, sp.S.One], [1 - share, share]), "projector", share)


@_constructor
def semicircle(variance: object = 1) -> Law:
    """Wigner's law on [-2σ, 2σ], with σ² the variance.

    >>> frv.semicircle(4).support()
    [(-4.0, 4.0)]
    """
    value = exact.nonnegative(variance, "variance")
    node = elementary.constant(value) if value == 0 else elementary.Semicircle(value)
    return Law._make(lambda: node, "semicircle", *([] if value == 1 else [value]))


@_constructor
def marchenko_pastur(r: object) -> Law:
    """The sample covariance of white noise, with r = N/T and mean 1. For r > 1 it has mass 1 - 1/r at 0.

    >>> frv.marchenko_pastur(sp.Symbol("r")).moments(3)
    [1, r + 1, r**2 + 3*r + 1]
    """
    ratio = exact.nonnegative(r, "r")
    return Law._make(lambda: IDENTITY if ratio == 0 else Wishart(ratio, IDENTITY, IDENTITY), "marchenko_pastur", ratio)


@_constructor
def inverse_wishart(r: object) -> Law:
    """1 - r times the inverse of ``marchenko_pastur(r)``, for r < 1. It has mean 1 and variance r/(1 - r).

    >>> frv.inverse_wishart("1/3").variance()
    1/2
    """
    ratio = exact.nonnegative(r, "r")
    if violated(1 - ratio):
        raise InvalidInputError(
            f"r must be below 1 for the inverse to have a mean, but it is {ratio}",
            "lower r, or for r = 1 use marchenko_pastur(1).map(lambda x: 1/x)",
        )
    return Law._make(lambda: image(marchenko_pastur(ratio)._node, (1 - ratio) / X), "inverse_wishart", ratio)


@_constructor
def arcsine() -> Law:
    """The law of cos p for uniform p, on [-1, 1].

    >>> frv.arcsine().moments(4)
    [0, 1/2, 0, 3/8]
    """
    return Law._make(elementary.Arcsine, "arcsine")


@_constructor
def uniform(a: object, b: object) -> Law:
    """Eigenvalues spread evenly over [a, b].

    >>> frv.uniform(1, 3).density(2)
    0.5
    """
    low, high = exact.parameter(a, "a"), exact.parameter(b, "b")
    return Law._make(lambda: elementary.Uniform(low, high), "uniform", low, high)


@_constructor
def cauchy(scale: object = 1) -> Law:
    """The law with density scale/(π(x² + scale²)). It has no moments.

    >>> frv.cauchy(2).quantile(0.75, dps=5)
    2.0000
    """
    width = exact.positive(scale, "scale")
    return Law._make(lambda: elementary.Cauchy(width), "cauchy", *([] if width == 1 else [width]))


@_constructor
def free_stable(alpha: object, positivity: object = sp.S.Half, scale: object = 1) -> Law:
    """The free Lévy law of index α, whose tail is sin(πα · positivity) x^(-1 - α)/π before it is scaled.

    Parameters
    ----------
    alpha : number or expression
        Above 0 and at most 2. It is the semicircle at 2, and Cauchy's law at 1.
    positivity : number or expression
        The share of the mass above 0. For α > 1 the mean is 0, and it lies between 1 - 1/α and 1/α. A float
        within rounding of either is read as that end, where the law has one tail only.
    scale : number or expression
        A positive factor on the variable.

    Examples
    --------
    >>> frv.free_stable(1.5).density(2, dps=15)
    0.0705641872855919
    >>> frv.free_stable("1/2", positivity=1).support()
    [(0.25, inf)]
    """
    index, share = exact.parameter(alpha, "alpha"), exact.parameter(positivity, "positivity")
    factor = exact.positive(scale, "scale")
    if any(isinstance(value, float | sp.Float) for value in (alpha, positivity)):
        share = stable.intended_positivity(index, share)
    return Law._make(
        lambda: image(stable.free_stable(index, share), factor * X),
        "free_stable",
        index,
        positivity=None if share == sp.S.Half else share,
        scale=None if factor == 1 else factor,
    )


@_constructor
def from_density(function: object, low: object = None, high: object = None) -> Law:
    """The law whose density is a multiple of ``function`` between ``low`` and ``high``, which may be infinite.

    The function is called once, on a sympy symbol. It may have kinks, jumps, integrable poles and heavy tails, and it
    must not be negative. In its place goes a continuous ``sympy.stats`` variable, or a function of one, with no limits.

    >>> frv.from_density(lambda x: x * (1 - x), 0, 1).moments(2)
    [1/2, 3/10]
    >>> import sympy.stats
    >>> frv.from_density(sympy.stats.Normal("n", 0, 1)).cdf(1, dps=10)
    0.8413447461
    """
    if (variable := random_variables.read_variable(function)) is not None:
        if low is not None or high is not None:
            raise InvalidInputError(
                "a random variable has its own limits", "to cut it off, give its density as a function"
            )
        law = from_density(sp.Lambda(X, variable.density), variable.low, variable.high)
        return law if variable.function == X else law.map(sp.Lambda(X, variable.function))
    body, start, stop = (
        exact.function(function, "function"),
        random_variables.limit(low, "low"),
        random_variables.limit(high, "high"),
    )
    with _blaming_floats(any(isinstance(end, float) and end != round(end, _SHORT_DECIMALS) for end in (low, high))):
        return Law._make(
            lambda: densities.from_density(body, start, stop), "from_density", sp.Lambda(X, body), start, stop
        )


@_constructor
def student_weights(nu: object) -> Law:
    """Independent weights (ν - 2)/χ², with ν = ``nu`` > 2 degrees of freedom and mean 1.

    ``wishart(r, W=student_weights(nu))`` is the sample covariance of multivariate Student returns.

    >>> frv.student_weights(6).moments(2)
    [1, 2]
    """
    freedom = exact.parameter(nu, "nu")
    return Law._make(lambda: families.student_weights(freedom), "student_weights", freedom)


@exclusive
def from_matrix(matrix: object) -> Law:
    """The ``discrete`` law of the eigenvalues of a symmetric or Hermitian matrix.

    They are exact for a diagonal matrix, and for one of up to 12 rows with rational or symbolic entries. A larger
    one, or one of floats that is singular but for rounding, is diagonalised in doubles, where eigenvalues within
    rounding of 0 count as 0.

    >>> frv.from_matrix([[2, 1], [1, 2]])
    discrete([1, 3])
    """
    return discrete(eigenvalues_of(matrix))


@_constructor
def arbitrary(name: str) -> Law:
    """An unspecified law. With the ``name`` "C", it is M_C or N_C in equations, and has the moments m_C_1, m_C_2, ...

    >>> frv.wishart(sp.Symbol("r"), C=frv.arbitrary("C")).equation()
    M = M_C(z/(M*r + 1))
    """
    if not isinstance(name, str) or not 0 < len(name) <= 64:
        raise InvalidInputError(
            f"name must be a text of 1 to 64 characters, such as 'C', but it is {name!r}", "give a short name in quotes"
        )
    return Law._make(lambda: elementary.Arbitrary(name), "arbitrary", name)


@contextmanager
def _blaming_floats(rounded: bool) -> Iterator[None]:
    """Add to any ``InvalidInputError`` from the block that floats may be its cause, if the input was ``rounded``."""
    try:
        yield
    except InvalidInputError as error:
        if not rounded:
            raise
        raise InvalidInputError(
            f"{error.reason}. Its floats are read as exact decimals, so their rounding may be the cause",
            f"write them with sympy.Rational, or {error.remedy}",
        ) from None


@_constructor
def from_transform(name: str, expr: object) -> Law:
    """The law whose transform ``name``, one of "G", "M", "B", "R", "N" and "S", is ``expr``, written in ``frv.z``.

    The formula is a germ: G and M are read at large positive z, the others at small positive z, and it is
    continued analytically from there, so the branches of its roots and logarithms need no care.

    >>> frv.from_transform("R", 2 * frv.z / (1 - frv.z**2)).moments(6)
    [0, 2, 0, 10, 0, 66]
    """
    letter, formula = read_transform(name), exact.formula(expr, "expr", (z,))
    if rounded := isinstance(expr, sp.Expr) and expr.has(sp.Float):
        formula = typed.normalised(formula) if letter == "G" else formula
    with _blaming_floats(rounded):
        return Law._make(lambda: typed.from_transform(letter, formula), "from_transform", letter, formula)


@_constructor
def from_equation(equation: object, unknown: str | sp.Symbol = M, moments: object = ()) -> Law:
    """The law whose M or G, the ``unknown``, solves an equation: an expression that equals 0, an ``Eq``, or a law's.

    Solutions that no probability law has are dropped. If several remain, this raises
    ``AmbiguousBranchError``, and ``moments``, the first few from the mean on, chooses among them.

    >>> frv.from_equation(frv.G**2 - frv.z * frv.G + 1, frv.G).moments(4)
    [0, 1, 0, 2]
    """
    hints = exact.parameters(moments, "moments")
    if isinstance(equation, SpectralEquation):
        law = cast(Law, equation._law)
        if not all(vanishes(a - b) for a, b in zip(hints, law.moments(len(hints)))):
            raise InvalidInputError(
                "this equation carries its branch, whose moments differ", "pass its .expr to choose another"
            )
        return law
    variable = read_unknown(unknown)
    difference = equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation
    if variable not in (M, G):
        raise InvalidInputError(
            "from_equation reads an equation for M or G", f"write {variable} in terms of them, or use from_transform"
        )
    if isinstance(difference, sp.Expr) and {s.name for s in difference.free_symbols} & {"M", "G"} == {"G"}:
        variable = read_unknown("G")
    expr = exact.formula(difference, "equation", (variable, z))
    if not expr.has(variable):
        raise InvalidInputError(
            f"equation does not hold the unknown {variable}", f"write it in frv.{variable} and frv.z"
        )
    with _blaming_floats(isinstance(difference, sp.Expr) and difference.has(sp.Float)):
        return Law._make(lambda: typed.typed(expr, None, hints), "from_equation", expr, moments=hints or None)


@_constructor
def exponential_decay(tau: object = None, *, gamma: object = None) -> Law:
    """The auto-covariance exp(-|a - b|/τ), given by ``tau``, or by ``gamma`` = coth(1/τ). τ = 0 is the identity.

    >>> frv.exponential_decay(sp.Symbol("tau")).moments(2)
    [1, coth(1/tau)]
    """
    if (tau is None) == (gamma is None):
        raise InvalidInputError(
            "the time of decay is missing, or given twice", "give exactly one of tau and gamma = coth(1/tau)"
        )
    if gamma is not None:
        value = exact.positive(gamma, "gamma")
        correlation = sp.sqrt(value**2 - 1) / (value + 1)
        node = IDENTITY if sign(value - 1) == 0 else toeplitz.ExponentialDecay(value, correlation)
        return Law._make(lambda: node, "exponential_decay", gamma=value)
    time = exact.nonnegative(tau, "tau")
    node = IDENTITY if time == 0 else toeplitz.ExponentialDecay(sp.coth(1 / time), sp.exp(-1 / time))
    return Law._make(lambda: node, "exponential_decay", time)


@_constructor
def arma(ar: object = (), ma: object = (), variance: object = 1) -> Law:
    """The auto-covariance of x[t] = Σ ar[k] x[t-k] + e[t] + Σ ma[k] e[t-k], for k from 1; e has this ``variance``.

    >>> frv.arma(ar=[0.5]).mean()
    4/3
    """
    poles, zeros, scale = (exact.parameters(ar, "ar"), exact.parameters(ma, "ma"), exact.positive(variance, "variance"))
    return Law._make(
        lambda: toeplitz.arma(poles, zeros, scale), "arma", poles, zeros, variance=None if scale == 1 else scale
    )


@_constructor
def stationary(symbol: Callable[[sp.Expr], object]) -> Law:
    """The Toeplitz matrix with this Fourier symbol, a function of p in [0, π] that is called on a sympy symbol.

    >>> frv.stationary(lambda p: 2 + sp.cos(p)).support()
    [(1.0, 3.0)]
    """
    body = exact.function(symbol, "symbol")
    return Law._make(lambda: toeplitz.stationary(body), "stationary", sp.Lambda(X, body))


@_constructor
def autocovariance(entries: object) -> Law:
    """The Toeplitz matrix with the entry A(k) at the distance k from its diagonal: a matrix in time.

    ``entries`` is a list from the lag 0 on, which zeros follow, or a function of k ≥ 0 that is called on a sympy
    symbol. A function is summed over all lags, so it may have a long memory. It must fall as a series in powers of k,
    or faster than every power, and may have waves as factors. A sequence whose symbol is negative anywhere is refused.

    >>> frv.autocovariance([1, 0.4]).support()
    [(0.2, 1.8)]
    >>> fractional = frv.autocovariance(lambda k: ((k + 1)**1.4 - 2 * k**1.4 + abs(k - 1)**1.4) / 2)
    >>> frv.wishart(0.25, A=fractional).density(1, dps=8)
    0.55520624
    """
    if callable(entries) and not isinstance(entries, sp.Symbol):
        body = exact.sequence_formula(entries, "entries")
        return Law._make(lambda: autocovariances.from_formula(body), "autocovariance", sp.Lambda(X, body))
    if isinstance(entries, sp.Expr | str):
        raise InvalidInputError(
            "entries must be a list or a function of the lag, but it is an expression",
            "give lambda k: ..., or sympy.Lambda(k, expression), which says which symbol is the lag",
        )
    values = exact.parameters(entries, "entries")
    return Law._make(lambda: autocovariances.from_entries(values), "autocovariance", values)


@_constructor
def delay(lag: int = 1) -> Law:
    """The symmetrised delay by a fixed lag. Its spectrum is the arcsine law, and its symbol is cos(lag·p).

    >>> frv.delay(3).support()
    [(-1.0, 1.0)]
    """
    steps = exact.integer(lag, "lag", 1, MAX_LAG)
    return Law._make(lambda: toeplitz.Delay(steps), "delay", *([] if steps == 1 else [steps]))


@_constructor
def block_delay(blocks: int) -> Law:
    """The symmetrised delay by T/blocks, with eigenvalues cos(πk/(blocks + 1)).

    >>> frv.block_delay(2).atoms()
    {-1/2: 1/2, 1/2: 1/2}
    """
    count = exact.integer(blocks, "blocks", 2, MAX_BLOCKS)
    return Law._make(lambda: toeplitz.block_delay(count), "block_delay", count)


@_constructor
def ewma(beta: object) -> Law:
    """Weights ∝ exp(-βt) for the age t in [0, 1], with mean 1. ``beta`` is T(1 - α), and 0 gives the identity.

    >>> frv.ewma(sp.Symbol("beta")).moments(2)
    [1, beta*coth(beta/2)/2]
    """
    rate = exact.nonnegative(beta, "beta")
    return Law._make(lambda: IDENTITY if rate == 0 else profiles.Ewma(rate), "ewma", rate)


@_constructor
def power_weights(nu: object) -> Law:
    """Weights ∝ t^-nu for the age t in [0, 1], with mean 1. It needs nu < 1.

    >>> frv.power_weights(0.25).support()
    [(0.75, inf)]
    """
    power = exact.parameter(nu, "nu")
    return Law._make(lambda: profiles.power_weights(power), "power_weights", power)


@_constructor
def log_weights(span: object) -> Law:
    """Weights ∝ log(span/t) for the age t in [0, 1], with mean 1; the paper's τ₀ is span·T. It needs span ≥ 1.

    >>> frv.log_weights(1).moments(3)
    [1, 2, 6]
    """
    value = exact.positive(span, "span")
    return Law._make(lambda: profiles.LogWeights(value), "log_weights", value)


@_constructor
def weights(function: Callable[[sp.Expr], object]) -> Law:
    """Weights ∝ function(t) for the age t in [0, 1], with mean 1. The function is called on a sympy symbol.

    >>> frv.weights(lambda t: 1 - t).moments(2)
    [1, 4/3]
    """
    body = exact.function(function, "function")
    return Law._make(lambda: profiles.weights(body), "weights", sp.Lambda(X, body))


@_constructor
def mixture(laws: object, weights: object = None) -> Law:
    """A block-diagonal matrix, whose blocks are ``laws``, and take the shares ``weights`` (equal by default).

    >>> frv.mixture([frv.semicircle(), 5 * frv.identity()], [3, 1]).atoms()
    {5: 1/4}
    """
    blocks = tuple((items := containers.flat(laws, "laws")).values)
    nodes = [read_law(block if block is not None else 0, "every entry of laws") for block in blocks]
    given, shares = read_weights(weights, items, "laws")
    return Law._make(lambda: mixtures.mixture(nodes, shares), "mixture", blocks, *([given] if given else []))


@_constructor
def wishart(
    r: object, C: Law | None = None, A: Law | None = None, W: Law | None = None, assume_free: bool = False
) -> Law:
    """The sample covariance R W Rᵀ/T of Gaussian returns R = √C X √A, with r = N/T.

    Parameters
    ----------
    r : number or expression
    C, A, W : Law, optional
        The cross-covariance, the auto-covariance and the weights. Each is the identity by default.
    assume_free : bool
        A and W commute, so their symbols multiply. True treats them as free instead, as the paper does.

    Examples
    --------
    >>> r, gamma = sp.symbols("r gamma", positive=True)
    >>> frv.wishart(r, A=frv.exponential_decay(gamma=gamma)).moments(2)
    [1, gamma*r + 1]
    """
    ratio, free, operator = exact.nonnegative(r, "r"), exact.flag(assume_free, "assume_free"), read_law(W, "W")

    def build() -> Node:
        require_nonnegative(operator, "W")
        return estimator(ratio, read_law(C, "C"), read_law(A, "A"), operator, free, "A and W")

    return Law._make(build, "wishart", ratio, C=C, A=A, W=W, assume_free=free or None)


def _read_delay(lag: int, blocks: int | None) -> tuple[int, int | None]:
    """Read the arguments ``lag`` and ``blocks`` as integers, refusing both at once. ``blocks`` may stay None."""
    if (steps := exact.lag(lag, 1, MAX_LAG)) != 1 and blocks is not None:
        raise InvalidInputError(
            "lag and blocks are both given",
            "give lag for a fixed delay, or blocks for a delay of T/blocks, but not both",
        )
    return steps, None if blocks is None else exact.integer(blocks, "blocks", 2, MAX_BLOCKS)


@_constructor
def lagged_wishart(
    r: object,
    C: Law | None = None,
    A: Law | None = None,
    lag: int = 1,
    blocks: int | None = None,
    assume_free: bool = False,
) -> Law:
    """The symmetrised lagged covariance R D Rᵀ/T, where D is ``delay(lag)``, or ``block_delay(blocks)``.

    r, C and A are as in :func:`wishart`. With ``assume_free=True``, D and A are treated as free.
    That is the paper's formula, and it does not describe returns that are correlated in time.

    >>> frv.lagged_wishart(0.2, A=frv.exponential_decay(2)).moments(1)
    [exp(-1/2)]
    """
    ratio, free = exact.nonnegative(r, "r"), exact.flag(assume_free, "assume_free")
    steps, count = _read_delay(lag, blocks)
    operator = (delay(steps) if count is None else block_delay(count))._node
    keywords = {"C": C, "A": A, "lag": None if steps == 1 else steps, "blocks": count, "assume_free": free or None}
    return Law._make(
        lambda: estimator(ratio, read_law(C, "C"), read_law(A, "A"), operator, free, "A and the delay"),
        "lagged_wishart",
        ratio,
        **keywords,
    )


@_constructor
def information_plus_noise(r: object, signal: Law, variance: object = 1) -> Law:
    """A signal in noise: (S + σX)(S + σX)ᵀ/T, for a fixed N × T matrix S and a standard Gaussian X.

    ``r`` is N/T, ``signal`` is the law of S Sᵀ/T, and ``variance`` is σ². The signal must be non-negative. For r > 1
    it must have an atom of mass at least 1 - 1/r at 0, since S has only T columns. A float ``r`` that is within
    rounding of the ratio at which that mass is just enough is read as that ratio.

    >>> frv.information_plus_noise("1/2", frv.discrete([1, 4]), variance="1/4").moments(2)
    [11/4, 335/32]
    >>> frv.information_plus_noise(1, frv.identity()).support(dps=3)
    [(0, 6.75)]
    """
    ratio, noise = exact.nonnegative(r, "r"), exact.nonnegative(variance, "variance")
    if isinstance(r, float | sp.Float):
        ratio = information.intended_ratio(ratio, read_law(signal, "signal"))
    return Law._make(
        lambda: information.information_plus_noise(ratio, read_law(signal, "signal"), noise),
        "information_plus_noise",
        ratio,
        signal,
        variance=None if noise == 1 else noise,
    )


@_constructor
def polynomial(function: Callable[..., object], *laws: Law) -> Law:
    """A self-adjoint polynomial in free matrices, each of which may occur several times.

    Parameters
    ----------
    function : callable
        It is called once, on a non-commuting symbol for each law. It may add, multiply, take whole powers and invert.
        Its coefficients may be complex, and may hold real symbols.
    *laws : Law

    Examples
    --------
    >>> law = frv.polynomial(lambda a, b: a*b + b*a, frv.semicircle(), frv.semicircle())
    >>> law.equation("G")
    z*G**3 + G**2 - z*G + 1 = 0
    >>> law.density(1, dps=10)
    0.1929883330
    """
    if not laws or any(law is None for law in laws):
        raise InvalidInputError(
            "a law is missing", "give a law for each matrix, as in polynomial(lambda a, b: a*b + b*a, first, second)"
        )
    if isinstance(laws[0], list | tuple) and all(isinstance(law, Law) for law in laws[0]):
        raise InvalidInputError("the laws are separate arguments", "unpack the list, as in polynomial(function, *laws)")
    nodes, form = [read_law(law, "each matrix") for law in laws], read_form(function, len(laws), "function")
    polynomials.require_self_adjoint(form)
    recipe = sp.Lambda(forms.LETTERS[: len(laws)], form)
    return Law._make(lambda: polynomials.polynomial(form, nodes), "polynomial", recipe, *laws)


@_constructor
def lag_matrix(
    r: object, C: Law | None = None, A: Law | None = None, lag: int = 1, blocks: int | None = None
) -> ComplexLaw:
    """The lagged covariance Σ R_a R_{a+lag}ᵀ/T before it is symmetrised, whose eigenvalues are complex.

    Parameters
    ----------
    r : number or expression
        N/T, which must be positive.
    C, A : Law, optional
        The cross-covariance, and a stationary auto-covariance. With A and a fixed lag the spectrum is not circular.
    lag : int
        A fixed lag.
    blocks : int, optional
        A lag of T/blocks instead.

    Examples
    --------
    >>> frv.lag_matrix(0.5, C=frv.discrete([1, 2, 5])).radii(dps=6)
    (0, 2.60342)
    """
    ratio, (steps, count) = exact.positive(r, "r"), _read_delay(lag, blocks)
    return ComplexLaw._make(
        lambda: nonsymmetric.lagged(ratio, read_law(C, "C"), read_law(A, "A"), steps, count),
        "lag_matrix",
        ratio,
        C=C,
        A=A,
        lag=None if steps == 1 else steps,
        blocks=count,
    )


@_constructor
def isotropic(law: Law) -> ComplexLaw:
    """U√H, for a uniformly random rotation U and a non-negative matrix H of this ``law``. Its spectrum is circular.

    >>> frv.isotropic(frv.wishart(1)).radial_cdf(0.5, dps=5)
    0.25000
    """
    return ComplexLaw._make(lambda: nonsymmetric.Isotropic(read_law(law, "law")), "isotropic", law or identity())
