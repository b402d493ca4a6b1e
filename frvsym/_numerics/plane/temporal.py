"""The temporal side of the quaternion equations: what a delayed auto-covariance B returns for (g, v), with w = v².

Both delays have a potential Φ, the logarithm per time step of det[[1 - gB, -ivBᵀ], [-ivB, 1 - ḡBᵀ]]. They return
h = -∂Φ/∂g and k = ∂Φ/∂w. The arguments are the rows g₁, g₂ and w, and the results h₁, h₂ and k.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..arithmetic import Array
from .real_arrays import mid


class Delay(Protocol):
    """A kind of lag, which gives h₁, h₂ and k from g₁, g₂ and w as means over the nodes of a frequency rule."""

    def sums(self, at: Array, nodes: Array, count: int) -> Array:
        """The share of h₁, h₂ and k of each of ``count`` equal runs of the nodes, shaped (3, points, count)."""

    def response(self, at: Array, nodes: Array) -> tuple[Array, Array]:
        """h₁, h₂ and k, and their derivatives by g₁, g₂ and w, shaped (results, arguments, points)."""


class Shift:
    """A fixed lag, with Φ the mean of log D, for D = |1 - gb|² + w|b|² and b = exp(i·lag·p)·Â(p)."""

    @staticmethod
    def _inverses(at: Array, nodes: Array) -> tuple[Array, Array, Array]:
        """1/D at p and at -p, and the rows b₁, b₂ and |b|²."""
        (g1, g2, w), (a, cosine, sine, _) = at, nodes
        b1, b2, square = a * cosine, a * sine, a * a
        rows, rest, inverses = np.array([1 + 0 * a, b1, b2]), np.multiply.outer(w, square), []
        for side in (1, -1):
            # The real and imaginary parts of 1 - gb, each as one product of matrices.
            real, imag = np.array([[1 + 0 * w, -g1, side * g2], [0 * w, g2, side * g1]]).swapaxes(1, 2) @ rows
            real *= real
            imag *= imag
            real += imag
            real += rest
            inverses.append(np.divide(1, real, out=real))
        return inverses[0], inverses[1], np.array([b1, b2, square])

    def sums(self, at: Array, nodes: Array, count: int) -> Array:
        """The shares of h₁, h₂ and k for a fixed lag, with the frequencies p and -p taken together."""
        above, below, factors = self._inverses(at, nodes)
        factors = (factors * (nodes[3] / 2)).T.reshape(count, -1, 3)
        above, below = ((own.reshape(len(own), count, -1).swapaxes(0, 1) @ factors).T for own in (above, below))
        k = above[2] + below[2]
        return np.array([above[0] + below[0] - at[0, :, None] * k, above[1] - below[1] + at[1, :, None] * k, k])

    def response(self, at: Array, nodes: Array) -> tuple[Array, Array]:
        """h₁, h₂ and k for a fixed lag, and their derivatives by g₁, g₂ and w."""
        above, below, (b1, b2, square) = self._inverses(at, nodes)
        (g1, g2, _), weights = at, nodes[3] / 2

        def means(values: Array, *factors: Array) -> Array:
            return (values @ (np.array(factors) * weights).T).T

        (first, k), (second,) = means(above + below, b1, square), means(above - below, b2)
        above, below = above * above, below * below
        s11, s22, s13, s33 = means(above + below, b1 * b1, b2 * b2, b1 * square, square * square)
        s12, s23 = means(above - below, b1 * b2, b2 * square)
        # D is linear in b₁, b₂ and |b|², so the derivatives of their means over D are these second moments.
        d1, d2, dk = (
            np.array([2 * (x - g1 * z), -2 * (y + g2 * z), -z])
            for x, y, z in ((s11, s12, s13), (s12, s22, s23), (s13, s23, s33))
        )
        d1, d2 = d1 - g1 * dk, d2 + g2 * dk
        d1[0], d2[1] = d1[0] - k, d2[1] + k
        return np.array([first - g1 * k, second + g2 * k, k]), np.array([d1, d2, dk])


def _times(a: Array, b: Array) -> Array:
    """The product of two Taylor series in x and w, each as its terms in 1, x, w, x², xw and w²."""
    crossed = [a[1] * b[1], a[1] * b[2] + a[2] * b[1], a[2] * b[2]]
    return np.array([a[0] * b[0], *(a[0] * b[j] + a[j] * b[0] + (crossed[j - 3] if j > 2 else 0) for j in range(1, 6))])


def _product(a: Array, b: Array) -> Array:
    """The product of two 2 × 2 matrices of ``_times``' series, up to a factor that keeps it in range.

    Each is shaped (6, 2, 2, ...).
    """
    result = _times(a[:, :, :1], b[:, :1]) + _times(a[:, :, 1:], b[:, 1:])
    return result / mid(result[0].sum(axis=(0, 1)))


class Jordan:
    """A lag of T/t, which is a Jordan block of size t at each frequency.

    The determinant depends on x = |g|²Â² and on wÂ². It is the first entry of [[1 + w, x], [w, x]] to the power t - 1,
    in which nothing cancels.
    """

    def __init__(self, blocks: int) -> None:
        self._blocks = blocks

    def _derivatives(self, at: Array, nodes: Array) -> Array:
        """Each node's share of the derivatives of Φ by x, w, x², xw and w², for x = |g|²."""
        square = nodes[0] * nodes[0]
        x, w = (at[0] * at[0] + at[1] * at[1])[:, None] * square, at[2][:, None] * square
        step = np.zeros((6, 2, 2, *x.shape), x.dtype)
        step[0], step[1, :, 1], step[2, :, 0] = [[1 + w, x], [w, x]], square, square
        power = step
        for digit in f"{self._blocks - 1:b}"[1:]:
            power = _product(power, power)
            power = _product(power, step) if digit == "1" else power
        dx, dw, dxx, dxw, dww = power[1:, 0, 0] / power[0, 0, 0]
        return np.array([dx, dw, 2 * dxx - dx * dx, dxw - dx * dw, 2 * dww - dw * dw]) * (nodes[3] / self._blocks)

    def sums(self, at: Array, nodes: Array, count: int) -> Array:
        """The shares of h₁, h₂ and k for a lag of T/t."""
        dx, dw = self._derivatives(at, nodes)[:2].reshape(2, at.shape[1], count, -1).sum(axis=3)
        return np.array([-at[0, :, None] * dx, at[1, :, None] * dx, dw])

    def response(self, at: Array, nodes: Array) -> tuple[Array, Array]:
        """h₁, h₂ and k for a lag of T/t, and their derivatives by g₁, g₂ and w."""
        (g1, g2, _), (dx, dw, dxx, dxw, dww) = at, self._derivatives(at, nodes).sum(axis=2)
        by_x, by_w = (np.array([2 * g1 * first, 2 * g2 * first, second]) for first, second in ((dxx, dxw), (dxw, dww)))
        d1, d2 = -g1 * by_x, g2 * by_x
        d1[0], d2[1] = d1[0] - dx, d2[1] + dx
        return np.array([-g1 * dx, g2 * dx, dw]), np.array([d1, d2, by_w])
