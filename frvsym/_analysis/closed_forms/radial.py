"""The equation between a radius s and the share F of the eigenvalues within it."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball
from ..._algebra.polynomials.elimination import eliminate
from ..._algebra.symbols import M, z
from ..._errors import NoClosedFormError, TooLargeError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import between
from ..._protocol.memoisation import memoised
from ..._protocol.node import constant_value
from ..._protocol.planar_node import Delayed, Planar, Radial
from ..._runtime.precision import precision
from ..minimal_polynomial import is_algebraic, polynomial
from ..planar_spectrum import circular
from ..regimes import generic_instance
from ..transforms import implicit

#: s², and F.
SQUARE, SHARE = sp.Dummy("S", positive=True), sp.Dummy("F", positive=True)
#: With more blocks than this, the elimination is too large for any C.
_MOST_BLOCKS = 8
_WITNESS_BITS = 128


def _none(cause: str) -> NoClosedFormError:
    """The error that says that no single equation in s and F was found, with its cause."""
    return NoClosedFormError(f"there is no single equation in s and F, since {cause}", "radial_cdf gives its values")


def _satisfied(node: Planar, candidates: Sequence[sp.Expr]) -> sp.Expr:
    """The one candidate equation that the solved share F satisfies at generic values of the symbols, or it raises."""
    values, instance = generic_instance(node)
    assert isinstance(instance, Planar)
    found = circular(instance, "radial_equation")
    radius = between(*found.radii)
    share = found.share(Point(radius), _WITNESS_BITS + 8)
    with precision(2 * _WITNESS_BITS):
        known = {symbol: ball(value) for symbol, value in values.items()}
        known |= {SQUARE: acb(arb(radius) ** 2), SHARE: acb(share * arb(1, 2.0**-_WITNESS_BITS))}
        fitting = [own for own in candidates if (rest := ball(own, known)).is_finite() and rest.contains(0)]
    if len(fitting) != 1:
        raise _none("no formula that frvsym finds can be confirmed")
    return fitting[0]


def _of_ring(node: Planar, form: Radial) -> sp.Expr:
    """The radial equation of a ``Radial`` form: that of H, where M = F - 1 and the radius gives the argument."""
    if constant_value(law := node.squared) == 0:
        return SHARE - 1
    change = {M: SHARE - 1, z: SQUARE * (1 - form.ratio + form.ratio * SHARE) / (form.ratio * (SHARE - 1))}
    if is_algebraic(law):
        candidates = eliminate([sp.S(polynomial(law)).xreplace(change)], [], [SQUARE, SHARE])
        return candidates[0] if len(candidates) == 1 else _satisfied(node, candidates)
    equations, auxiliary, _ = implicit(law)
    if auxiliary or (form.power > 1 and node.unspecified):
        raise _none("an ingredient is not algebraic, and its unknown cannot be eliminated")
    found = equations[0].xreplace(change)
    return found if node.unspecified else _satisfied(node, [found])


def _of_blocks(node: Planar, form: Delayed, blocks: int) -> sp.Expr:
    """The radial equation of a delay by blocks, from the quaternion equations at a real point, where g and h are real.

    A quaternion is then a complex number: γ = g(1 + j), with j² = -w/x for x = g². With the potential Φ(x, w), the
    matrix in time returns H = g(jΦ_w - Φ_x). Then C's M is γH/r at the argument s/H, and F is 1 + Re M.
    """
    if (level := constant_value(form.covariance)) is None or not is_algebraic(form.cross):
        raise _none("with blocks that needs an algebraic C, and no auto-covariance")
    if blocks > _MOST_BLOCKS:
        raise TooLargeError(f"blocks is {blocks}, and the limit for an equation is {_MOST_BLOCKS}", "use fewer blocks")
    x, w, j, product, by_x, by_w = (sp.Dummy() for _ in range(6))
    response = j * by_w - by_x
    cross = sp.S(polynomial(form.cross)).xreplace({M: x * (1 + j) * response / form.r, z: product / (x * response)})
    top = sp.Mul(*eliminate([cross], [], [product, j]))
    equations = sp.Poly(top, j).rem(sp.Poly(j**2 + w / x, j)).all_coeffs()
    determinant = sp.expand((sp.Matrix([[1 + w, x], [w, x]]) ** (blocks - 1))[0, 0])
    slopes = {own: determinant.diff(variable) / (blocks * determinant) for own, variable in ((by_x, x), (by_w, w))}
    equations = [own.xreplace(slopes) for own in equations]
    # The product is sg, and A only scales s.
    radius = {x: (product * level) ** 2 / SQUARE}
    if (variance := constant_value(form.cross)) is None:
        equations.append((form.r * (1 - SHARE) - x * by_x - w * by_w).xreplace(slopes))
        candidates = eliminate([own.xreplace(radius) for own in equations], [w, product], [SHARE, SQUARE], limited=True)
    else:  # Then 1 + M is sγ/(r·variance), which spares an unknown.
        curves = (own.xreplace(radius) for own in eliminate(equations, [w], [x, product]))
        curves = (own.xreplace({product: form.r * variance * SHARE}) for own in curves)
        candidates = [factor for own in curves for factor in eliminate([own], [], [SHARE, SQUARE])]
    return _satisfied(node, [own for own in candidates if own.has(SQUARE)])


@memoised
def radial_equation(node: Planar) -> sp.Expr:
    """The expression in ``SQUARE`` and ``SHARE`` that vanishes along a circular spectrum's radial distribution."""
    try:
        if isinstance(form := node.form, Radial):
            return _of_ring(node, form)
        return _of_blocks(node, form, form.blocks or 0)
    except TooLargeError as error:
        raise TooLargeError(error.reason, "radial_cdf still gives its values") from None
