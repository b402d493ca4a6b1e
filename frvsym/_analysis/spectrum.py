"""The numeric facts of a node: its solver, atoms, support and measure, each found when it is first asked for."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import cached_property

import sympy as sp
from flint import arb

from .._algebra.numbers.balls import accurate, magnitude, sign
from .._algebra.numbers.long_powers import put
from .._algebra.polynomials.field import tidy, vanishes
from .._algebra.symbols import X
from .._errors import NoConvergenceError
from .._numerics.axis.points import Point
from .._numerics.axis.reals import ZERO, Interval, Real, by_value, compare, union
from .._numerics.integrals.bodies import Body, StatedBody
from .._numerics.integrals.measure import MASS_BITS, Measure, Part
from .._numerics.integrals.potential import ClosedBody
from .._numerics.integrals.preimages import summed_densities
from .._numerics.solver import Solver
from .._numerics.solver.point_values import densities
from .._numerics.solver.relation import Relation
from .._numerics.solver.system import System
from .._numerics.support.scan import find_support
from .._protocol.memoisation import memoised
from .._protocol.node import Node, descendants

#: A search that fails its audit is repeated with its samples this many times closer.
_CARES = (1, 6, 36)
#: The audit resolves this many bits below the lightest part of any ingredient, which may make an island of its own.
_LIGHT_BITS = 16


class Spectrum:
    """The solver, atoms, support and measure of one node, each computed on first use. Get it from ``spectrum``."""

    def __init__(self, node: Node) -> None:
        self._node = node

    @cached_property
    def _solved(self) -> Node:
        """The node whose relation is solved, and whose axis is searched."""
        return self._node.reduced if self._node.numeric else self._node

    @cached_property
    def _ingredients(self) -> list[Spectrum]:
        """The spectra of the ingredients that the solved node's relation calls, in order."""
        return _ingredients(self._solved)

    @cached_property
    def solver(self) -> Solver:
        """The solver that gives the node's G at points."""
        return solver_for(self._solved, self._solved.relation)

    @cached_property
    def own_solver(self) -> Solver:
        """The solver of the node's own relation, whose calls are its operands: ``solver`` itself where it can be."""
        return self.solver if self._solved is self._node else solver_for(self._node, self._node.relation)

    @cached_property
    def scale(self) -> arb:
        """About the size of the largest eigenvalues; it only has to be roughly right."""
        return self._solved.bound([inner.scale for inner in self._ingredients]).mid()

    @property
    def provable(self) -> bool:
        """Whether every branch rule in the composition claims a proof, and every parameter is known rigorously."""
        estimated = any(expr.has(sp.Integral) for expr in self._solved.expressions)
        claimed = self._solved.relation.branch.proof is not None
        return claimed and not estimated and all(inner.provable for inner in self._ingredients)

    @cached_property
    def _landmarks(self) -> list[tuple[Real, sp.Expr]]:
        """The candidate atoms as (position, mass), in increasing order and merged, those of mass 0 included."""
        merged: list[tuple[Real, sp.Expr]] = []
        for place, mass in sorted(
            ((Real(p), m) for p, m in self._node.candidate_atoms()), key=lambda pair: by_value(pair[0])
        ):
            if merged and not compare(merged[-1][0], place):
                merged[-1] = (merged[-1][0], merged[-1][1] + mass)
            else:
                merged.append((ZERO if not sign(place.exact) else place, mass))
        return merged

    @cached_property
    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        """The mass of each atom, keyed by its position, in increasing order of position.

        With symbols they are in no order, and a mass may be 0 for some values.
        """
        if not self._node.numeric:
            merged: dict[sp.Expr, sp.Expr] = {}
            for place, mass in self._node.candidate_atoms():
                place = next((other for other in merged if vanishes(other - place)), place)
                merged[place] = merged.get(place, 0) + mass
            return {place: mass for place, mass in merged.items() if mass != 0}
        return {place.exact: tidy(mass) for place, mass in self._landmarks if sign(mass) == 1}

    def outline(self) -> tuple[list[Interval], list[Real]]:
        """The bands, and the positions of the atoms."""
        return self.bands, [Real(position) for position in self.atoms]

    def _pieces(self, care: int = 1) -> list[Interval]:
        """The support, cut wherever the density is not analytic: as stated, or else by a search of the axis.

        The search takes its samples ``care`` times closer than usual.
        """
        if (stated := self._solved.intervals) is not None:
            return stated
        if not self._solved.relation.unknowns:
            raise NotImplementedError(
                f"the search for the support follows an unknown, and {type(self._node).__name__} has none; "
                "it must state intervals or images"
            )
        ends = (end for inner in self._ingredients for band in inner.bands for end in band)
        bounded = not (self._solved.hints.unbounded or any(end.infinite for end in ends))
        reach = self._solved.bound([inner.extent for inner in self._ingredients])
        if (better := self._solved.hints.reach) is not None:
            reach, bounded = better()
        outlines = [inner.outline() for inner in self._ingredients]
        landmarks, atoms = [place for place, _ in self._landmarks], [Real(position) for position in self.atoms]
        tails = [side for side in (-1, 1) if not (bounded or certain(self._solved, -side))]
        pieces = find_support(self.solver, outlines, landmarks, reach, bounded, atoms, care, tails).pieces
        order = self._solved.hints.order_at_zero
        return [(Real(sp.S.Zero, order=order) if order and low.exact == 0 else low, high) for low, high in pieces]

    def _audited(self, mass: sp.Expr) -> Body:
        """The continuous part of this ``mass``, from searches of rising care until one passes an audit.

        This is for an axis with no ingredients to follow. A missed island shows in the mass, and a missed gap at some
        quadrature node.
        """
        for care in _CARES:
            body = Body(self.solver, self._pieces(care), mass)
            with contextlib.suppress(NoConvergenceError):
                body.audit(_audit_bits(self._node))
                if not body.has_holes():
                    return body
        raise NoConvergenceError(
            "part of the spectrum is too narrow to be resolved", "density() and green() still work"
        )

    @cached_property
    def parts(self) -> list[Part]:
        """The continuous part as weighted images of densities under functions; empty if the atoms have all the mass."""
        if self._node.point_masses:
            return []
        if (images := self._solved.images) is None and (hinted := self._solved.hints.images):
            images = hinted()
        if images is not None:
            return [
                Part(weight * part.weight, part.body, put(formula, part.formula))
                for weight, node, formula in images
                for part in spectrum(node).parts
            ]
        mass = 1 - sp.Add(*self.atoms.values())
        if not sign(mass):
            return []
        if sign(mass) == 1 and self._solved.relation.block:
            return [Part(sp.S.One, self._audited(mass), X)]
        if sign(mass) == -1 or not (pieces := self._pieces()):
            raise NoConvergenceError(
                f"the atoms that were found have mass {1 - mass}, and nothing else was found to make that 1",
                "density() and green() still work",
            )
        if (stated := self._node.densities) is not None:
            return [Part(sp.S.One, StatedBody(self.solver, pieces, mass, stated), X)]
        formula = self._solved.hints.cumulative
        body = ClosedBody(self.solver, pieces, self.atoms, formula) if formula else Body(self.solver, pieces, mass)
        return [Part(sp.S.One, body, X)]

    @cached_property
    def measure(self) -> Measure:
        """The atoms and the continuous part as one measure, for distribution functions and means."""
        return Measure(self.atoms, self.parts)

    def densities(self, points: Sequence[sp.Expr], bits: int) -> list[arb]:
        """The density at exact real points, to a relative accuracy."""
        if self._node.by_preimages:
            return summed_densities(self.measure.arcs, list(map(Real, points)), bits)
        return densities(self.solver, list(map(Point, points)), bits)

    @cached_property
    def bands(self) -> list[Interval]:
        """The support of the continuous part."""
        return union((arc.low, arc.high) for arc in self.measure.arcs)

    @cached_property
    def ends(self) -> list[Real]:
        """The edges and the atoms, in increasing order."""
        bands, atoms = self.outline()
        return sorted([*atoms, *(end for band in bands for end in band)], key=by_value)

    @cached_property
    def extent(self) -> arb:
        """The largest size of an atom or a finite edge; at least the scale if the support is unbounded."""
        sizes = [abs(end.ball(40)).upper() if not end.infinite else self.scale for end in self.ends]
        return max(sizes)


@memoised
def spectrum(node: Node) -> Spectrum:
    """The one ``Spectrum`` of a node, which keeps all that is computed numerically from it."""
    return Spectrum(node)


def _ingredients(node: Node) -> list[Spectrum]:
    """The spectrum of each node that a relation calls. A typed formula calls functions instead, and has none."""
    return [spectrum(call.ingredient) for call in node.relation.calls if isinstance(call.ingredient, Node)]


def _audit_bits(node: Node) -> int:
    """The bits to which the total mass is audited: enough to notice the lightest atom or weight of any ingredient."""
    parts = list(descendants(node))
    weights = [mass for part in parts for _, mass in part.point_masses or ()]
    weights += [image.weight for part in parts for image in part.images or ()]
    lightest = min((magnitude(accurate(weight, 16)) for weight in weights if sign(weight)), default=0)
    return max(MASS_BITS, _LIGHT_BITS - int(lightest))


def solver_for(node: Node, relation: Relation) -> Solver:
    """A solver for the node's relation, or for one that differs from it only in what it gives as G."""
    return Solver(
        System(relation),
        lambda: spectrum(node).scale,
        lambda k, point: _ingredients(node)[k].solver.state(point),
        lambda: node.hints.spread,
    )


def mass_at_zero(node: Node) -> sp.Expr:
    """The mass of a law's atom at 0, or 0. With symbols it may be a ``Piecewise`` in the atoms' positions."""
    if node.numeric:
        return spectrum(node).atoms.get(sp.S.Zero, sp.S.Zero)
    return sp.Add(*(sp.Piecewise((mass, sp.Eq(place, 0)), (0, True)) for place, mass in spectrum(node).atoms.items()))


def certain(node: Node, direction: int = 1) -> bool:
    """Whether ``direction`` times the matrix is proved to be non-negative, not merely inferred to be."""
    return _certain(node, direction)


@memoised
def _certain(node: Node, direction: int) -> bool:
    """The memoised answer of ``certain``: from the edges if they are exact, and else from ``sign_hint``."""
    return bool(definite(node, direction) if node.exact_ends else node.sign_hint(direction))


def definite(node: Node, direction: int = 1) -> bool | None:
    """Whether ``direction`` times the matrix is non-negative; None if that depends on symbols."""
    hint = node.sign_hint(direction)
    if hint is not None or not node.numeric:
        return hint
    return direction * compare(spectrum(node).ends[0 if direction > 0 else -1], ZERO) >= 0
