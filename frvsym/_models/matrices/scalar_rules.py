"""The laws of matrix expressions that are known compositions, which keep their exact equations, proofs and speed.

Two parts that share no matrix are free if one of them looks the same in every basis. That holds unless a matrix in time
or a cut into blocks fixes a basis of its rows.
"""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from ..._algebra.pencils.patterns import components
from ..._algebra.polynomials.field import tidy
from ..._algebra.symbols import X
from ..._algebra.words.forms import LETTERS
from ..._errors import InvalidInputError, TooLargeError
from ..._protocol.node import Node, constant_value
from ..compositions.free import added
from ..compositions.image import image
from ..compositions.information import information_plus_noise
from ..compositions.mixture import dual, mixture
from ..compositions.polynomial import polynomial
from ..compositions.wishart import Wishart, estimator
from ..compositions.wishart import product as free_product
from ..laws.elementary import IDENTITY, Semicircle, constant
from . import terms
from .arrangement import Arrangement
from .fixed_laws import law_of_fixed, singular
from .terms import TIME, Block, Fixed, Gaussian, Power, Product, Spectral, Sum, Term, Wigner, Zero, scalar_of, summands

#: Gives the law of a symmetric term, or None.
Laws = Callable[[Term], Node | None]


def _is_mirrored(term: Term) -> bool:
    """Whether a term is written as its transpose is."""
    return bool(term.key == term.transposed.key)


def _names(*parts: Term) -> set[object]:
    """The random matrices and the free families in some terms. Matrices in time are not random, and do not count."""
    leaves = (leaf for part in parts for leaf in part.walk())
    own = (leaf.family if isinstance(leaf, Fixed) else getattr(leaf, "name", None) for leaf in leaves)
    return set(own) - {None, TIME}


def _has_basis(term: Term) -> bool:
    """Whether a matrix in time or a cut into blocks singles out a basis of the rows of a square term."""
    if not any(isinstance(part, Block) or getattr(part, "family", None) == TIME for part in term.walk()):
        return False
    arrangement = Arrangement(term)
    return len(arrangement.root.rows) > 1 or arrangement.root.rows[0] in arrangement.timed


def _bases(term: Term) -> Iterator[Term]:
    """The expressions that a term may be a function of, the smallest first."""
    if isinstance(term, Sum):
        parts = [part for part in term.terms if scalar_of(part) is None]
        yield from _bases(parts[0])
        yield from (base for part in parts[1:] if isinstance(part, Power | Product) for base in _bases(part))
        yield from [terms.total(parts)] * (1 < len(parts) < len(term.terms))
    elif isinstance(term, Power):
        yield from _bases(term.base)
    elif isinstance(term, Product):
        yield from (base for factor in term.factors if isinstance(factor, Sum | Power) for base in _bases(factor))
        count = len(term.factors)
        yield from (terms.product(term.factors[:k]) for k in range(1, count + 1) if not count % k)
    yield term


def _as_function(term: Term, base: Term, inverted: list[tuple[Term, sp.Expr]]) -> sp.Expr | None:
    """A term as a rational function of ``base``, written in X; None if it is not one as it stands.

    Each part that it inverts joins ``inverted``, with its own function.
    """
    if term.key == base.key or (value := scalar_of(term)) is not None:
        return X if term.key == base.key else value
    if isinstance(term, Power):
        inner = _as_function(term.base, base, inverted)
        inverted += [(term.base, inner)] * (inner is not None and term.exponent < 0)
        return None if inner is None else inner**term.exponent
    found: list[sp.Expr | None] = []
    if isinstance(term, Sum):
        own = {part.key for part in base.terms} if isinstance(base, Sum) else set()
        own = own if own <= {part.key for part in term.terms} else set()
        found = [X] * bool(own) + [_as_function(part, base, inverted) for part in term.terms if part.key not in own]
    elif isinstance(term, Product):
        (scale, pattern), rest, found = terms.unscaled(base), term.factors, [term.scale]
        while rest and None not in found:
            matches = [factor.key for factor in rest[: len(pattern)]] == [factor.key for factor in pattern]
            found.append(X / scale if matches else _as_function(rest[0], base, inverted))
            rest = rest[len(pattern) if matches else 1 :]
    return None if not found or None in found else (sp.Add if isinstance(term, Sum) else sp.Mul)(*found)


def as_image(term: Term, laws: Laws) -> Node | None:
    """The law of a term that is a rational function of a smaller symmetric one, whose law ``laws`` gives."""
    for base in _bases(term):
        inverted: list[tuple[Term, sp.Expr]] = []
        if base.key == term.key or not (base.is_square and _is_mirrored(base)):
            continue
        if (formula := _as_function(term, base, inverted)) is None or (node := laws(base)) is None:
            continue
        for part, own in inverted:
            try:
                image(node, 1 / own) if tidy(own) != 0 else image(constant(sp.S.Zero), 1 / X)
            except InvalidInputError:
                raise singular(part, "a share of its eigenvalues is 0") from None
        return image(node, formula)
    return None


def _as_sum(term: Term) -> Node | None:
    """The law of a sum of free symmetric parts, or of a sum whose terms all have the same outer factors."""
    parts = summands(term)
    links = ((j, k) for j, a in enumerate(parts) for k, b in enumerate(parts[:j]) if _names(a) & _names(b))
    groups = [terms.total([parts[k] for k in group]) for group in components(len(parts), links)]
    if len(based := [group for group in groups if _has_basis(group)]) > 1:
        groups = [terms.total(based), *(group for group in groups if group not in based)]
    if len(groups) > 1:
        nodes = [known(group) if _is_mirrored(group) else None for group in groups]
        return None if None in nodes else functools.reduce(added, filter(None, nodes))
    scales, lists = zip(*(terms.unscaled(part) for part in parts))
    if len(parts) == 2 and len(lists[0]) == 1 and isinstance(lists[0][0], Gaussian):  # X + Xᵀ.
        return Semicircle(2 * scales[0] ** 2 * term.shape[0])
    if all(len(own) > 2 and (own[0].key, own[-1].key) == (lists[0][0].key, lists[0][-1].key) for own in lists):
        middle = terms.total([terms.product(own[1:-1], scale) for scale, own in zip(scales, lists)])
        return known(terms.product([lists[0][0], middle, lists[0][-1]]))
    return None


def _conjugated(outer: Term, middle: Term) -> Node | None:
    """The law of F M Fᵀ, for an F that shares no random matrix with the symmetric M; None unless the two are free."""
    rows, columns = outer.shape
    if isinstance(outer, Gaussian):
        inner = known(middle)
        return inner and estimator(tidy(rows / columns), IDENTITY, IDENTITY, image(inner, columns * X), True, "")
    square = terms.product([outer.transposed, outer])
    if (_has_basis(square) and _has_basis(middle)) or (inner := known(middle)) is None or not (gram := known(square)):
        return None
    if isinstance(inner, Wishart) and (level := constant_value(inner.cross)) is not None:
        node = estimator(inner.r, image(gram, level * X), IDENTITY, inner.temporal, True, "")
    else:
        node = free_product(gram, inner)
    return node if outer.is_square else image(dual(node, ratio := tidy(columns / rows)), ratio * X)


def _gram(factor: Term) -> Node | None:
    """The law of F Fᵀ, where F is a Gaussian matrix, a signal in Gaussian noise, or an inverse."""
    rows, columns = factor.shape
    if isinstance(factor, Gaussian):
        return _conjugated(factor, terms.identity(columns))
    if isinstance(factor, Power) and factor.exponent < 0:
        base = terms.power(factor.base, -factor.exponent)
        if (node := known(terms.product([base.transposed, base]))) is None:
            return None
        with contextlib.suppress(InvalidInputError):
            return image(node, 1 / X)
        raise singular(factor.base, "a share of its singular values is 0")
    for k, part in enumerate(parts := summands(factor) if isinstance(factor, Sum) else []):
        (scale, (noise, *others)), signal = terms.unscaled(part), terms.total(parts[:k] + parts[k + 1 :])
        if isinstance(noise, Gaussian) and not others and noise.name not in _names(signal):
            node = known(terms.product([signal, signal.transposed]))
            return node and information_plus_noise(tidy(rows / columns), node, scale**2 * columns)
    return None


def _as_product(term: Product) -> Node | None:
    """The law of a product that reads the same from both ends, by taking off its outer factors."""
    factors = term.factors
    for k in range(1, len(factors) // 2 + 1):
        if factors[k - 1].key != factors[-k].transposed.key:
            return None
        outer, middle = terms.product(factors[:k]), factors[k:-k]
        if not middle:
            return _gram(outer) if k == 1 else None
        apart = not _names(outer) & _names(*middle) and _is_mirrored(terms.product(middle))
        if apart and (node := _conjugated(outer, terms.product(middle))):
            return node
    return None


def as_mixture(term: Term, laws: Laws) -> Node | None:
    """The law of a matrix of blocks that falls apart into several, from the ``laws`` of those."""
    if not isinstance(term, Block) or len(grid := term.grid) != term.width:
        return None
    if not all(row[k].is_square for k, row in enumerate(grid)):
        return None
    links = ((j, k) for j, row in enumerate(grid) for k, entry in enumerate(row) if not isinstance(entry, Zero))
    if len(groups := components(term.width, links)) == 1:
        return None
    parts = [Block(tuple(grid[j][k] for j in own for k in own), len(own)) for own in groups]
    nodes = [laws(part.entries[0] if part.width == 1 else part) for part in parts]
    weights = [tidy(part.shape[0] / term.shape[0]) for part in parts]
    return None if None in nodes else mixture(list(filter(None, nodes)), weights)


def _form(term: Term, letters: dict[object, tuple[sp.Symbol, Node]]) -> sp.Expr:
    """A term as a polynomial in free Hermitian letters, which join ``letters``. Raises ValueError if it is not one."""
    if (value := scalar_of(term)) is not None:
        return value
    if isinstance(term, Sum | Product):
        parts = [_form(part, letters) for part in term.parts]
        return sp.Add(*parts) if isinstance(term, Sum) else functools.reduce(operator.mul, parts, term.scale)
    if isinstance(term, Power) and term.exponent > 0:
        return _form(term.base, letters) ** term.exponent
    if len(letters) == len(LETTERS):
        raise ValueError
    if isinstance(term, Wigner):
        return letters.setdefault(term, (LETTERS[len(letters)], Semicircle(term.size)))[0]
    if not (isinstance(term, Fixed) and isinstance(member := term.family, Spectral)):
        raise ValueError
    if not term.formula.is_polynomial(symbol := terms.eigenvalue(member.name)):
        raise ValueError
    return term.formula.xreplace({symbol: letters.setdefault(member, (LETTERS[len(letters)], member.law))[0]})


def _as_polynomial(term: Term) -> Node | None:
    """The law of a polynomial in Wigner matrices and free fixed ones, which has an equation from its moments."""
    letters: dict[object, tuple[sp.Symbol, Node]] = {}
    with contextlib.suppress(ValueError, TooLargeError):
        form = _form(term, letters)
        laws: Sequence[Node] = [law for _, law in letters.values()]
        if sum(not isinstance(key, Wigner) for key in letters) > 1 or terms.occurrences(term) <= _SHORT_POLYNOMIAL:
            return polynomial(form, laws)
    return None


#: With one fixed matrix at most and more occurrences than this, the general pencil is smaller, with a higher limit.
_SHORT_POLYNOMIAL = 8


def known(term: Term) -> Node | None:
    """The law of a symmetric term that the scalar rules cover throughout; else None."""
    if isinstance(term, Zero | Wigner):
        return Semicircle(term.size) if isinstance(term, Wigner) else constant(sp.S.Zero)
    if isinstance(term, Fixed):
        return law_of_fixed(term)
    if node := as_image(term, known) or as_mixture(term, known):
        return node
    if isinstance(term, Product) and term.merged is not term:
        return known(term.merged)
    node = _as_product(term) if isinstance(term, Product) else _as_sum(term) if isinstance(term, Sum) else None
    return node or _as_polynomial(term)
