"""The shortest of a few spellings of a real coefficient, whose roots all have positive bases."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import sympy as sp

from ..numbers.balls import is_dear, sign
from ..polynomials.domain import Domain
from ..polynomials.field import factored, tidy
from ..polynomials.readable import neat

#: A coefficient with more operations than this is left as it is, since sympy would take long and gain little.
_LONGEST = 150


def _length(expr: sp.Expr) -> int:
    """The number of characters that an expression takes."""
    return len(str(expr))


def _wave(part: sp.Expr) -> sp.Expr:
    """A sine or a cosine as whichever of the two has the shorter argument."""
    angle, other = part.args[0], sp.sin if isinstance(part, sp.cos) else sp.cos
    return min(part, part.func(factored(angle)), other(factored(sp.pi / 2 - angle)), key=_length)


def _paired(product: sp.Expr) -> sp.Expr:
    """A product in which (a - b)^k (a + b)^k has become (a² - b²)^k, where a or b is a root."""
    sums = [part.as_base_exp() for part in sp.Mul.make_args(product) if part.as_base_exp()[0].is_Add]
    for (a, k), (b, other) in itertools.combinations(sums, 2):
        if k == other and k.is_Integer and len(a.args) == 2 == len(sp.Add.make_args(both := sp.expand(a * b))):
            return _paired(product / (a**k * b**k) * both**k)
    return product


def _rationalised(number: sp.Expr) -> Iterator[sp.Expr]:
    """A number in square roots with none of them below the line: itself, and the root of its square."""
    own, rest = number.as_independent(sp.pi, as_Add=False)
    roots = [part for part in own.atoms(sp.Pow) if not part.exp.is_Integer]
    if own.is_number and not own.atoms(sp.Function) and all(part.exp.q <= 4 for part in roots):
        for power in (1, 2):
            whole = tidy(own**power)
            if len({part.base for part in whole.atoms(sp.Pow) if not part.exp.is_Integer}) <= 2:
                top, bottom = (sp.expand(side) for side in sp.fraction(sp.together(whole)))
                whole = sp.factor_terms(sp.expand(top * sp.radsimp(1 / bottom)))
                yield rest * (whole if power == 1 else sign(own) * sp.sqrt(whole))


def shortest(coefficient: sp.Expr, domain: Domain) -> sp.Expr:
    """A coefficient in its shortest spelling on the domain of its symbols."""
    if sp.count_ops(coefficient) > _LONGEST or is_dear(coefficient):
        return coefficient
    coefficient = coefficient.replace(lambda part: isinstance(part, sp.sin | sp.cos), _wave)
    options = [_paired(factored(coefficient)), domain.short(coefficient), neat(coefficient), coefficient]
    options += _rationalised(options[0])

    def nested(part: sp.Expr) -> bool:
        return bool(part.is_Pow and part.base.is_Pow and part.base.exp.free_symbols)

    flat = (own.replace(nested, lambda part: part.base.base ** (part.base.exp * part.exp)) for own in options)
    return min((form for own in flat for form in (sp.powsimp(own), own)), key=_length)
