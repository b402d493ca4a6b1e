"""Which matrices have Gaussian traces of order 1, and how their ``ensemble`` statements fit together.

Write Λ(z) = Tr log(z - H) less its limit. For real entries its covariance is 2K(z, z′), and its mean is -K(z, z)/2 plus
what the fixed matrices add. Complex entries halve the first and remove the second. With Δ for the difference between
z and z′, and T for 1/G in a sum and 1/M in a product:

    the GOE has            K = log(ΔT/Δz),
    a composition has      K = log(Δω₁/Δz) - Σ log(ΔT/Δωₖ) over its other operands + Σ Kₖ(ωₖ, ωₖ′) over all,

where the ω are its subordination functions. exp(-K) is 1 - d, for the multiplier d of its fixed-point map between two
points. Each operand hands on its own Λ, taken at its ω.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from ..._algebra.calculus.antiderivatives import in_cosine
from ..._algebra.numbers.long_powers import put
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.axis.pieces import analytic_pieces, is_regular
from ..._numerics.axis.reals import ZERO, Real, image
from ..._protocol.node import Node
from ..regimes import generic_instance
from ..spectrum import spectrum

SIMULATE = "simulate it with sample_eigenvalues"
UNBOUNDED = "an unbounded spectrum, whose largest eigenvalues grow with N"
#: A product of Toeplitz matrices needs one that is banded, with at most this many diagonals on each side.
MAX_BAND = 32


class Ends(NamedTuple):
    """What the first and last rows of a Toeplitz matrix in time add to Λ."""

    #: Its Fourier symbol in X.
    symbol: sp.Expr
    #: The weights of the newest and the oldest time, which multiply it there.
    weights: tuple[sp.Expr, sp.Expr] = (sp.S.One, sp.S.One)
    #: If it is multiplied by a banded Toeplitz matrix: the entries of that, from the diagonal on.
    band: tuple[sp.Expr, ...] = (sp.S.One,)

    @property
    def product(self) -> sp.Expr:
        """The symbol times that of the band."""
        return self.symbol * sp.Add(*((2 if k else 1) * own * sp.cos(k * X) for k, own in enumerate(self.band)))


def not_built(what: str) -> InvalidInputError:
    """The error for a model whose traces may well be Gaussian, but by a formula that frvsym lacks."""
    return InvalidInputError(f"frvsym has no formula at finite N for {what}", SIMULATE)


def is_random(node: Node) -> bool:
    """Whether the eigenvalues of a matrix differ from sample to sample."""
    if node.ensemble == "blocks":
        return any(is_random(share.node) for share in node.images or ())
    return node.ensemble not in ("fixed", "toeplitz")


def operands(node: Node) -> list[Node | None]:
    """The operands of a composition, with None for a matrix in time that is a product of two fixed ones."""
    assert node.inverse is not None
    factors = node.estimator.factors if node.estimator else ()
    return [None if factors and not k else part for k, (part, _) in enumerate(node.inverse.operands)]


def _toeplitz_symbol(node: Node) -> sp.Expr | None:
    """The symbol of a matrix that is exactly Toeplitz, as a shift or a multiple of one is; else None."""
    if node.ensemble == "blocks" and len(shares := node.images or ()) == 1 and shares[0].formula.is_polynomial(X):
        inner = _toeplitz_symbol(shares[0].node) if sp.degree(shares[0].formula, X) == 1 else None
        return None if inner is None else shares[0].formula.xreplace({X: inner})
    return node.timing.formula if node.ensemble == "toeplitz" and node.timing else None


def _band(symbol: sp.Expr) -> tuple[sp.Expr, ...] | None:
    """The entries of a Toeplitz matrix with a short band, from the diagonal on; None for any other."""
    waves = [wave.args[0] / X for wave in symbol.atoms(sp.cos) if wave.has(X)]
    if not all(k.is_Integer and k <= MAX_BAND for k in waves) or (formula := in_cosine(symbol)) is None:
        return None
    if not formula.is_polynomial(X) or (degree := sp.degree(formula, X)) > MAX_BAND:
        return None
    spread = sp.Poly(sp.expand(formula.xreplace({X: (X + 1 / X) / 2}) * X**degree), X)
    return tuple(spread.nth(degree + k) for k in range(degree + 1))


def _smooth(symbol: sp.Expr) -> sp.Expr:
    """A Fourier symbol, unless it has a kink, a jump or a peak, whose end effect Szegő's series does not give."""
    if symbol.free_symbols == {X}:
        pieces = analytic_pieces(symbol, ZERO, Real(sp.pi))
        if len(pieces) > 1 or not (is_regular(symbol, ZERO) and is_regular(symbol, Real(sp.pi))):
            raise not_built("the bias of a matrix in time whose symbol is not smooth: at a jump it grows as log N")
    return symbol


def ends_of(node: Node) -> Ends | None:
    """The ``Ends`` of a Toeplitz matrix, or of an estimator's product of two matrices in time; None if it has none."""
    if node.ensemble == "toeplitz":
        assert node.timing is not None
        return Ends(_smooth(node.timing.formula))
    if not (factors := node.estimator.factors if node.estimator else ()):
        return None
    kinds = [part.timing.variable if part.timing else None for part in factors]
    symbols = [_toeplitz_symbol(part) for part, kind in zip(factors, kinds) if kind == "frequency"]
    if "block" in kinds or None in symbols:
        raise not_built("the bias of a block delay with a memory, or of a function of a Toeplitz matrix times another")
    if len(symbols) == 2:
        for symbol, other in (symbols, symbols[::-1]):
            if (band := _band(other)) is not None:
                return Ends(_smooth(symbol), band=band)
        raise not_built(f"the bias of a product of Toeplitz matrices, unless one ends within {MAX_BAND} lags")
    if not symbols:
        return None
    weights = next(part.timing.formula for part in factors if part.timing and part.timing.variable == "age")
    if weights.free_symbols != {X}:
        return Ends(_smooth(symbols[0]), (put(weights, sp.S.Zero), put(weights, sp.S.One)))
    pieces = analytic_pieces(weights, ZERO, Real(sp.S.One))
    limits = [image(own.formula, end, side).exact for own in pieces for end, side in zip(own[:2], (1, -1))]
    if any(a != b for a, b in zip(limits[1::2], limits[2::2])):
        raise not_built("the bias of weights that jump, together with a memory or a lag")
    return Ends(_smooth(symbols[0]), (limits[0], limits[-1]))


def _check_fixed(node: Node) -> None:
    """Raise if a fixed matrix is unbounded, or its quantiles must jump a gap at a place that depends on N."""
    if node.unspecified or node.point_masses:
        return
    found = spectrum(generic_instance(node)[1])
    if any(end.infinite for end in found.ends):
        raise not_built(UNBOUNDED)
    if node.timing is None and len(found.bands) + len(found.atoms) > 1:
        raise InvalidInputError(
            "a fixed matrix whose law has a gap is sampled by quantiles, whose count on each side varies with N by "
            "enough to change a trace at order 1",
            "write that law as a mixture of its parts, whose shares are then stated",
        )


def check(node: Node, outermost: bool = True) -> None:
    """Raise, with the reason, unless the traces of a matrix have a Gaussian limit of order 1 that is built here."""
    if node.ensemble is None:
        raise not_built(
            "this model. It has one for Wishart matrices, the semicircle and fixed matrices, and for their sums, "
            "products, corners, whole numbers of copies, mixtures and maps"
        )
    if node.ensemble == "independent":
        raise InvalidInputError(
            "the model has independent random weights or eigenvalues, so a trace fluctuates as √N and not at order 1",
            f"fix them with discrete(values), or {SIMULATE}",
        )
    if node.ensemble == "blocks":
        for share in node.images or ():
            check(share.node, outermost)
            if not (outermost or share.formula.is_rational_function(X) or share.node.ensemble == "fixed"):
                raise not_built("a function that is not rational of a random or Toeplitz matrix, inside a composition")
        if not (outermost or node.unspecified) and any(x.infinite for x in spectrum(generic_instance(node)[1]).ends):
            raise not_built(UNBOUNDED)
    elif node.ensemble == "rotated":
        for part in (*filter(None, operands(node)), *(node.estimator.factors if node.estimator else ())):
            check(part, outermost=False)
    elif node.ensemble != "gaussian":
        _check_fixed(node)


def blocks(node: Node, *functions: sp.Expr) -> Iterator[tuple[Node, list[sp.Expr]]]:
    """The independent matrices that a matrix is made of by mixtures and maps, each with the functions as its own."""
    if node.ensemble != "blocks":
        yield node, list(functions)
        return
    for _, part, formula in node.images or ():
        yield from blocks(part, *(put(function, formula) for function in functions))
