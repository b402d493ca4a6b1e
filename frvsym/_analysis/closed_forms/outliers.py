"""The outlier of a spike θ and its overlap, as formulas in X, which stands for θ.

In an estimator it is z = θ·y·N_B(y) with y = r M_C(θ), where θ is outside the spectrum of C, N_B falls, and z rises
with θ. An added spike is at z = B(1/θ), where that rises with θ.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import to_fraction
from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.readable import on_axis, simplest
from ..._algebra.solving.radicals import side_of
from ..._algebra.symbols import X, z
from ..._errors import NoClosedFormError
from ..._numerics.axis.reals import Real
from ..._protocol.node import Estimator, Node
from ..._runtime.precision import precision
from ..regimes import Values
from ..signals import added_spikes, spiked_covariance
from ..signals.estimators import scaled_estimator
from ..signals.gaps import Outlier
from ..spectrum import spectrum
from ..transforms import closed_form
from .edges import support
from .survey import BITS, cells, confirm, factors, instances, projected

#: Spikes that are tried beside one in each cell, as multiples of the largest eigenvalue of C.
_MULTIPLES = (0.0371, 1.0731, 2.713, 37.13)


class OutlierFormula(NamedTuple):
    """The place and the squared overlap of the outlier of a spike X, with the conditions under which it shows."""

    place: sp.Expr
    overlap: sp.Expr
    #: The outlier shows where ``hidden`` does not hold and ``shown`` does.
    hidden: sp.Basic
    shown: sp.Basic
    #: The polynomials whose signs decide that, if there are such.
    features: list[sp.Expr]
    #: The condition under which X cannot be a spike at all.
    invalid: sp.Basic = sp.false

    def cases(self, value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        """A ``Piecewise`` of ``value`` where the outlier shows and ``otherwise`` elsewhere; NaN if ``invalid``."""
        return sp.Piecewise((sp.nan, self.invalid), (otherwise, self.hidden), (value, self.shown), (otherwise, True))


def real_form(expr: sp.Expr, domain: Domain) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """A transform at a real X outside the spectrum, with a symbol for each sign in it, and what those stand for."""
    found, signs = on_axis(expr.xreplace({z: X}), X)
    return found, {name: side_of(centre, domain) for name, centre in signs.items()}


def in_spectrum(node: Node, domain: Domain, atoms: bool = True) -> sp.Basic:
    """The condition that X lies in a band of the law, or on one of its atoms unless ``atoms`` is false."""

    def present(mass: sp.Expr) -> sp.Basic:
        if isinstance(mass, sp.Max):
            return sp.Or(*map(present, mass.args))
        return domain.positive(mass) if mass.is_rational_function() else sp.Gt(mass, 0)

    on_atoms = (sp.Eq(X, x) & present(mass) for x, mass in spectrum(node).atoms.items() if atoms)
    return sp.Or(*on_atoms, *(sp.Ge(X, low) & sp.Le(X, high) for low, high in support(node, domain)))


def _shown(margins: list[sp.Expr], signs: dict[sp.Symbol, sp.Expr], domain: Domain) -> tuple[sp.Basic, list[sp.Expr]]:
    """The condition that all the margins are positive, and their factors if they are rational in X."""
    if signs or not all(margin.is_rational_function(X) for margin in margins):
        return sp.And(*(sp.Gt(margin.xreplace(signs), 0) for margin in margins)), []
    margins = [domain.essential(margin) for margin in margins]
    return sp.And(*(domain.positive(margin, X) for margin in margins)), factors(margins)


def _of_estimator(estimator: Estimator, domain: Domain) -> OutlierFormula:
    """The outlier's formulas for a spike of C, from the M of C and the N of the matrix in time, unconfirmed."""
    level, signs = real_form(estimator.r * closed_form(estimator.cross, "M"), domain)
    inverse = sp.expand_power_exp(closed_form(estimator.temporal, "N").replace(sp.exp, lambda w: sp.exp(w.expand())))
    factor = simplest(z * inverse)
    ratio = factor.xreplace({z: level})
    rise = ratio + X * simplest(level.diff(X)) * simplest(factor.diff(z)).subs(z, level)
    margins = [rise]
    if not estimator.temporal.unspecified:
        margins.append(domain.essential(-simplest(inverse.diff(z))).xreplace({z: level}))
    shown, features = _shown(margins, signs, domain)
    # A polynomial margin is negative at an atom without being told.
    hidden = sp.false if estimator.cross.unspecified else in_spectrum(estimator.cross, domain, atoms=not features)
    overlap = simplest(rise / ratio) if features else rise / ratio
    return OutlierFormula((X * ratio).xreplace(signs), overlap.xreplace(signs), hidden, shown, features, X < 0)


def _confirm(formula: OutlierFormula, values: Values, truths: Iterable[tuple[sp.Expr, Outlier | None]]) -> None:
    """Raise unless the formula's place agrees with each (spike, numeric outlier) pair, where None means no outlier."""
    for spike, truth in truths:
        confirm(formula.cases(formula.place, sp.nan), values | {X: spike}, truth and truth.place, "the outlier")


def _spikes_to_try(estimator: Estimator) -> list[Real]:
    """Test spikes for a numeric estimator: fixed multiples of the largest eigenvalue of C."""
    with precision(BITS):
        sizes = (to_fraction(spectrum(estimator.cross).extent * arb(multiple)) for multiple in _MULTIPLES)
        return [Real(sp.Rational(int(size.p), int(size.q))) for size in sizes]


def of_estimator(node: Node, domain: Domain) -> OutlierFormula:
    """The outlier's formulas for a spike X in an estimator's C, with its place confirmed in every regime.

    Raises if the matrix in time has gaps.
    """
    formula = _of_estimator(scaled_estimator(node, "outliers").estimator, domain := domain.given(X))
    for values, instance in [] if node.unspecified else instances(node, domain, projected(formula.features, [X])):
        law = scaled_estimator(instance, "outliers")
        bands, atoms = spectrum(law.estimator.temporal).outline()
        if len(bands) + sum(atom.exact != 0 for atom in atoms) > 1:
            raise NoClosedFormError("the matrix in time has gaps, so one spike can make several outliers")
        spikes = cells(formula.features, values, X, [] if formula.features else _spikes_to_try(law.estimator))
        _confirm(formula, values, ((x, spiked_covariance.outlier(law, x, BITS, False)) for x in spikes if x > 0))
    return formula


def of_sum(node: Node, domain: Domain) -> OutlierFormula:
    """The outlier's formulas for an added spike X, at X + R(1/X), with that place confirmed in every regime.

    Raises if a spike makes several outliers.
    """
    place = X + simplest(closed_form(node, "R").xreplace({z: 1 / X}))
    rise = simplest(place.diff(X))
    shown, features = _shown([rise], {}, domain)
    formula = OutlierFormula(place, rise, sp.Eq(X, 0), shown, features)
    for values, instance in [] if node.unspecified else instances(node, domain, projected([X, *features], [X])):
        spikes = cells(features, values, X, [] if features else added_spikes.critical_spikes(instance))
        if any(len(added_spikes.gaps_reached(instance, x)) > 1 for x in spikes):
            raise NoClosedFormError("the spectrum has gaps, so one spike can make several outliers")
        _confirm(formula, values, ((x, added_spikes.outlier(instance, x, BITS, False)) for x in spikes))
    return formula
