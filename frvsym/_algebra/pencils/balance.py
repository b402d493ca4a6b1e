"""Scaling the rows and ports of a pencil by powers of 2, so that its entries and its unknowns are near 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from .letters import Kind, Side, Space
from .linear_pencil import LinearPencil

#: The base-2 logarithm of the typical size of a function on a space; -∞ for 0.
Bits = Callable[[Space, sp.Expr], float]


def row_shifts(logs: Sequence[Sequence[float]], given: Mapping[int, int]) -> list[int]:
    """The powers of 2 for the rows and columns of a symmetric matrix that bring each row's largest entry near 1.

    ``logs`` has the base-2 logarithms of the entries' sizes, and ``given`` the powers of the rows that are not free.
    """
    table, shifts = np.array(logs, float), np.array([float(given.get(i, 0)) for i in range(len(logs))])
    for i in [i for i in range(len(logs)) if i not in given and np.isfinite(table[i]).any()] * 4 * len(logs):
        shifts[i] -= ((table[i] + shifts).max() + shifts[i]) / 2
    return [round(shift) for shift in shifts.tolist()]


def balanced(pencil: LinearPencil, bits: Bits, half: int) -> tuple[LinearPencil, dict[Side, list[int]]]:
    """The congruent pencil of H/4^``half`` whose entries are near 1, and the power of 2 that each port was given."""
    starts = np.cumsum([0, *(part.constant.rows for part in pencil.parts)]).tolist()
    logs = np.full((starts[-1], starts[-1]), -np.inf)
    frames = {side: np.full((starts[-1], pencil.cores[side.letter].rows), -np.inf) for side in pencil.sides}
    for start, (space, constant, frame, ports) in zip(starts, pencil.parts):
        own = slice(start, start + constant.rows)
        logs[own, own] = [[bits(space, x) for x in row] for row in constant.tolist()]
        for column, port in enumerate(ports):
            if port.side:
                sizes = [bits(space, x) for x in frame.col(column)]
                frames[port.side][own, port.index] = np.maximum(frames[port.side][own, port.index], sizes)
    for side, frame in frames.items():
        space, letter = side.legs[0], side.letter
        core = np.array([[bits(space, x) for x in row] for row in pencil.cores[letter].tolist()])
        norm = 0 if letter.kind is Kind.ROTATION else max(bits(space, own.size) for own in letter.sides) / 2
        inner = (frame[:, :, None] + core).max(axis=1)
        logs = np.maximum(logs, (inner[:, None] + frames[side.opposite]).max(axis=2) + norm)
    outputs = {start + i: -half for start, part in zip(starts, pencil.parts) for i in range(part.outputs)}
    shifts = row_shifts(logs.tolist(), outputs)
    # An entry of a self-energy is near 1 if its ports' frames are.
    tops = {side: (frame + np.array(shifts)[:, None]).max(axis=0).tolist() for side, frame in frames.items()}
    powers = {side: [-round(top) if math.isfinite(top) else 0 for top in own] for side, own in tops.items()}
    two = sp.Integer(2)
    return pencil.rescaled(lambda k, i: two ** shifts[starts[k] + i], lambda side, j: two ** powers[side][j]), powers
