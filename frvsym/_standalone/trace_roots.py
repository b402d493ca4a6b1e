"""The physical solution of the self-consistent equations of a trace, and the trace there.

The equations have many roots. The right one is named by the self-energies S of each inverse, with a point it added to
the diagonal of its pencil: they have one solution with Im S negative definite, which is followed as t falls to 0.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .answers import trend
from .numbers import Exact, Formula, Number, Unconfirmed, Vector, agree, exact, mp, require_margins, rounded

#: Newton's method gives up after this many corrections. It keeps its Jacobian while they shrink by the second factor.
MOST_CORRECTIONS, FAST_FALL = 24, 64
#: The path to t = 0 takes at most this many steps, and ends this many bits below the sizes of the numbers in it.
MOST_STRIDES, DEEPEST = 300, 130
#: A limit takes its start from these two distances, in bits.
NEARNESSES = (24, 44)
#: At a threshold a limit is read from the trend at this many distances, each of which is good to the second many bits.
TREND_POINTS, TREND_BITS = 5, 16


def corrected(function: Formula, start: Vector, bits: int, most: int = MOST_CORRECTIONS) -> Vector:
    """The root of a function of a list near ``start``, by Newton's method, to ``bits`` of its largest entry."""
    u, slopes, last = mp.matrix(start), None, mp.inf
    for _ in range(most):
        if not any(residual := mp.matrix(function(list(u)))):
            return list(u)
        if slopes is None:
            slopes, size = mp.matrix(len(u)), mp.norm(u, mp.inf) or 1
            for k in range(len(u)):
                step = mp.ldexp(max(abs(u[k]), mp.ldexp(size, -mp.prec // 4)), -mp.prec // 3)
                moved = [x + step * (j == k) for j, x in enumerate(u)]
                slopes[:, k] = (mp.matrix(function(moved)) - residual) / step
        with mp.extraprec(mp.prec):
            correction = mp.lu_solve(slopes, residual)
        u, size = u - correction, mp.norm(correction, mp.inf)
        if size <= mp.ldexp(max(mp.norm(u, mp.inf), mp.ldexp(mp.norm(start, mp.inf), -bits)), -bits):
            return list(u)
        slopes, last = slopes if size * FAST_FALL < last < mp.inf else None, size
    raise Unconfirmed("Newton's method does not converge")


class Inverse(NamedTuple):
    """The Dyson equations of one inverse. Both formulas take a distance from a limit, S, and the parameters."""

    #: The right sides, which first take the point on the diagonal, and the unknowns of the displayed equations.
    images: Formula
    readings: Formula
    #: For each block of S, the square of the places of its entries.
    blocks: Sequence[Sequence[Sequence[int]]]
    #: The most bits by which a number in the matrix is larger or smaller than 1.
    spread: int

    def _solved(self, t: Number, start: Vector, given: Vector, bits: int) -> Vector:
        """The root at the height t near ``start``. Raises if t > 0 and Im S is not negative definite there."""
        diagonal, point = {block[k][k] for block in self.blocks for k in range(len(block))}, mp.j * t if t else mp.zero

        def residuals(u: Vector) -> Vector:
            images = self.images(point, given[0], *u, *given[1:])
            return [x - image + point * (k in diagonal) for k, (x, image) in enumerate(zip(u, images))]

        found = corrected(residuals, start, bits)
        for block in self.blocks if t else ():
            if min(mp.eigsy(mp.matrix([[-mp.im(found[k]) for k in row] for row in block]), eigvals_only=True)) <= 0:
                raise Unconfirmed("the root has left the half-plane")
        return found

    def _in_gap(self, start: Vector, given: Vector) -> Vector | None:
        """The real root at t = 0 near ``start``, if it enters the half-plane linearly in t, and so is physical."""
        with contextlib.suppress(ArithmeticError):
            root = self._solved(0, [mp.re(x) for x in start], given, bits := 2 * mp.prec // 3)
            t = mp.ldexp(1, -mp.prec // 3)
            near, far = (mp.matrix(self._solved(k * t, root, given, bits)) - mp.matrix(root) for k in (1, 2))
            if mp.norm(far - 2 * near) < mp.norm(near) / 1024:
                return root
        return None

    def _path(self, given: Sequence[Exact], spread: int) -> Iterator[tuple[Vector, int]]:
        """Solutions at ever smaller heights, each with the precision that it needs."""
        diagonal = {block[k][k] for block in self.blocks for k in range(len(block))}
        count, path, stride = 1 + max(diagonal), list[tuple[float, Vector]](), 2.0
        level = 2.0
        for _ in range(MOST_STRIDES):
            with mp.workprec(bits := 64 + 4 * int(max(abs(level), spread))):
                t, guess = mp.mpf(2) ** level, path[-1][1] if path else []
                if not path:
                    guess = [-mp.j * t * (k in diagonal) for k in range(count)]
                elif len(path) > 1:  # Each entry goes on as a power of t.
                    power, least = (level - path[-1][0]) / (path[-1][0] - path[-2][0]), mp.norm(guess) * mp.eps**0.5
                    guess = [
                        b * (b / a) ** power if min(abs(a), abs(b)) > least else b
                        for a, b in zip(*dict(path[-2:]).values())
                    ]
                try:
                    path.append((level, self._solved(t, guess, [value.value() for value in given], bits // 3)))
                    stride *= 1.5
                except ArithmeticError:
                    level, stride = (path[-1][0] - stride / 3, stride / 3) if path else (2 * level, stride)
                    continue
            yield path[-1][1], bits
            if (level := level - stride) < -DEEPEST - 2 * spread:
                return

    def unknowns(self, given: Sequence[Exact]) -> Vector:
        """The unknowns of the displayed equations, roughly. Raises if the inverse does not exist."""
        spread = max([self.spread, *(abs(mp.mag(x)) for value in given if (x := value.value()))])
        for solution, bits in self._path(given, spread):
            with mp.workprec(bits):
                values = [value.value() for value in given]
                if (root := self._in_gap(solution, values)) is not None:
                    return self.readings(values[0], *root, *values[1:])
        raise Unconfirmed("a matrix that is inverted has a spectrum that reaches 0, or comes too near to tell")


class TraceProblem(NamedTuple):
    """The equations and the formula of a trace, which take the unknowns and then the parameters."""

    equations: Formula
    formula: Formula
    inverses: Sequence[Inverse]
    #: If some symbol only tends to its value: how near to that, in bits, another singular point can lie. Else 0.
    limit: int
    names: Sequence[str]
    #: Expressions in the parameters that must not be negative, and for each its text and whether it may be 0.
    margins: Formula
    conditions: Sequence[tuple[str, bool]]

    def _rough(self, distance: Exact, values: Sequence[Exact]) -> Vector:
        """The unknowns, roughly, at a distance from the limit if there is one."""
        return [x for own in self.inverses for x in own.unknowns([distance, *values])]

    def _at_threshold(self, values: Sequence[Exact], depth: int, dps: int) -> Vector | None:
        """The trace and the unknowns of a limit whose equations have a multiple root, from ``depth`` bits away.

        A finite trace counts only if its formula is continuous there, which that of a derivative at a kink is not.
        """
        rows, bits = [], int(3.33 * dps) + 12
        with mp.workprec(4 * depth):
            for k in range(TREND_POINTS):
                u = self._rough(exact(f"1/{2 ** (depth + 2 * k)}"), values)
                rows.append([mp.re(x) for x in (*self.formula(*u, *(value.value() for value in values)), *u)])
            rough = [trend(list(column), TREND_BITS) for column in zip(*rows)]
            if None in rough or all(not x or mp.isinf(x) for x in rough):
                return None if None in rough else rough
        with mp.workprec(depth + 16 * bits):
            given = [value.value() for value in values]
            # Newton's method gains one bit a step at a double root.
            u = corrected(lambda own: self.equations(*own, *given), u, 2 * bits, 8 * bits)
            moved = (x * (1 + mp.ldexp(k, -bits - 16)) for k, x in enumerate(given, 1))
            found = [mp.re(x) for x in (*self.formula(*u, *given), *u)]
            if agree(found[0], mp.re(self.formula(*u, *moved)[0]), bits) and all(
                not x or agree(x, y, TREND_BITS) for x, y in zip(rough, found)
            ):
                return [rounded(y, dps) if x else x for x, y in zip(rough, found)]
        return None

    def solved(self, parameters: Mapping[str, object], dps: int) -> Vector:
        """The trace and then the unknowns, to ``dps`` digits on which two working precisions agree."""
        if set(parameters) != set(self.names):
            raise TypeError(f"the parameters are {list(self.names)}, and these were given: {sorted(parameters)}")
        values = [exact(parameters[name]) for name in self.names]
        try:
            return self._confirmed(values, dps, 0)
        except ArithmeticError:
            if not self.limit:
                raise
            # The parameters may be as close to a threshold as their digits allow, or on it.
            further = self.limit + 4 * sum(value.bits for value in values)
            with contextlib.suppress(ArithmeticError):
                return self._confirmed(values, dps, further)
            with contextlib.suppress(ArithmeticError):
                if found := self._at_threshold(values, NEARNESSES[-1] + further, dps):
                    return found
            raise

    def _confirmed(self, values: Sequence[Exact], dps: int, further: int) -> Vector:
        """The trace and the unknowns at a simple root of the equations. A limit starts ``further`` bits nearer."""
        bits = int(3.33 * dps) + 12
        with mp.workprec(working := bits + 64 + further + sum(value.bits for value in values)):
            require_margins(self.margins(*(value.value() for value in values)), self.conditions)
            distances = [exact(f"1/{2 ** (near + further)}") for near in NEARNESSES] if self.limit else [exact(0)]
            starts = [self._rough(distance, values) for distance in distances]
        u, rough = starts[-1], list[Number]()
        for attempt in range(7):
            with mp.workprec(working):
                given = [value.value() for value in values]
                u = u and corrected(lambda own, given=given: self.equations(*own, *given), u, 3 * working // 4)
                if any(
                    abs(x - b) > abs(a - b) + abs(x) / 2**16 + mp.norm(u) / 2**64
                    for x, a, b in zip(u, starts[0], starts[-1])
                ):
                    raise Unconfirmed("the equations are singular at these values, or an unknown is infinite")
                found = [mp.convert(x) for x in (*self.formula(*u, *given), *u)]
                # What shrinks as the precision rises, and is tiny at a high one, is the rounding of a 0.
                tiny = [mp.ldexp(min(abs(a), mp.ldexp(1, -working // 4)), -working // 4) * (attempt > 1) for a in rough]
                settled = [
                    b if agree(a, b, bits) else mp.zero if abs(b) <= x else None for a, b, x in zip(rough, found, tiny)
                ]
                if rough and None not in settled:
                    return [rounded(mp.re(x), dps) for x in settled]
            rough, working = found, 3 * working // 2
        raise Unconfirmed("the trace cancels beyond every precision that was tried, or is infinite")
