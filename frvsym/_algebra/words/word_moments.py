"""The moments of a sum of words in free variables, in a time that is polynomial in the order.

The words are the paths round a loop of n states, so those of the kth power are the paths over nk places of a line. With
X_i the steps that carry letter i, subordination reads Z_i = (1 - X_i - Σ_{j≠i} S_j)⁻¹ and E Z_i = G = (1 - Σ S_j)⁻¹.
These matrices are triangular and periodic, so each length of path follows from the shorter ones. Listing the words, or
their non-crossing partitions, would take exponential time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..._runtime.deadline import checkpoint
from ..polynomials.field import tidy
from .forms import Word, Words


class Transition(NamedTuple):
    """A step of the loop: it leaves a state, goes ``length`` places on, and reads weight · letter^power."""

    state: int
    length: int
    letter: int
    power: int
    weight: sp.Expr


class Loop(NamedTuple):
    """A weighted automaton of ``size`` states, whose paths once round spell the words of a sum."""

    size: int
    steps: list[Transition]
    #: For each letter, the most factors of its inverse and of itself that one word has.
    spans: dict[int, tuple[int, int]]

    def work(self, order: int) -> int:
        """About the number of multiplications that the moments up to this order take."""
        return (self.size * order) ** 2 * self.size * order * sum(map(sum, self.spans.values())) // 3


def loop_of(terms: Words) -> Loop:
    """The loop for a sum of words, none of them empty. A state is what is left to read, up to a factor."""
    _Left = tuple[tuple[Word, sp.Expr], ...]
    start: _Left = tuple(sorted(terms.items()))
    states, moves = [start], list[tuple[_Left, _Left | None, tuple[int, int], sp.Expr]]()
    for state in states:
        moves += [(state, None, word[0], weight) for word, weight in state if len(word) == 1]
        for first in dict.fromkeys(word[0] for word, _ in state if len(word) > 1):
            rests = [(word[1:], weight) for word, weight in state if word[0] == first and len(word) > 1]
            following = tuple((word, tidy(weight / rests[0][1])) for word, weight in rests)
            moves.append((state, following, first, rests[0][1]))
            states += [following] * (following not in states)
    order = sorted(states, key=lambda state: -max(len(word) for word, _ in state))
    place = {state: k for k, state in enumerate([*order, None])}
    steps = [Transition(place[a], place[b] - place[a], *factor, weight) for a, b, factor, weight in moves]
    letters = sorted({step.letter for step in steps})
    spans = {k: (max(w.count((k, -1)) for w in terms), max(w.count((k, 1)) for w in terms)) for k in letters}
    return Loop(len(order), steps, spans)


def moments(
    loop: Loop, weights: np.ndarray, own: Mapping[int, np.ndarray], order: int, moduli: Sequence[int] = ()
) -> np.ndarray:
    """The moments of orders 1 to ``order`` of a loop's sum of words, for a batch of problems along the first axis.

    ``weights`` are the steps', and ``own`` holds each letter's moments, from the most negative power that can occur.
    They are exact numbers in object arrays, or else residues of the ``moduli``.
    """
    n, total, modulus = loop.size, loop.size * order, np.array(moduli)[:, None]

    def reduced(values: np.ndarray) -> np.ndarray:
        return values % modulus if moduli else values

    def table(*shape: int) -> np.ndarray:
        return np.zeros((len(weights), *shape), weights.dtype)

    def convolved(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        checkpoint()
        return reduced((left[:, None] @ right[:, ::-1])[:, 0]) if left.shape[1] else 0 * table(right.shape[2])

    # G and Z are indexed by the state where a path ends, and S by that where it starts.
    green, whole, parts = table(n, total + 1, 1), table(n, total + 1), {k: table(n, total + 1) for k in own}
    resolvents = {k: table(n, total + 1, values.shape[1]) for k, values in own.items()}
    green[:, :, 0] = 1
    for k, (below, _) in loop.spans.items():
        resolvents[k][:, :, 0, below * order] = 1
    for length in range(1, total + 1):
        for start in range(n if length + n <= total else total - length + 1):
            end, laps, windows = (start + length) % n, -(-(start + length) // n), {}
            for k, (below, above) in loop.spans.items():
                window = windows[k] = slice(below * (order - laps), below * order + above * laps + 1)
                first = resolvents[k][:, end, length, window]
                for j, step in enumerate(loop.steps):
                    if step.state == start and step.letter == k and step.length <= length:
                        rest = resolvents[k][:, end, length - step.length, window]
                        first[:] = reduced(first + weights[:, j, None] * np.roll(rest, step.power, axis=1))
                mean = convolved(first, own[k][:, window][:, ::-1, None])
                shorter = convolved(parts[k][:, start, 1:length], green[:, end, 1:length])
                parts[k][:, start, length, None] = reduced(mean - shorter)
            whole[:, start, length, None] = reduced(np.sum([p[:, start, length, None] for p in parts.values()], axis=0))
            green[:, end, length] = convolved(whole[:, start, 1 : length + 1], green[:, end, :length])
            for k, window in windows.items():
                others = reduced(whole[:, start, 1 : length + 1] - parts[k][:, start, 1 : length + 1])
                own_paths = resolvents[k][:, end, :, window]
                own_paths[:, length] = reduced(own_paths[:, length] + convolved(others, own_paths[:, :length]))
    return green[:, 0, n::n, 0]
