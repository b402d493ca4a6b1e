"""The transform of a law times a function of a uniform variable, by adaptive quadrature in that variable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import ball
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, Arithmetic, Array, Floating, N, apply, floats
from ..axis.pieces import Piece, is_regular
from ..integrals.dyadic import DyadicPanel, length_of, value_at
from ..solver.rules import DistinctRoots
from ..solver.system import System

#: A point that needs more panels than this is on the support, where no bisection ends.
_MAX_PANELS = 2048
#: After this many bisections a panel is short enough for its arc to stay clear of the function's own singularities.
_BENDING_LEVEL = 5
#: The points that are integrated together, and the panels whose nodes are kept. Both bound the memory.
_BLOCK, _MOST_TABLES = 256, 20_000


class _Panel(NamedTuple):
    """A part of the path of integration: a panel of the real axis, or the arc above or below it."""

    straight: DyadicPanel
    #: ±1 if its ancestor at level ``base`` was bent into an arc on that side of the real axis.
    bend: int = 0
    base: int = 0


def is_direct(system: System) -> bool:
    """Whether a system's transforms need no tracking: it has no unknowns, or they are the roots of one polynomial."""
    rule = system.relation.branch
    return not system.size or (
        len(system.implicit) == 1 and isinstance(rule, DistinctRoots) and bool(rule.coefficients)
    )


def _transforms(system: System, arithmetic: Floating, y: Array) -> list[Array]:
    """G, M, G′ and M′ of a system that ``is_direct``, at points off its support."""
    if not system.size:
        return system.run(arithmetic, y, y[:0], "G", "M", "G'", "M'")
    rule, roots = system.relation.branch, np.arange(system.size)
    assert isinstance(rule, DistinctRoots)
    u = rule.rough_roots(y.astype(complex))
    u = np.frompyfunc(acb, 1, 1)(u) if y.dtype == object else u
    # Each equation holds one root, so the Jacobian is diagonal.
    for _ in range(1 + max(0, math.ceil(math.log2(arithmetic.bits / DOUBLES.bits)))):
        residual, slopes = system.run(arithmetic, y, u, "F", "F'")
        u = arithmetic.mid(u - residual / slopes[roots, 1 + roots])
    green, moment, slopes, *gradients = system.run(arithmetic, y, u, "G", "M", "F'", "G'", "M'")
    tangent = -slopes[:, 0] / slopes[roots, 1 + roots]
    return [green, moment, *(own[:, 0] + apply(own[:, 1:], tangent) for own in gradients)]


class ScaleAverage:
    """The kernel for the law of f(t)·Y, with t uniform and Y independent of it: M(w) = ∫ M_Y(w/f(t)) dt.

    The integrand has a pole close to the path when w is close to the support, so every point
    bisects its own panels. A small panel is bent into the complex plane if that takes w/f(t) further
    from the axis on its own side, since by Cauchy's theorem the integral is the same. A panel is accepted
    when its two halves add up to it. That makes the error an estimate, and no proof is built on it.
    """

    def __init__(self, inner: System, pieces: Sequence[Piece], length: sp.Expr) -> None:
        self._inner, self._length = inner, length
        self._pieces = [piece for piece in pieces if piece.formula != 0]
        self._vanishing = sp.Add(*(p.high.exact - p.low.exact for p in pieces if p.formula == 0)) / length
        # A zero of f counts as singular: for small w, the pole is then as close to that end.
        self._regular = [all(is_regular(sp.log(p.formula, evaluate=False), end) for end in p[:2]) for p in self._pieces]
        self._tables: dict[tuple[object, _Panel], Array] = {}

    def _nodes(self, arithmetic: Floating, panel: _Panel) -> Array:
        """The rows of 1/f and of the quadrature weights at a panel's nodes, memoised."""
        key = (arithmetic.key, panel)
        if key not in self._tables:
            if len(self._tables) > _MOST_TABLES:
                self._tables.clear()
            (index, level, position), bend, base = panel
            bits, piece, regular = arithmetic.bits, self._pieces[index], self._regular[index]
            reach = math.asinh(2 * bits * math.log(2) / math.pi)
            rows = []
            with precision(bits + level + 40 if regular else 3 * bits + 40):
                share = length_of(piece) / ball(self._length)
                for t, weight in panel.straight.rule(8 + bits // 6, bits + 40):
                    if bend:
                        x = t.real * 2**base - (position >> (level - base))
                        t, weight = (t + acb(0, bend * x * (1 - x)) / 2**base, weight * acb(1, bend * (1 - 2 * x)))
                    if not regular:  # The tanh-sinh map takes a singular end out of reach.
                        y = (2 * t - 1) * reach
                        t = 1 / (1 + (-arb.pi() * y.sinh()).exp())
                        weight = weight * 2 * reach * arb.pi() * y.cosh() * t * (1 - t)
                    _, value = value_at(piece, t, bits + 8)
                    rows += [(1 / (value if bend else acb(value.real)).mid()).mid(), (weight * share).mid()]
            self._tables[key] = arithmetic.from_balls(rows).reshape(-1, 2).T
        return self._tables[key]

    def _bend(self, arithmetic: Floating, w: Array, panels: list[_Panel], which: Array) -> None:
        """Swap straight panels for arcs, wherever that takes w/f further from the axis at every node."""
        sides, w = np.where(arithmetic.imag(w) < 0, -1, 1), w.astype(complex)
        for k, panel in [(k, panel) for k, panel in enumerate(panels) if not panel.bend]:
            straight, rows = (self._nodes(arithmetic, panel)[0].astype(complex).real, np.flatnonzero(which == k))
            if (np.diff(np.sign(straight)) != 0).any():
                continue
            # To first order, Im(w/f) changes by Re w · (1/f)′ times the height of the arc.
            wanted = sides[rows] * np.sign(straight[0] * (straight[-1] - straight[0]) * w[rows].real)
            for bend in set(wanted.tolist()) & {1, -1}:
                arc, own = panel._replace(bend=int(bend), base=panel.straight.level), rows[wanted == bend]
                heights = (w[own, None] * self._nodes(arithmetic, arc)[0].astype(complex)).imag
                further = heights * sides[own, None] * np.sign(straight) > np.abs(w[own, None].imag * straight)
                which[own[further.all(axis=1)]] = len(panels)
                panels.append(arc)

    def _sums(self, arithmetic: Floating, w: Array, panels: list[_Panel], which: Array) -> tuple[Array, Array]:
        """The four integrals over the panel ``which[k]`` at ``w[k]``, and the sums of the sizes of their terms."""
        inverse, weight = np.stack([self._nodes(arithmetic, panel) for panel in panels], axis=1)[:, which]
        y = (w[:, None] * inverse).ravel()
        g, m, dg, dm = (v.reshape(inverse.shape) for v in _transforms(self._inner, arithmetic, y))
        scaled = weight * inverse
        terms = np.array([g * scaled, m * weight, dg * inverse * scaled, dm * scaled])
        return arithmetic.mid(terms.sum(axis=2)), np.abs(terms.astype(complex)).sum(axis=2)

    def _integrate(self, arithmetic: Floating, w: Array) -> tuple[Array, Array, Array]:
        """The integrals for G, M, G′ and M′ at each point, by bisecting its panels until they agree.

        Also returns the sums of the sizes of their terms, and the errors of G and M in units of the last bit.
        """
        count, size = len(w), np.abs(w.astype(complex))
        # Errors are counted in units of the last bit, which as doubles cannot underflow.
        unit = arithmetic.power_of_two(arithmetic.bits)
        total, sizes, error = np.zeros((4, count), w.dtype), np.zeros((4, count)), np.zeros((2, count))
        panels = [_Panel(DyadicPanel(index)) for index in range(len(self._pieces))]
        owner, which = np.divmod(np.arange(count * len(panels)), len(panels))
        whole, scale = self._sums(arithmetic, w[owner], panels, which)
        for level in range(1, 2 * arithmetic.bits):
            used, which = np.unique(which, return_inverse=True)
            panels = [panels[k]._replace(straight=half) for k in used for half in panels[k].straight.halves()]
            which = (2 * which[:, None] + [0, 1]).ravel()
            if level >= _BENDING_LEVEL:
                self._bend(arithmetic, w[np.repeat(owner, 2)], panels, which)
            halves, parts = self._sums(arithmetic, w[np.repeat(owner, 2)], panels, which)
            joined, parts = halves[:, ::2] + halves[:, 1::2], parts[:, ::2] + parts[:, 1::2]
            change = floats(np.abs(joined[:2] - whole[:2]) * unit)
            if level <= 2:
                scale = sizes.copy()
                np.add.at(scale.T, owner, parts.T)
            # Close to a pole, rounding w alone moves the integrand by its derivative.
            noise = 8 * (parts[:2] + parts[2:] * size[owner])
            allowed = 4 * scale[:2, owner] + noise
            if level >= _BENDING_LEVEL:  # G may be (1 + M)/w, whose cancellation for small w no bisection cures.
                allowed[0] += 8 * parts[1] / size[owner]
            done = ~(change > allowed).any(axis=0) | (np.bincount(owner)[owner] > _MAX_PANELS)
            for running, new in ((total, joined), (sizes, parts), (error, change + noise / 2)):
                np.add.at(running.T, owner[done], new[:, done].T)
            keep = np.repeat(~done, 2)
            owner, whole, which = np.repeat(owner, 2)[keep], halves[:, keep], which[keep]
            if not len(owner):
                break
        error[:, owner] = np.inf
        return total, sizes, error

    def evaluate(self, arithmetic: Arithmetic[N], w: N) -> Sequence[N]:
        """G, M, G′ and M′ at w, with estimated error bounds. Where f vanishes, it adds an atom at 0."""
        plain = arithmetic.plain
        centre = arithmetic.mid(w)
        blocks = [self._integrate(plain, centre[start : start + _BLOCK]) for start in range(0, len(centre), _BLOCK)]
        total, sizes, error = (np.concatenate(part, axis=1) for part in zip(*blocks))
        if self._vanishing:
            total[0] += plain.constant(self._vanishing) / centre
            total[2] -= plain.constant(self._vanishing) / centre**2
            sizes[2] += np.abs(total[2].astype(complex))
        unit = arithmetic.power_of_two(-arithmetic.bits)
        radius = arithmetic.radius(w)
        moved: Array = error * unit + 2 * sizes[2:] * radius
        # Σ|G' terms| / Σ|G terms| is about one over the distance to the nearest pole.
        bent: Array = 64 * (sizes[2:] / sizes[:2]) * (moved + sizes[2:] * radius)
        return [arithmetic.around(value, bound) for value, bound in zip(total, [*moved, *bent])]
