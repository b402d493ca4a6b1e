"""An arc of a law as polynomials on panels of the angle whose cosine runs over it.

A density with square-root edges is analytic in that angle, so a few panels hold it, and no node is close to an edge.
Finer rules then follow by interpolation, with no further solving.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb, arb_mat

from ..._algebra.numbers.balls import accurate, evaluator
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, EPS, Array, floats
from ..integrals.dyadic import DyadicPanel, gauss
from ..integrals.measure import Arc
from ..integrals.panels import TAIL_TERMS, legendre_rows

#: The nodes of a panel: the first number, and the second for each bit.
_LEAST_NODES, _NODES_PER_BIT = 6, 0.38
#: A panel that needs more halvings than this lies at a singular end. These resolve the edge of a Wishart law whose
#: ratio is 1 to four digits.
_DEEPEST = 18
#: Legendre coefficients are noise up to this many last bits.
_NOISE_BITS = 5
#: The bits beyond the accuracy at which nodes and matrices are computed.
GUARD_BITS = 32


class Tabulated(NamedTuple):
    """A function and the mass per unit of the angle's share, at the Gauss nodes of one panel, as two rows."""

    panel: DyadicPanel
    rows: Array
    #: The error of each row.
    errors: Array


class PanelRule:
    """The nodes, weights and matrices of the panels for one precision: in doubles, or else as real balls."""

    def __init__(self, bits: int) -> None:
        self.bits, self.count, working = bits, _LEAST_NODES + int(_NODES_PER_BIT * bits), bits + GUARD_BITS
        nodes, weights = map(np.array, gauss(self.count, working))
        with precision(working):
            pulls = np.array([((1 - x * x) * w).sqrt() * (-1) ** k for k, (x, w) in enumerate(zip(nodes, weights))])
            terms = pulls[:, None] / (np.concatenate([nodes - 1, nodes + 1]) / 2 - nodes[:, None])
            tail = legendre_rows(self.count, working, self.count - TAIL_TERMS).transpose()
            own = (1 + nodes) / 2, weights / 2, terms / terms.sum(axis=0), np.array(tail.tolist())
        self.nodes, self.weights, self._halving, self._tail = (x.astype(float) if self.in_doubles else x for x in own)

    @property
    def in_doubles(self) -> bool:
        """Whether its numbers are doubles."""
        return self.bits == DOUBLES.bits

    def _times(self, rows: Array, matrix: Array) -> Array:
        """A product of matrices, as midpoints."""
        if self.in_doubles:
            return rows @ matrix
        return np.array((arb_mat(rows.tolist()) * arb_mat(matrix.tolist())).mid().tolist())

    def halved(self, parts: Sequence[Tabulated]) -> list[Tabulated]:
        """The two halves of each of some panels, by interpolation."""
        rows = self._times(np.concatenate([own.rows for own in parts]), self._halving).reshape(len(parts), 2, 2, -1)
        return [
            Tabulated(half, pair[:, k], own.errors)
            for own, pair in zip(parts, rows)
            for k, half in enumerate(own.panel.halves())
        ]

    def _sampled(self, arc: Arc, panels: Sequence[DyadicPanel]) -> tuple[Array, Array]:
        """The two rows on some panels, shaped (panels, 2, nodes), and their errors."""
        shares = np.concatenate([(self.nodes + own.position) / 2**own.level for own in panels])
        function, body = evaluator(arc.formula), arc.part.body
        if self.in_doubles:
            low, width, angles = float(arc.start), float(arc.stop) - float(arc.start), np.pi / 2 * shares
            x, pace = (
                low + width * np.sin(angles) ** 2,
                np.sin(2 * angles) * (np.pi / 2 * width * float(arc.part.weight)),
            )
            density, error = body.rough_densities(x)
            values = np.array([float(function(acb(own)).real) for own in x.tolist()])
            rows, errors = [values, density * pace], [EPS * np.abs(values), error * pace]
        else:
            low, high = (end.ball(self.bits + GUARD_BITS) for end in (arc.start, arc.stop))
            sines, cosines = np.array([(own / 2).sin_cos_pi() for own in shares]).T
            places = [own.mid() for own in low + (high - low) * sines * sines]
            pace = sines * cosines * (arb.pi() * (high - low) * accurate(arc.part.weight, self.bits + GUARD_BITS).real)
            masses = pace * body.densities(places, self.bits, [(1 / own / 2**self.bits).mid() for own in pace])
            both = [[function(acb(own)).real for own in places], masses]
            rows, errors = (np.frompyfunc(part, 1, 1)(np.array(both, object)) for part in (arb.mid, arb.rad))
        found, doubts = (np.array(own).reshape(2, len(panels), -1).swapaxes(0, 1) for own in (rows, errors))
        return found, doubts

    def tabulated(self, arc: Arc, panels: Sequence[DyadicPanel]) -> list[Tabulated] | None:
        """An arc on these panels, each halved until it holds both rows; None if an end is singular."""
        done, sizes = list[Tabulated](), None
        while panels:
            if max(own.level for own in panels) > _DEEPEST:
                return None
            rows, noise = self._sampled(arc, panels)
            sizes = floats(np.abs(rows)).max(axis=(0, 2)) if sizes is None else sizes
            tails = (
                np.abs(self._times(rows.reshape(-1, self.count), self._tail)).reshape(len(panels), 2, -1).max(axis=2)
            )
            unit, noise = 2.0**-self.bits if self.in_doubles else arb(2) ** -self.bits, noise @ self.weights
            good = (tails <= 2**_NOISE_BITS * (sizes * unit + noise)).all(axis=1)
            # A tail that is rounding overstates the error of a mean.
            errors = noise + np.maximum(tails / self.count, tails - 2**_NOISE_BITS * noise)
            done += [Tabulated(*own) for own, kept in zip(zip(panels, rows, errors), good) if kept]
            panels = [half for own, kept in zip(panels, good) if not kept for half in own.halves()]
        return done


@functools.lru_cache(maxsize=16)
def panel_rule(bits: int) -> PanelRule:
    """The ``PanelRule`` for a precision, memoised."""
    return PanelRule(bits)
