"""Identifying the physical root far from the spectrum, where G goes as 1/z and every path starts."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence

from .curves import Noisy, Polynomial, horner
from .numbers import Formula, Number, Unconfirmed, Vector, at, mp
from .tracker import Branch, Problem, Root

#: A point is far from the spectrum if M = zG - 1 is smaller than this there.
FAR = 2.0**-7
#: The direction of the start. It is off the imaginary axis, where symmetric laws have their coincidences.
UP = 0.1372 + 1j
#: At a pole, or at a point that is not far enough, mpmath raises one of these.
FAILURES = (ArithmeticError, ValueError, mp.NoConvergence)


def named(branch: Branch, z: Number, u: Vector, radius: Number = None) -> Root | None:
    """The root at z near a guess ``u`` of M and the other unknowns; None unless the guess singles out one.

    ``radius`` bounds the error of M. Without a radius the guess is right but for rounding.
    """
    if branch.green:
        u, radius = [(1 + u[0]) / z, *u[1:]], radius and radius / abs(z)
    spread = [x * mp.ldexp(1, -mp.prec // 2) for x in u]
    spread[0] = abs(spread[0]) + (radius or 0)
    scale = [abs(x) + abs(u[0]) * mp.ldexp(1, -mp.prec // 4) + abs(error) for x, error in zip(u, spread)]
    for sheet in branch.curve.sheets():
        with contextlib.suppress(*FAILURES):
            root = branch.correct(z, u, sheet, scale)
            if root and abs(root.u[0] - u[0]) <= abs(spread[0]):
                trials = ([x + turn * error for x, error in zip(u, spread)] for turn in (4, 4j, -4, -4j))
                others = (branch.correct(z, trial, root.sheet, scale) for trial in trials)
                if all(other and abs(other.u[0] - root.u[0]) <= abs(spread[0]) / 64 for other in others):
                    return root
    return None


def is_green(branch: Branch, root: Root) -> bool:
    """Whether Σ = z - 1/G obeys the Schwarz-Pick lemma at a point above the axis, as it does for every law."""
    z, value, slope = root.z, root.u[0], branch.slope(root)[0]
    green, change = (value, slope) if branch.green else ((1 + value) / z, (slope - (1 + value) / z) / z)
    slack = abs(z) * 2.0 ** -min(root.bits // 2, 1000)
    return bool(abs(1 + change / green**2) * z.imag <= 1.001 * (1 / green - z).imag + slack)


def far_root(branch: Branch, guess: Callable[[Number], tuple[Vector, Number]]) -> Root | None:
    """The physical root at the first far point where a guess singles one out; None if no point will do.

    ``guess(z)`` gives M and the other unknowns, and a bound on the error of M, or None if that is only rounding.
    """

    def excess(height: Number) -> tuple[Number, Root | None]:
        try:
            u, radius = guess(z := UP * height)
        except FAILURES:
            return mp.mpf(64), None
        ratio = (abs(u[0]) + (radius or 0)) / FAR
        if radius is None and not abs(u[0]) < 3:  # No law has such an M: it is rounding.
            raise Noisy
        return ratio, named(branch, z, u, radius) if ratio < 1 else None

    height, (ratio, root), misses = mp.one, excess(mp.one), 0
    for _ in range(100):  # Come down to the scale of a small spectrum.
        if not 0 < ratio < 2.0**-10:
            break
        ratio, root = excess(height := height * mp.root(ratio, 3))
    for _ in range(100):
        if root or misses > mp.prec // 24:
            break
        misses += ratio < 1
        ratio, root = excess(height := height * (4**misses if ratio < 1 else max(2, mp.root(min(ratio, 1e99), 4))))
    return root if root and is_green(branch, root) else None


class Series:
    """A start from the series M = m₁/z + m₂/z² + ..., with an even number of exact moments.

    The last one bounds the error of the others: for every law, what follows mₙ₋₁/zⁿ⁻¹ is at most mₙ/(|z|ⁿ⁻¹ Im z).
    """

    def __init__(self, moments: Formula) -> None:
        self._moments = moments

    def __call__(self, branch: Branch) -> Root | None:
        """The far root that the truncated series singles out, or None."""
        *terms, last = branch.values(self._moments)

        def guess(z: Number) -> tuple[Vector, Number]:
            return [horner(terms[::-1], 1 / z) / z], abs(last / z ** len(terms)) / z.imag

        return far_root(branch, guess)


class Known:
    """A start from a formula for M that is right everywhere off the axis."""

    def __init__(self, moment: Formula, constants: Formula) -> None:
        self._moment, self._constants = moment, constants

    def __call__(self, branch: Branch) -> Root | None:
        """The far root that agrees with the formula, or None."""
        return far_root(branch, lambda z: (self._moment(z, *branch.values(self._constants)), None))


class Composed:
    """A start for a composition of laws, from its subordination function and the roots of its ingredients.

    ``step`` takes a subordination function to a better one, and gives the unknowns that go with it. It maps the
    half-plane of z to the ``power`` ±1 into itself, so it has one fixed point there, which attracts. With the power
    0 there is nothing to iterate.
    """

    def __init__(self, step: Formula, constants: Formula, ingredients: Sequence[Problem], power: int) -> None:
        self._step, self._constants, self._ingredients, self._power = step, constants, ingredients, power

    def __call__(self, branch: Branch) -> Root | None:
        """The far root at the fixed point that iterating ``step`` converges to, or None."""
        parts = [branch.ingredients.setdefault(part, Branch(part, branch.values)) for part in self._ingredients]
        laws = [lambda w, part=part: anywhere(part, w) for part in parts]

        def guess(z: Number) -> tuple[Vector, Number]:
            omega, changes = z**self._power, [mp.inf] * 4
            for _ in range(mp.prec):
                better, *u = self._step(z, omega, *laws, *branch.values(self._constants))
                omega, changes = better, [*changes, abs(better / omega - 1)]
                near = len(changes) > 5 and abs(u[0]) > 2 * FAR  # Then the search for a far point needs no digits.
                if near or not self._power or changes[-1] < mp.ldexp(1, -mp.prec * 2 // 3):
                    return u, None
                if changes[-1] > changes[-4] / 2:  # It converges slowly near the spectrum.
                    break
            raise ArithmeticError

        return far_root(branch, guess)


class Iterated:
    """A start for a polynomial in random matrices, by iterating the equations of its ``count`` self-energies from 0.

    ``step`` takes z and the self-energies to better ones, and then to the unknowns. A round adds a term in 1/z.
    """

    def __init__(self, step: Formula, constants: Formula, count: int) -> None:
        self._step, self._constants, self._count = step, constants, count

    def __call__(self, branch: Branch) -> Root | None:
        """The far root at the fixed point that the iteration converges to, or None."""

        def guess(z: Number) -> tuple[Vector, Number]:
            energies, changes = [mp.zero] * self._count, [mp.inf] * (2 * self._count + 4)
            for _ in range(mp.prec * len(changes)):
                found = self._step(z, *energies, *branch.values(self._constants))
                pairs, energies, u = zip(energies, found), found[: self._count], found[self._count :]
                changes.append(change := mp.norm([b - a for a, b in pairs]) / (mp.norm(energies) or 1))
                if change < mp.ldexp(1, -mp.prec * 5 // 6):
                    return u, None
                if change > changes[-2 * self._count - 4] / 8:  # It converges slowly near the spectrum.
                    break
            raise ArithmeticError

        return far_root(branch, guess)


def anywhere(branch: Branch, w: Number) -> Vector:
    """An ingredient's unknowns at a point of either half-plane, at the current precision."""
    if w.imag < 0:
        return [mp.conj(x) for x in anywhere(branch, mp.conj(w))]
    target, bits = at(w), mp.prec
    root = branch.follow(target, bits // 2)
    with mp.workprec(bits):
        for working in (2 * bits, 4 * bits):
            if found := branch.refine(root, target, max(working, root.bits)):
                return found.u
    raise Unconfirmed("the root of an ingredient could not be confirmed")


def preimages(*coefficients: Number) -> Vector:
    """All the complex roots of a polynomial whose coefficients run from the highest power down."""
    extra = mp.prec + 2 * int(max(abs(mp.mag(c / coefficients[0])) for c in coefficients if c))
    return mp.polyroots(coefficients, maxsteps=200 + extra, extraprec=extra, cleanup=False)


def real_root(coefficients: Vector, index: int) -> Number:
    """The real root number ``index`` of a polynomial, counted from 0 at the least."""
    return sorted(x.real for x in preimages(*map(mp.mpf, coefficients)) if abs(x.imag) <= abs(x) * mp.sqrt(mp.eps))[
        index
    ]


def carried(branch: Branch, z: Number, moment: Number) -> Root | None:
    """Continue the root near M = ``moment`` at any far point z round infinity, to the direction ``UP``.

    None unless it then behaves as a law's root does, down to the axis.
    """
    u = [(1 + moment) / z if branch.green else moment]
    root = branch.correct(z, u, {}, [abs(u[0])])
    if root is None or not abs(root.u[0] - u[0]) <= abs(moment) / 4:
        return None
    bits, root, turn = mp.prec, branch.settle(root, mp.prec), 2.0**-4
    angle = mp.arg(z) + 2 * mp.pi * (mp.arg(z) < -3)
    while left := mp.arg(UP) - angle:
        goal = mp.arg(UP) if abs(left) <= turn else angle + mp.sign(left) * turn
        if found := branch.step(root, abs(z) * mp.expj(goal)):
            root, angle, turn = found, goal, min(1.5 * turn, 0.3)
        elif (turn := turn / 2) < 2.0 ** (-bits / 4):
            return None

    def size(root: Root) -> Number:
        return abs(root.z * root.u[0] - 1 if branch.green else root.u[0])

    try:
        branch.trail = [near := root]
        while size(near) < FAR and abs(near.z) > mp.ldexp(1, -bits):  # Come down to where the spectrum is felt.
            root, near = near, branch.follow(at(near.z / 4), bits)
        probes = [abs(root.z) * FAR * (mp.sinh(k + 0.0137) + 0.125j) for k in range(-4, 5)]
        seen = [branch.follow(at(w), bits) for w in probes]
        return root if size(root) < FAR and all(is_green(branch, other) for other in [root, *seen]) else None
    finally:
        branch.trail, mp.prec = [], bits


def laws_among(branch: Branch, germs: Iterable[Callable[[], Vector]]) -> Iterator[Root]:
    """The far roots of those germs that continue to a law's transform. Each germ gives a far z and M there."""
    for germ in germs:
        with contextlib.suppress(*FAILURES):
            z, moment = germ()
            if abs(moment) < FAR and (root := carried(branch, z, moment)):
                yield root


class Germ:
    """A start from a typed transform, read with principal values where its argument is small: G, M, or 1/z.

    It is read just off the positive axis, then on it, and then in the other directions that may give a law.
    """

    def __init__(self, reading: Formula, constants: Formula) -> None:
        self._reading, self._constants = reading, constants

    def __call__(self, branch: Branch) -> Root | None:
        """The far root from the first direction in which the transform reads as a law's, or None."""
        size, constants = mp.ldexp(1, -branch.values.resolution // 2), branch.values(self._constants)
        mp.prec += 2 * branch.values.resolution
        directions = (1 - 1j / 64, 1, 0.1 - 1j, -1 - 0.1j)
        germs = (lambda w=size * direction: self._reading(w, *constants) for direction in directions)
        return next(laws_among(branch, germs), None)


class Search:
    """A start for a typed equation with no series, by a search among its solutions with G ~ 1/z.

    It takes the one solution that is a law's and fits the given moments, if there are any.
    """

    def __init__(self, moments: Formula) -> None:
        self._moments = moments

    def __call__(self, branch: Branch) -> Root | None:
        """The far root of the only solution that passes as a law's; None if none does, or several."""
        mp.prec += 2 * branch.values.resolution
        z, hints, found = mp.ldexp(1, branch.values.resolution // 2) * (1 + 1j / 64), branch.values(self._moments), []
        if isinstance(branch.curve, Polynomial):
            found = preimages(*branch.curve.terms(branch.values, z, mp.prec)[0])
        for mean in [] if found else [*hints[:1], *(sign * 8.0**k for k in range(-4, 5) for sign in (1, -1)), 1 / z]:
            u = (1 + mean / z) / z if branch.green else mean / z
            with contextlib.suppress(*FAILURES):
                for _ in range(mp.prec // 4):
                    u -= (correction := branch.curve.linear(branch.values, z, [u], {}, False).correction[0])
                    if abs(correction) < abs(u) * mp.ldexp(1, -mp.prec // 2):
                        found += [u] * all(abs(u / other - 1) > mp.ldexp(1, -mp.prec // 3) for other in found)
                        break
        moments = [z * u - 1 if branch.green else u for u in found]
        if hints:  # The next term of the series is far smaller than this.
            series = horner(hints[::-1], 1 / z) / z
            moments = [m for m in moments if abs(m - series) < abs(z) ** (-len(hints) - 0.5)]
        roots = list(laws_among(branch, (lambda m=m: [z, m] for m in moments)))
        return roots[0] if len(roots) == 1 else None
