"""The outlier of a spike θ as a formula in X, which stands for θ.

It is z = θ·y·N_B(y) with y = r M_C(θ), where θ is outside the spectrum of C, N_B falls, and z rises with θ.
"""

from __future__ import annotations

import sympy as sp
from flint import arb

from ..._algebra.balls import precision, to_fraction
from ..._algebra.domain import Domain
from ..._algebra.neat import on_axis, simplest
from ..._algebra.radicals import side_of
from ..._algebra.symbols import X, z
from ..._errors import NoClosedFormError
from ..._nodes.node import Estimator, Node
from ..._numerics.axis.reals import Real
from ..outliers import estimator_of
from ..outliers import outliers as solved
from ..regimes import Values
from ..spectrum import spectrum
from ..transforms import closed_form
from .edges import support
from .survey import BITS, agrees, cells, evaluated, factors, instances, projected

#: Spikes that are tried beside one in each cell, as multiples of the largest eigenvalue of C.
_MULTIPLES = (0.0371, 1.0731, 2.713, 37.13)


def _hidden(cross: Node, domain: Domain, margin: sp.Expr) -> sp.Basic:
    """Where θ is in the spectrum of C. A polynomial margin is negative at an atom without being told."""
    if cross.unspecified:
        return sp.false
    atoms = [] if margin.is_polynomial(X) else [sp.Eq(X, position) for position in spectrum(cross).atoms]
    return sp.Or(*atoms, *(sp.Ge(X, low) & sp.Le(X, high) for low, high in support(cross, domain)))


def _formula(estimator: Estimator, domain: Domain) -> tuple[sp.Expr, list[sp.Expr]]:
    """And the polynomials whose signs decide whether it shows, if there are such."""
    level, signs = on_axis(estimator.r * closed_form(estimator.cross, "M").xreplace({z: X}), X)
    signs = {name: side_of(centre, domain) for name, centre in signs.items()}
    inverse = sp.expand_power_exp(closed_form(estimator.temporal, "N").replace(sp.exp, lambda w: sp.exp(w.expand())))
    factor = simplest(z * inverse)
    place = X * factor.xreplace({z: level})
    rise = factor.xreplace({z: level}) + X * simplest(level.diff(X)) * simplest(factor.diff(z)).xreplace({z: level})
    margins = [rise]
    if not estimator.temporal.unspecified:
        margins.append(domain.essential(-simplest(inverse.diff(z))).xreplace({z: level}))
    rational = not signs and all(margin.is_rational_function(X) for margin in margins)
    margins = [domain.essential(margin) if rational else margin.xreplace(signs) for margin in margins]
    shown = sp.And(*(domain.positive(margin, X) if rational else sp.Gt(margin, 0) for margin in margins))
    pieces = (sp.nan, _hidden(estimator.cross, domain, margins[0])), (place.xreplace(signs), shown), (sp.nan, True)
    return sp.Piecewise(*pieces), factors(margins) if rational else []


def _confirm(formula: sp.Expr, features: list[sp.Expr], values: Values, instance: Node) -> None:
    estimator = estimator_of(instance)
    bands, atoms = spectrum(estimator.temporal).outline()
    if len(bands) + sum(atom.exact != 0 for atom in atoms) > 1:
        raise NoClosedFormError("the matrix in time has gaps, so one spike can make several outliers")
    with precision(BITS):
        sizes = (to_fraction(spectrum(estimator.cross).extent * arb(multiple)) for multiple in _MULTIPLES)
        marks = [Real(sp.Rational(int(size.p), int(size.q))) for size in sizes]
    spikes = [spike for spike in cells(features, values, X, [] if features else marks) if spike > 0]
    for spike, truth in zip(spikes, solved(instance, spikes, BITS)):
        found = evaluated(formula, values | {X: spike})
        if found.is_finite() if truth is None else not agrees(found, truth):
            raise NoClosedFormError("the closed form of the outlier could not be confirmed in every regime")


def outlier(node: Node, domain: Domain) -> sp.Expr:
    """NaN where the bulk hides it."""
    formula, features = _formula(estimator_of(node), domain)
    for values, instance in [] if node.unspecified else instances(node, domain, projected(features, [X])):
        _confirm(formula, features, values, instance)
    return formula
