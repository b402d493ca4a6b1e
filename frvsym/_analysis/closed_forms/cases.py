"""Which of several forms holds where: the conditions of a ``Piecewise``, found from a survey.

Every form states where it is real, and that is always part of its condition. If it is right at only some of those
points, the fewest signs of features that single them out are added. Nothing is returned unless every point is right.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._algebra.polynomials.domain import Domain
from ..._algebra.solving.radicals import Form
from ..._errors import NoClosedFormError
from ..regimes import Values
from .survey import agrees, evaluated, side

#: More signs than this in one condition would not be a formula to read.
_MOST_SIGNS = 3
_MOST_CASES = 6


class Sample(NamedTuple):
    """One surveyed point: the values of the symbols, and which candidate answers are right there."""

    values: Values
    #: The indices of the forms that are right at these values.
    right: frozenset[int]
    #: Whether the answer that is given where no case applies is right there.
    default: bool


class Case(NamedTuple):
    """One case of a ``Piecewise``: the index of a form, and the signs that single out where it holds."""

    form: int
    #: Beside the form's own needs, these must be positive.
    signs: tuple[sp.Expr, ...]


def is_right(form: Form, values: Values, truth: acb | arb) -> bool:
    """Whether a form's needs are positive at these values, and its value there agrees with the solver's ``truth``."""
    return all(side(need, values) > 0 for need in form.needs) and agrees(evaluated(form.value, values), truth)


def _mask(flags: Sequence[bool]) -> int:
    """A list of flags as an integer, whose bit k is flag k."""
    return sum(flag << k for k, flag in enumerate(flags))


def cases(forms: Sequence[Form], features: Sequence[sp.Expr], samples: Sequence[Sample]) -> list[Case]:
    """Cases that give a right form at every sample that needs one, in the order in which they are to be tried.

    They are chosen greedily, and features that come first are preferred. Raises if no few cases will do.
    """

    @functools.cache
    def where(margin: sp.Expr) -> int:
        return _mask([side(margin, sample.values) > 0 for sample in samples])

    left, wanted = (1 << len(samples)) - 1, _mask([not sample.default for sample in samples])
    signs = {where(margin): margin for feature in reversed(features) for margin in (-feature, feature)}
    ranked = sorted(signs, key=lambda mask: features.index(m) if (m := signs[mask]) in features else features.index(-m))
    allowed = [functools.reduce(operator.and_, map(where, form.needs), left) for form in forms]
    right = [_mask([k in sample.right for sample in samples]) for k in range(len(forms))]
    found: list[Case] = []
    while left & wanted:
        best, covered = None, 0
        for count, k in itertools.product(range(_MOST_SIGNS + 1), range(len(forms))):
            if (right[k] & allowed[k] & left & wanted).bit_count() > (covered & wanted).bit_count():
                for masks in itertools.combinations(ranked, count):
                    chosen = functools.reduce(operator.and_, masks, allowed[k] & left)
                    if not chosen & ~right[k] and (chosen & wanted).bit_count() > (covered & wanted).bit_count():
                        best, covered = Case(k, tuple(signs[mask] for mask in masks)), chosen
        if best is None or len(found) == _MOST_CASES:
            raise NoClosedFormError("no closed form could be confirmed in every regime")
        found.append(best)
        left &= ~covered
    return found


def condition(
    domain: Domain, signs: Sequence[sp.Expr], needs: Sequence[sp.Expr], variable: sp.Symbol | None, closed: bool = False
) -> sp.Basic:
    """The sympy condition of a case, from its signs and its form's needs, solved for the variable where simple.

    Each need is as simple as the signs make it, and the signs that then follow are left out.
    """
    narrow = domain.given(*signs)
    margins = [narrow.essential(need) for need in needs]
    kept = [margin for margin in signs if domain.given(*margins).sign(margin) != 1]
    return sp.And(*(domain.positive(margin, variable, closed) for margin in (*kept, *margins)))
