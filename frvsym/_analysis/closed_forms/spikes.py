"""Formulas for the spike behind an eigenvalue X, for the shrinkage of X, and for the spike threshold.

The spike is ω(x) = N_C(M) = x/(rM·N_B(rM)) in an estimator, and 1/G(x) in a sum. Where M solves a quadratic, g = Mω/x
is α + βM with real α and β, so the shrinkage x·Im g/Im M is xβ.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import sympy as sp
from flint import arb

from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.elimination import degree, meeting_factors
from ..._algebra.polynomials.field import coefficients, horner, tidy
from ..._algebra.polynomials.readable import simplest
from ..._algebra.solving.radicals import Form
from ..._algebra.symbols import G, M, X, z
from ..._errors import NoClosedFormError
from ..._numerics.axis.points import Point
from ..._protocol.node import Node
from ..minimal_polynomial import is_algebraic, polynomial_in
from ..signals import added_spikes, spiked_covariance
from ..signals.estimators import scaled_estimator
from ..signals.shrinkage import shrinkages
from ..spectrum import spectrum
from ..transforms import closed_form
from . import edges
from .outliers import in_spectrum, real_form
from .survey import BITS, cells, confirm, factors, instances, projected


def _confirmed(
    formula: sp.Expr,
    node: Node,
    domain: Domain,
    truth: Callable[[Node, sp.Expr], arb | None],
    what: str,
    *more: sp.Expr,
) -> sp.Expr:
    """A formula in X, unchanged. Raises unless it agrees with the numeric ``truth`` in every regime.

    It is tested in each gap and band, and at some ``more`` points.
    """
    for values, instance in instances(node, domain, edges.candidates_of(node, domain).thresholds):
        for x in [*cells([], values, X, spectrum(instance).ends), *(x.xreplace(values) for x in more)]:
            if domain.holds(point := values | {X: x}):
                confirm(formula, point, truth(instance, x), what)
    return formula


def _subordination(node: Node) -> sp.Expr:
    """An estimator's subordination function ω as a rational function of M and X. Raises if there is none."""
    (r, cross, temporal, _), found = scaled_estimator(node, "spikes").estimator, []
    with contextlib.suppress(NoClosedFormError):
        found.append(closed_form(cross, "N").xreplace({z: M}))
    with contextlib.suppress(NoClosedFormError):
        found.append(X / (r * M * closed_form(temporal, "N").xreplace({z: r * M})))
    if not (rational := [omega for omega in found if omega.is_rational_function(M)]):
        raise NoClosedFormError("neither C nor the matrix in time has a rational N transform")
    return tidy(rational[0])


def _linear(node: Node, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The α and β for which a rational function of M equals α + βM, by the law's quadratic equation if need be."""
    top, bottom = coefficients(expr, M)
    if len(top) <= 2 and len(bottom) == 1:
        return simplest(top[0] / bottom[0]), simplest([*top, 0][1] / bottom[0])
    if not is_algebraic(node) or degree(polynomial_in(node, M), M) != 2:
        raise NoClosedFormError("the equation of the law is not a quadratic")
    c, b, a = coefficients(polynomial_in(node, M).xreplace({z: X}), M)[0]

    def reduced(terms: list[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
        low = high = sp.S.Zero
        for term in reversed(terms):
            low, high = tidy(term - high * c / a), tidy(low - high * b / a)
        return low, high

    (p, q), (u, v) = reduced(top), reduced(bottom)
    norm = u * u - u * v * b / a + v * v * c / a
    return simplest((p * u - p * v * b / a + q * v * c / a) / norm), simplest((q * u - p * v) / norm)


def _on_axis(node: Node, expr: sp.Expr, moment: sp.Expr) -> sp.Expr:
    """A rational function of M with the closed form ``moment`` put in, and no root in a denominator if possible."""
    with contextlib.suppress(NoClosedFormError):
        expr = horner(_linear(node, expr), M)
    return simplest(expr.xreplace({M: moment}))


def spike_of_estimator(node: Node, domain: Domain) -> sp.Expr:
    """The spike of C whose outlier is at X, as a confirmed formula; NaN where no spike gives that outlier."""
    moment, signs = real_form(closed_form(node, "M"), domain)
    omega = _on_axis(node, _subordination(node), moment).xreplace(signs)
    formula = sp.Piecewise((sp.nan, (X < 0) | in_spectrum(node, domain)), (omega, omega >= 0), (sp.nan, True))
    return _confirmed(
        formula,
        node,
        domain,
        lambda law, x: spiked_covariance.spike(scaled_estimator(law, "spikes"), x, BITS),
        "the spike",
    )


def spike_of_sum(node: Node, domain: Domain) -> sp.Expr:
    """The added spike 1/G(X) whose outlier is at X, as a confirmed formula; NaN in the spectrum.

    It is also confirmed at 0 and at the atoms: where another regime has an atom, G is often 0/0, which sympy can take
    for 0.
    """
    green, signs = real_form(closed_form(node, "G"), domain)
    spike = simplest(1 / green)
    with contextlib.suppress(NoClosedFormError):
        spike = simplest(horner(_linear(node, X / (1 + M)), X * green - 1))
    formula = sp.Piecewise((sp.nan, in_spectrum(node, domain)), (spike.xreplace(signs), True))
    places = sp.S.Zero, *spectrum(node).atoms
    return _confirmed(formula, node, domain, lambda law, x: added_spikes.spike(law, x, BITS), "the spike", *places)


def shrinkage(node: Node, domain: Domain) -> sp.Expr:
    """The shrinkage of an estimator's eigenvalue X, as a ``Piecewise`` over the bulk and the gaps.

    Off the support it is NaN if M has no closed form.
    """
    alpha, beta = _linear(node, tidy(M * _subordination(node)))
    pieces = [(sp.nan, X < 0), (beta, in_spectrum(node, domain, atoms=False))]
    try:
        moment, signs = real_form(closed_form(node, "M"), domain)
    except NoClosedFormError:
        return sp.Piecewise(*pieces, (sp.nan, True))
    equation = polynomial_in(node, M).xreplace({z: X})
    rise = -equation.diff(X) / equation.diff(M)
    # With x·g = α + βM, this is x²g′.
    change = X * ((alpha + beta * M).diff(X) + beta * rise) - alpha - beta * M
    omega, stray, outlier = (
        _on_axis(node, tidy(expr), moment).xreplace(signs)
        for expr in (_subordination(node), change / (X * rise - 1 - M), change / (X * rise))
    )
    if spectrum(node).atoms:
        pieces.append((stray, omega < 0))
    formula = sp.Piecewise(*pieces, (0, sp.Eq(X, 0)), (outlier, True))
    return _confirmed(
        formula, node, domain.given(X), lambda law, x: shrinkages(law, [Point(x)], BITS)[0], "the shrinkage", sp.S.Zero
    )


def _critical_spikes(node: Node, summed: bool) -> list[sp.Expr]:
    """Polynomials in X that vanish where the outlier's place is stationary."""
    if not is_algebraic(node):
        return []
    unknown = G if summed else M
    equation = polynomial_in(node, unknown)
    tie = G * X - 1 if summed else polynomial_in(scaled_estimator(node, "").estimator.cross, M).xreplace({z: X})
    turns = (part for part in meeting_factors(equation, equation.diff(unknown), z) if part.has(unknown))
    return [part for part in factors(f for turn in turns for f in meeting_factors(turn, tie, unknown)) if part.has(X)]


def threshold(node: Node, domain: Domain, summed: bool) -> sp.Expr:
    """The formula for the spike above which an outlier leaves the top edge, matched to the solver in every regime.

    The spike is an added one if ``summed``, and else one of an estimator's C.
    """
    polynomials = _critical_spikes(node, summed)
    places = [*edges.roots(polynomials, X, domain), Form(sp.S.Zero)]
    candidates = edges.Candidates(places, projected(polynomials, [X], strict=True))
    truths = [
        (
            values,
            added_spikes.threshold(law)
            if summed
            else spiked_covariance.threshold(scaled_estimator(law, "spike_threshold")),
        )
        for values, law in instances(node, domain, candidates.thresholds, candidates.probes)
    ]
    return edges.matched(candidates, truths, domain, "the threshold")
