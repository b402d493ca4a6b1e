"""Transforms that are computed by a routine: long sums over atoms, and integrals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from .._algebra.balls import ball, evaluator, precision
from .arithmetic import DOUBLES, EPS, Arithmetic, Array, Balls, Bounded, Doubles, Numbers, Rough, floats
from .reals import Piece, is_regular
from .system import System

_MAX_PANELS = 4096


class AtomSum:
    """G(w) = Σ weight/(w - position)."""

    def __init__(self, positions: Sequence[sp.Expr], weights: Sequence[sp.Expr]) -> None:
        self._exact = (positions, weights)
        self._tables: dict[object, tuple[Array, Any]] = {}

    def _table(self, arithmetic: Doubles) -> tuple[Array, Any]:
        if arithmetic.key not in self._tables:
            values, weights = (np.array([arithmetic.constant(e) for e in column]) for column in self._exact)
            columns = np.stack([weights, weights * values], axis=1)
            self._tables[arithmetic.key] = (values, acb_mat(columns.tolist()) if values.dtype == object else columns)
        return self._tables[arithmetic.key]

    def evaluate(self, arithmetic: Arithmetic, w: Numbers) -> Sequence[Numbers]:
        if isinstance(arithmetic, Balls):
            values, columns = self._table(arithmetic)
            inverses = (acb(1) / (point - values) for point in w)
            sums = [(acb_mat([d.tolist(), (d * d).tolist()]) * columns).entries() for d in inverses]
            green, moment, green_slope, moment_slope = np.array(sums, object).T
            return green, moment, -green_slope, -moment_slope
        values, columns = self._table(DOUBLES)
        values, columns = values.real, np.ascontiguousarray(columns.real)
        points = w.value if isinstance(w, Rough) else w
        result, error = np.empty((4, len(points)), complex), np.empty((4, len(points)))
        # Real arithmetic on blocks that fit the cache is several times faster than complex division.
        block = max(1, 16_000 // len(values))
        for start in range(0, len(points), block):
            rows = slice(start, start + block)
            across, up = points[rows, None].real - values, points[rows, None].imag
            square = 1 / (across * across + up * up)
            real, imag = across * square, -up * square
            result[:2, rows] = (real @ columns + 1j * (imag @ columns)).T
            result[2:, rows] = ((imag * imag - real * real) @ columns - 2j * ((real * imag) @ columns)).T
            if isinstance(w, Rough):
                size = np.sqrt(square)
                shift = (w.error[rows, None] + EPS * np.abs(values)) * size
                relative = np.where((shift < 0.2) & (square > 1e-290), 1.25 * shift + 6 * EPS, np.inf)
                error[:2, rows] = ((size * relative) @ np.abs(columns)).T
                error[2:, rows] = ((3 * square * relative) @ np.abs(columns)).T
        return [Rough(*pair) for pair in zip(result, error)] if isinstance(w, Rough) else list(result)


@cache
def gauss(count: int, bits: int) -> tuple[list[arb], list[arb]]:
    """The increasing nodes and the weights of the Gauss-Legendre rule on [-1, 1]."""
    with precision(bits):
        pairs = [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]
    return [node.mid() for node, _ in pairs], [weight.mid() for _, weight in pairs]


class ScaleAverage:
    """The law of f(t)·Y, with t uniform and Y independent of it: M(w) = ∫ M_Y(w/f(t)) dt.

    The integrand has a pole close to the path when w is close to the support, so every point
    bisects its own panels. A panel is accepted when its two halves add up to it. That makes the
    error an estimate, and no proof is built on it.
    """

    def __init__(self, inner: System, pieces: Sequence[Piece], length: sp.Expr) -> None:
        self._inner, self._length = inner, length
        self._pieces = [piece for piece in pieces if piece.formula != 0]
        self._vanishing = sp.Add(*(p.high.exact - p.low.exact for p in pieces if p.formula == 0)) / length
        self._regular = [is_regular(p.formula, p.low) and is_regular(p.formula, p.high) for p in self._pieces]
        self._panels: dict[tuple[object, int, int, int], Array] = {}

    def _panel(self, arithmetic: Doubles, index: int, level: int, position: int) -> Array:
        """1/f and the quadrature weights on one dyadic panel of a piece."""
        key = (arithmetic.key, index, level, position)
        if key not in self._panels:
            if len(self._panels) > 20_000:
                self._panels.clear()
            bits, piece = arithmetic.bits, self._pieces[index]
            reach = math.asinh(2 * bits * math.log(2) / math.pi)
            rows = []
            with precision(bits + level + 40 if self._regular[index] else 3 * bits + 40):
                low, high = piece.low.ball(3 * bits + 40), piece.high.ball(3 * bits + 40)
                share = (high - low) / ball(self._length) / 2 ** (level + 1)
                for node, weight in zip(*gauss(8 + bits // 6, bits + 40)):
                    t = (position + (node + 1) / 2) / 2**level
                    if not self._regular[index]:  # The tanh-sinh map takes a singular end out of reach.
                        y = (2 * t - 1) * reach
                        t = 1 / (1 + (-arb.pi() * y.sinh()).exp())
                        weight = weight * 2 * reach * arb.pi() * y.cosh() * t * (1 - t)
                    value = evaluator(piece.formula)(acb((low + (high - low) * t).mid()))
                    rows += [(1 / acb(value.real.mid())).mid(), acb(weight * share).mid()]
            self._panels[key] = arithmetic.from_balls(rows).reshape(-1, 2).T
        return self._panels[key]

    def _sums(self, arithmetic: Doubles, w: Array, panels: list[tuple[int, int, int]]) -> tuple[Array, Array]:
        """The four integrals over one panel per point, and the sums of the sizes of their terms."""
        inverse, weight = np.stack([self._panel(arithmetic, *panel) for panel in panels], axis=1)
        y = (w[:, None] * inverse).ravel()
        g, m, dg, dm = (v.reshape(inverse.shape) for v in self._inner.run(arithmetic, y, (), "G", "M", "G'", "M'"))
        scaled = weight * inverse
        terms = arithmetic.mid(np.array([g * scaled, m * weight, dg * inverse * scaled, dm * scaled]))
        return terms.sum(axis=2), np.abs(terms.astype(complex)).sum(axis=2)

    def _integrate(self, arithmetic: Doubles, w: Array) -> tuple[Array, Array, Array]:
        count, size = len(w), np.abs(w.astype(complex))
        # Errors are counted in units of the last bit, which as doubles cannot underflow.
        unit = arb(2) ** arithmetic.bits if isinstance(arithmetic, Balls) else 1 / EPS
        total, sizes, error = np.zeros((4, count), w.dtype), np.zeros((4, count)), np.zeros((2, count))
        owner = np.repeat(np.arange(count), len(self._pieces))
        panels = [(index, 0, 0) for _ in range(count) for index in range(len(self._pieces))]
        whole, scale = self._sums(arithmetic, w[owner], panels)
        scale = scale.reshape(4, count, -1).sum(axis=2)
        for level in range(1, 2 * arithmetic.bits):
            owner = np.repeat(owner, 2)
            panels = [(index, level, 2 * position + k) for index, _, position in panels for k in (0, 1)]
            halves, parts = self._sums(arithmetic, w[owner], panels)
            change = floats(np.abs(halves[:2, ::2] + halves[:2, 1::2] - whole[:2]) * unit)
            parts = parts[:, ::2] + parts[:, 1::2]
            if level <= 2:
                scale = sizes.copy()
                np.add.at(scale, (slice(None), owner[::2]), parts)
            # Close to a pole, rounding w alone moves the integrand by its derivative.
            noise = 8 * (parts[:2] + parts[2:] * size[owner[::2]])
            done = ~(change > 4 * scale[:2, owner[::2]] + noise).any(axis=0)
            done |= np.bincount(owner, minlength=count)[owner[::2]] > _MAX_PANELS
            where = (slice(None), owner[::2][done])
            np.add.at(total, where, (halves[:, ::2] + halves[:, 1::2])[:, done])
            np.add.at(sizes, where, parts[:, done])
            np.add.at(error, where, (change + noise / 2)[:, done])
            keep = np.repeat(~done, 2)
            owner, whole, panels = owner[keep], halves[:, keep], [p for p, k in zip(panels, keep) if k]
            if not panels:
                break
        error[:, owner] = np.inf
        return total, sizes, error

    def evaluate(self, arithmetic: Arithmetic, w: Numbers) -> Sequence[Numbers]:
        plain = arithmetic.plain if isinstance(arithmetic, Bounded) else arithmetic
        centre = arithmetic.mid(w)
        blocks = [self._integrate(plain, centre[start : start + 256]) for start in range(0, len(centre), 256)]
        total, sizes, error = (np.concatenate(part, axis=1) for part in zip(*blocks))
        if self._vanishing:
            total[0] += plain.constant(self._vanishing) / centre
            total[2] -= plain.constant(self._vanishing) / centre**2
            sizes[2] += np.abs(total[2].astype(complex))
        if not isinstance(arithmetic, Bounded | Balls):
            return list(total)
        unit = arb(2) ** -arithmetic.bits if isinstance(arithmetic, Balls) else EPS
        radius = arithmetic.radius(w)
        moved = error * unit + 2 * sizes[2:] * radius
        # Σ|G' terms| / Σ|G terms| is about one over the distance to the nearest pole.
        bent = 64 * (sizes[2:] / sizes[:2]) * (moved + sizes[2:] * radius)
        return [arithmetic.around(value, bound) for value, bound in zip(total, [*moved, *bent])]
