"""The numeric facts of a matrix that is not symmetric, from what it states and from the solvers of its ingredients."""

from __future__ import annotations

import sympy as sp
from flint import arb

from .._algebra.numbers.balls import accurate, height, sign, to_fraction
from .._algebra.symbols import X
from .._errors import InvalidInputError
from .._numerics.axis.pieces import monotone_pieces
from .._numerics.axis.reals import ZERO, Real, compare
from .._numerics.plane.circular import Circular
from .._numerics.plane.cross import Atoms, Solved
from .._numerics.plane.disc import Disc
from .._numerics.plane.frequency_rules import FourierSymbol
from .._numerics.plane.quaternion import Quaternion
from .._numerics.plane.real_arrays import unit_of
from .._numerics.plane.ring import Ring
from .._numerics.plane.skewed import Shape, Skewed
from .._numerics.plane.temporal import Jordan, Shift
from .._protocol.memoisation import memoised
from .._protocol.node import Node, constant_value
from .._protocol.planar_node import Delayed, Planar, Radial
from .._runtime.precision import precision
from .rational_moments import exact_mean, require_moment
from .spectrum import mass_at_zero, spectrum
from .typed_equation import audit

_INFINITE = Real(sp.oo)


@memoised
def atom(node: Planar) -> sp.Expr:
    """The mass at 0 of a non-symmetric matrix, after an audit of the typed laws among its ingredients."""
    for part in node.children:
        audit(part)
    return node.atom


def _is_bounded_above(node: Node) -> bool:
    """Whether the spectrum of a numeric law has a finite upper end."""
    return not spectrum(node).ends[-1].infinite


def _has_moment(node: Node, order: int) -> bool:
    """Whether the moment of this order of a non-negative numeric law is finite."""
    try:
        if not _is_bounded_above(node):
            require_moment(node, order)
    except InvalidInputError:
        return False
    return True


@memoised
def _moment(node: Node, order: int) -> Real:
    """One moment of a non-negative law: exact if possible, else by quadrature, and infinite if it diverges."""
    if (found := exact_mean(node, X**order)) is not None and not found.has(sp.Integral):
        return Real(found)
    if not _has_moment(node, order):
        return _INFINITE
    return Real(lambda bits: spectrum(node).measure.expect(X**order, bits + 4, lambda: None))


def _ring(form: Radial, mass: sp.Expr) -> Circular:
    """The circular spectrum of a ``Radial`` form, with its outer radius and this ``mass`` at 0."""
    if (level := constant_value(form.node)) is not None:
        return Circular(None, Real(sp.sqrt(level)) if sign(level) else ZERO, mass)
    moment, found = _moment(form.node, form.power), spectrum(form.node)

    def outer(bits: int) -> arb:
        with precision(bits + 16):
            return (accurate(form.ratio, bits + 4).real * moment.ball(bits + 4)).sqrt()

    radius = _INFINITE if moment.infinite else Real(outer, moment.depth + 2 * height(form.ratio))
    return Circular(Ring(found.solver, form.power, form.ratio, found.scale, mass), radius, mass)


def _system(form: Delayed) -> Quaternion:
    """The quaternion equations of a ``Delayed`` form, with C and the auto-covariance each in its own unit."""
    across, along = spectrum(form.cross), spectrum(form.covariance)
    masses, unit = form.cross.point_masses, unit_of(along.scale)
    cross = (
        Atoms(masses, unit_of(across.scale)) if masses else Solved(across.solver, unit_of(across.scale), across.outline)
    )
    if (level := constant_value(form.covariance)) is None:
        assert form.covariance.timing is not None
        level = form.covariance.timing.formula
        symbol = FourierSymbol(monotone_pieces(level, ZERO, Real(sp.pi)), unit, form.lag)
    else:
        symbol = level / sp.Rational(str(to_fraction(unit)))
    bits = height(form.r) + height(level) + across.solver.system.height
    return Quaternion(form.r, cross, Jordan(form.blocks) if form.blocks else Shift(), symbol, unit, bits)


def _shape(form: Delayed) -> Shape:
    """The shape of a fixed lag's spectrum: whether it is bounded, pinched at 0, and of infinite density there."""
    excess = sign(form.r * (1 - mass_at_zero(form.cross)) - (1 - mass_at_zero(form.covariance)))
    pinched = excess != -1 and any(not compare(low, ZERO) for low, _ in spectrum(form.covariance).bands)
    return Shape(_is_bounded_above(form.cross) and _is_bounded_above(form.covariance), pinched, pinched or not excess)


@memoised
def plane(node: Planar) -> Circular | Skewed:
    """The numeric spectrum of a non-symmetric matrix: ``Skewed`` for a fixed lag with memory, and else ``Circular``."""
    form, mass = node.form, atom(node)
    if isinstance(form, Radial):
        return _ring(form, mass)
    if not form.blocks:
        return Skewed(_system(form), mass, lambda: _shape(form))
    disc = Disc(_system(form), _moment(form.cross, 1), second := _moment(form.cross, 2))
    # Outside the spectrum, k is a polynomial of this degree in Â.
    bounded = not second.infinite and _has_moment(form.covariance, 2 * (form.blocks - 1))
    return Circular(disc, disc.outer if bounded else _INFINITE, mass)


def require_circular(node: Planar, question: str) -> None:
    """Raise, naming the ``question``, unless the matrix's spectrum is circular."""
    if isinstance(form := node.form, Delayed) and not form.blocks:
        raise InvalidInputError(
            f"{question} is for a circular spectrum. With a fixed lag and an auto-covariance A it is not one, since "
            "the delay's phase and A's symbol go with the same frequency",
            "use density and boundary",
        )


def circular(node: Planar, question: str) -> Circular:
    """The numeric spectrum of a matrix for which it is circular. Raises, naming the ``question``, for any other."""
    require_circular(node, question)
    found = plane(node)
    assert isinstance(found, Circular)
    return found
