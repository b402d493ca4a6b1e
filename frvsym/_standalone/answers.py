"""From a followed root to digits: the precision rises until two precisions agree."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence

from .numbers import (
    MOST_RESOLUTION,
    Exact,
    Formula,
    Number,
    Parameters,
    Unconfirmed,
    Vector,
    agree,
    at,
    exact,
    mp,
    require_margins,
    rounded,
)
from .tracker import GUARD, Branch, Problem, Root, Singular

#: Fewer bits than this are never asked for, so that a slow drift cannot pass for a limit.
FEWEST_BITS = 64
#: How many more bits are spent on a density that hides below the rounding errors, where a tail can do that.
FAINT_BITS = 4096
#: The least exponent that counts as a power law beside a singular point. A logarithm looks like a smaller one.
LEAST_POWER = 0.01
#: Threads take turns, since they share one precision.
LOCK = threading.RLock()

#: Real quantities that follow from a root, and the size of the terms that they are made of.
Parts = Callable[[Root], tuple[Vector, Number]]


def confirmed(branch: Branch, root: Root, target: Exact, bits: int, parts: Parts) -> Vector:
    """The ``parts`` of a root, each to the relative accuracy ``bits``, on which two precisions have agreed.

    A part that stays below the rounding errors far past that accuracy is 0.
    """
    enough, working = 2 * (bits + branch.values.resolution + target.bits), max(bits + GUARD, root.bits)
    before: Vector = []
    for count in itertools.count():
        if found := branch.refine(root, target, working):
            root, (values, size) = found, parts(found)
            real = not any(x.imag for x in root.u)
            hidden = [not (real and not x) and mp.mag(x) < mp.mag(size) - working // 2 for x in values]
            # Newton's method leaves alone a part that it cannot see, so there agreement shows nothing.
            equal = [agree(a, b, bits) and bool(b or real) for a, b in zip(before, values)]
            vanishing = working > enough and (not branch.curve.faint or root.z.imag)
            if before and all(same != small and (same or vanishing) for same, small in zip(equal, hidden)):
                return [x if same else mp.zero for x, same in zip(values, equal)]
            before = values
        if working > 4 * enough + FAINT_BITS * (branch.curve.faint and not branch.across):
            break
        working += working if count else GUARD
    raise Unconfirmed("no two precisions agree, or the value is too small to tell from 0")


def accelerated(values: Vector) -> Number:
    """The limit of a sum of geometric sequences, by Wynn's epsilon algorithm."""
    older, best = [0] * len(values), values[-1]
    for column in range(1, len(values)):
        if any(a == b for a, b in itertools.pairwise(values)):
            break
        older, values = values, [c + 1 / (b - a) for a, b, c in zip(values, values[1:], older[1:])]
        best = best if column % 2 else values[-1]
    return best


def trend(values: Vector, bits: int) -> Number | None:
    """The limit of values at heights that fall fourfold: 0 or ±∞ if they follow a power law. None if undecided."""
    if not any(values) or (values[-1] and agree(values[0], values[-1], bits + GUARD)):
        return values[-1]
    if all(a * b > 0 for a, b in itertools.pairwise(values)):
        first, second, third = (mp.log(a / b, 4) for a, b in itertools.pairwise(values[-4:]))
        # A singularity that is only very close would make the exponent drift ever faster.
        steady = abs(third - second) <= min(abs(third) / 1000, abs(second - first) + mp.ldexp(1, -bits))
        if abs(third) > LEAST_POWER:
            return None if not steady else mp.zero if third > 0 else mp.sign(values[-1]) * mp.inf
    steps = [abs(a - b) for a, b in itertools.pairwise(values)]
    limit = accelerated(values)
    return limit if steps[-1] < steps[0] and agree(accelerated(values[:-2]), limit, bits) else None


def limits(branch: Branch, target: Exact, bits: int, parts: Parts) -> Vector:
    """The limits of the ``parts`` from above at a singular target: an edge, a cusp, a pole or a crossing.

    They are extrapolated from heights below the distance of any other singular point.
    """
    if branch.values.resolution >= MOST_RESOLUTION:
        raise Unconfirmed("the point is too close to a singular one")
    depth = depth_of(branch, target)
    with mp.workprec(53):
        top = mp.ldexp(1, mp.mag(target.value() or branch.trail[0].z) - depth)
    for count in (6, 12, 24, 48):
        rows, mp.prec = [], 2 * (bits + depth)
        for k in range(count):
            height = mp.ldexp(top, -2 * k)
            above = Exact(lambda height=height: target.value() + 1j * height, depth + 2 * k)  # type: ignore[misc]
            root = branch.follow(above, 4 * above.bits)
            rows.append(confirmed(branch, root, above, 2 * (bits + depth), parts))
        found = [trend(list(column), bits) for column in zip(*rows)]
        if None not in found:
            return found
        depth += max(depth, bits // 4) // 2
        top = mp.ldexp(top, -max(depth, bits // 4) // 3)
    raise Unconfirmed("the point is singular, and no limit could be confirmed there")


def depth_of(branch: Branch, target: Exact) -> int:
    """The bits of closeness to a singular point beyond which the target is taken to be on it."""
    return branch.values.resolution + 2 * target.bits


def reached(branch: Branch, target: Exact) -> Root | None:
    """The physical root followed to the target, or None if that is a singular point."""
    try:
        return branch.follow(target, depth_of(branch, target))
    except Singular:
        return None


def components(root: Root) -> tuple[Vector, Number]:
    """The real and imaginary parts of a root's M or G, and the size against which their errors count."""
    return [root.u[0].real, root.u[0].imag], root.scale[0]


def physical(branch: Branch, target: Exact, bits: int) -> Number:
    """M or G at a point that is not below the axis."""
    if branch.across and (value := branch.across(branch, target, bits)):
        return value
    root = reached(branch, target)
    value = mp.mpc(
        *(confirmed(branch, root, target, bits, components) if root else limits(branch, target, bits, components))
    )
    if mp.isinf(value):
        raise Unconfirmed("the root is infinite there, at a pole or an atom")
    return value


def density_at(branch: Branch, target: Exact, bits: int) -> Number:
    """The density -Im G/π at a real point, to the relative accuracy ``bits``.

    At a jump it is the larger one-sided limit, and an atom is not part of it.
    """

    def regular(root: Root) -> tuple[Vector, Number]:
        unit = -mp.pi if branch.green else -mp.pi * root.z
        return [root.u[0].imag / unit], root.scale[0] / unit

    def singular(root: Root) -> tuple[Vector, Number]:
        """G + iεG′ has the limit of G without the pole of an atom, and the real part of iεG′ is the jump."""
        green, slope, height = root.u[0], branch.slope(root)[0], root.z.imag
        if not branch.green:
            green, slope = (1 + green) / root.z, (slope - (1 + green) / root.z) / root.z
        return [-(green + 1j * height * slope).imag / mp.pi + abs(height * slope.imag) / 2], abs(green)

    if branch.across and (value := branch.across(branch, target, bits)):
        value = -value.imag / (mp.pi if branch.green else mp.pi * target.value())
    elif (root := reached(branch, target)) and (branch.green or root.z):
        (value,) = confirmed(branch, root, target, bits, regular)
    else:
        (value,) = limits(branch, target, bits, singular)
    if value < 0:
        raise Unconfirmed("the root has a negative density, so the parameters give no law")
    return value


class Solver:
    """The entry to a problem: it reads and checks points and parameters, and answers questions about the root.

    Each of the ``conditions`` on the parameters is (text, whether 0 is allowed). ``margins`` gives for each the
    quantity that must be positive.
    """

    def __init__(
        self,
        problem: Problem,
        names: Sequence[str],
        extremes: Formula,
        margins: Formula,
        conditions: Sequence[tuple[str, bool]],
    ) -> None:
        self._problem, self._names, self._extremes = problem, names, extremes
        self._margins, self._conditions = margins, conditions
        self._branch = functools.lru_cache(maxsize=16, typed=True)(self.bound)

    def bound(self, *given: Number) -> Branch:
        """The branch for these values of the parameters, in the order of their names.

        Raises ValueError if they are not real, break a condition or make the equation degenerate.
        """
        numbers = [exact(value) for value in given]
        if any(number.value().imag for number in numbers):
            raise ValueError("the parameters must be real")
        try:
            margins = (values := Parameters(numbers, self._extremes))(self._margins)
        except ZeroDivisionError:
            raise ValueError("the equation degenerates at these parameters; derive it again with them") from None
        require_margins(margins, self._conditions)
        return Branch(self._problem, values)

    def ask(self, question: Formula, points: Number | Vector, dps: int, parameters: Mapping[str, Number]) -> Number:
        """The answer to a question such as ``root_of``, to ``dps`` digits: one for a point, a list for a sequence."""
        if set(parameters) != set(self._names):
            raise ValueError(f"the parameters are {list(self._names)}, but {sorted(parameters)} were given")
        if not isinstance(dps, int) or dps < 1:
            raise ValueError(f"dps must be a positive integer, but it is {dps!r}")
        if hasattr(points, "columns") or isinstance(points, Mapping | set):  # They iterate over labels, or unordered.
            raise ValueError("the points must be one number or a flat sequence of them; pass one column, or a list")
        many = isinstance(points, Iterable) and not isinstance(points, str) and getattr(points, "ndim", 1) != 0
        with LOCK:
            branch = self._branch(*(parameters[name] for name in self._names))
            found = over(question, branch, [exact(point) for point in (points if many else [points])], dps)
        return found if many else found[0]


def over(question: Formula, branch: Branch, points: Sequence[Exact], dps: int, advance: Formula = int) -> Vector:
    """The answers to a question at many points, found from left to right so that each path is short."""
    bits, answers = max(FEWEST_BITS, int(dps * 3.33) + 16), {}
    with LOCK, mp.workprec(53):
        places = [point.value() for point in points]
        for k in sorted(range(len(points)), key=lambda k: float(places[k].real)):
            try:
                mp.prec = bits + GUARD
                answers[k] = question(branch, points[k], bits, dps)
                advance(1)
            except Unconfirmed as error:
                raise Unconfirmed(f"at {mp.nstr(places[k], 15)}, {error}") from None
    return [answers[k] for k in range(len(points))]


def root_of(branch: Branch, point: Exact, bits: int, dps: int) -> Number:
    """The physical M or G at any point, rounded to ``dps`` digits. Below the axis it follows by conjugation."""
    if point.value().imag < 0:
        value = physical(branch, Exact(lambda: mp.conj(point.value()), point.bits), bits)
        return rounded(mp.conj(value), dps)
    return rounded(physical(branch, point, bits), dps)


def path_to(branch: Branch, point: Exact, bits: int, dps: int) -> list[tuple[Number, Number]]:
    """The pairs of z and M or G along a fresh path from the far start to a point, rounded to ``dps`` digits."""
    del branch.trail[1:]
    last, below = (rounded(point.value(), dps), root_of(branch, point, bits, dps)), point.value().imag < 0
    pairs = []
    for root in branch.trail:
        value = mp.mpc(*confirmed(branch, root, at(root.z), bits, components))
        pairs.append(tuple(rounded(mp.conj(x) if below else x, dps) for x in (root.z, value)))
    return [*pairs, last]


def density_of(branch: Branch, point: Exact, bits: int, dps: int) -> Number:
    """The density at a point, rounded to ``dps`` digits. Raises ValueError unless the point is real."""
    if point.value().imag:
        raise ValueError("the density needs a real point")
    return rounded(density_at(branch, point, bits), dps)
