"""Newton's method from random starts, to see which solutions the certificate accepts; and a half-plane rule's claim."""

import functools

import numpy as np
import sympy as sp
from flint import acb

import frvsym as frv
from frvsym._algebra.symbols import GammaTail, GaussTail, PowerTail, Side
from frvsym._analysis.spectrum import spectrum
from frvsym._numerics.arithmetic import BOUNDED, DOUBLES
from frvsym._numerics.axis.points import Point
from frvsym._numerics.solver.certify import certify
from frvsym._numerics.solver.tracker import newton


def _distinct(values):
    """One value for each group of overlapping enclosures: the most accurate."""
    found = []
    for error, value in sorted(zip(values.error.tolist(), values.value.tolist()), key=lambda pair: pair[0]):
        if all(abs(value - other) > 2 * error for other in found):
            found.append(value)
    return found


def _places(scale, count, rng, on_axis):
    """Mostly close to the spectrum, which may be far smaller than its scale. That is where the sheets crowd."""
    x = scale * rng.choice([-1, 1, 1, 1], count) * 10 ** rng.uniform(-1.7, 0.2, count)
    heights = np.abs(x) * 10 ** rng.uniform(-2, 0.3, count)
    return (x + 1j * heights * (not on_axis or np.arange(count) % 4 > 0)).tolist()


@functools.cache
def accepted_roots(node, seed=0):
    """For each of many points: the different G of the solutions that are enclosed, and of those accepted."""
    solver, rng = spectrum(node).solver, np.random.default_rng(seed)
    system = solver.system
    # A transform that is an integral, or a special function, takes long for every start, and longest on the axis.
    slow = system.integrated or any(site.relation.moment.has(PowerTail, GammaTail, GaussTail) for site in system.sites)
    count, starts, steps = (4, 8, 12) if slow else (32, 1200 // (2 + system.size), 40)
    places = _places(float(spectrum(node).scale), count, rng, on_axis=not slow)
    starts, steps = (starts, steps) if system.size else (1, 0)
    points, shape = np.repeat(places, starts), (system.size, starts * count)
    # The starts are spread around the physical solution. One is close to it, so that rejecting everything fails too.
    factors = 10 ** rng.uniform(-1.3, 1.3, shape) * np.exp(2j * np.pi * rng.random(shape))
    factors[:, ::starts] = 1.0001
    above = solver.require([Point(acb(place + 1e-4j * abs(place))) for place in places], 16, lambda *_: 0)
    near = np.array([solution.unknowns for solution in above], complex).reshape(count, -1)
    u, moving = np.repeat(near.T, starts, axis=1) * factors, np.arange(len(points))
    inverse = np.zeros((system.size, *shape), complex)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            correction, _, inverse[..., moving] = newton(system, DOUBLES, points[moving], own := u[:, moving])
            # For every other start a long step is cut short. Each way reaches roots that the other misses.
            length = np.abs(correction / own).max(axis=0)
            step = correction / np.maximum(1, 2 * length * (moving % 2))
            u[:, moving] = np.where(np.isfinite(length), own + step, 1 + 1j)
            if not len(moving := moving[~(length < 1e-12)]):
                break
        certificate = certify(system, BOUNDED, BOUNDED.exactly(points), u, inverse)
    # A solution in contact with a cut is not accepted yet: the solver goes on from just above the axis.
    accepted, greens = certificate.physical & ~certificate.contact, certificate.green
    return {
        place: tuple(_distinct(greens[chosen & (points == place)]) for chosen in (certificate.unique, accepted))
        for place in places
    }


def law_of(node):
    return frv.Law._make(lambda: node, "part")


def escapes(node, count=1000, seed=0):
    """For a half-plane rule: at how many random pairs of z and u the map Φ takes u out of its half-plane."""
    relation, rng = node.relation, np.random.default_rng(seed)
    side, (unknown,) = relation.branch.orientation, relation.unknowns
    count = count // 10 if spectrum(node).solver.system.integrated else count
    points = np.array(_places(float(spectrum(node).scale), count, rng, on_axis=False))
    size = np.abs([complex(relation.branch.guess(acb(point))[0]) for point in points])
    u = size * 10 ** rng.uniform(-4, 4, count) * np.exp(1j * side * np.pi * rng.random(count))
    known = {frv.z: points, unknown: u}

    def value(expr):
        return sp.lambdify(list(known), expr.replace(Side, lambda w: Side(w).spelled()), "numpy")(*known.values())

    for call in relation.calls:
        w = value(call.argument)
        green = law_of(call.ingredient).green(w)
        known |= {call.green: green, call.moment: w * green - 1, call.sigma: w - 1 / green}
    image = u - value(relation.equations[0])
    return int(np.sum(side * image.imag < -1e-9 * np.abs(image)))
