"""Random compositions, and the checks that each must pass.

The test suite runs a few draws. For many, run ``python tests/helpers/compositions.py FIRST LAST``.
"""

import collections
import random
import signal
import sys
import time

import mpmath
import numpy as np
import sympy as sp

import frvsym as frv

R = sp.Rational
RATIOS = [R(1, 10), R(1, 4), R(1, 2), R(4, 5), 1, R(3, 2), 2, 5]


def _discrete(rng, pool):
    values = rng.sample(pool, rng.choice([2, 2, 3]))
    return frv.discrete(values, [rng.randint(1, 4) for _ in values])


def _in_time(rng):
    return rng.choice(
        [
            lambda: frv.exponential_decay(rng.choice([R(1, 2), 2, 8])),
            lambda: frv.arma([R(rng.randint(-7, 7), 10)], [R(rng.randint(1, 8), 10)]),
            lambda: frv.arma([], [R(1, 2), R(rng.randint(1, 4), 10)]),
        ]
    )()


def _leaf(rng, positive):
    kinds = [
        lambda: _discrete(rng, [0, R(1, 2), 1, 2, 3, 7]),
        lambda: frv.projector(R(rng.randint(1, 7), 8)),
        lambda: frv.marchenko_pastur(rng.choice(RATIOS)),
        lambda: frv.inverse_wishart(rng.choice(RATIOS[:4])),
        lambda: frv.uniform(rng.choice([0, R(1, 2), 1]), rng.choice([2, 3])),
        lambda: frv.ewma(rng.choice([1, 3, 10])),
        lambda: _in_time(rng),
    ]
    if not positive:
        kinds += [
            lambda: _discrete(rng, [-3, -1, 0, R(1, 2), 1, 4]),
            lambda: frv.semicircle(rng.choice([R(1, 100), R(1, 4), 1, 3])),
            frv.arcsine,
            lambda: frv.block_delay(rng.randint(2, 4)),
        ]
    return rng.choice(kinds)()


def draw(rng, depth, positive=False):
    """A law with at most this many levels of operations above its ingredients."""
    if depth == 0:
        return _leaf(rng, positive)

    def deep(sign=positive):
        return draw(rng, depth - 1, sign)

    def any_depth(sign=positive):
        return draw(rng, rng.randrange(depth), sign)

    r = rng.choice(RATIOS)
    kinds = [
        lambda: deep() + any_depth(),
        lambda: deep() + any_depth(),
        lambda: deep() * any_depth(True),
        lambda: any_depth() * deep(True),
        lambda: frv.wishart(r, C=deep(True), A=rng.choice([None, _in_time(rng)])),
        lambda: frv.wishart(r, C=any_depth(True), A=deep(True)),
        lambda: deep().compress(R(rng.randint(1, 7), 8)),
        lambda: frv.mixture([deep(), any_depth()], [rng.randint(1, 3), rng.randint(1, 3)]),
        lambda: R(rng.randint(1, 9), 4) * deep() + rng.choice([0, 1]),
        lambda: deep(False).map(lambda x: x**2),
        lambda: deep().dual(rng.choice(RATIOS[:4])),
    ]
    if not positive:
        kinds += [
            lambda: deep() - any_depth(),
            lambda: frv.lagged_wishart(r, C=deep(True), A=rng.choice([None, frv.exponential_decay(2)])),
        ]
    return rng.choice(kinds)()


def seeded(seed):
    rng = random.Random(seed)
    return draw(rng, rng.choice([1, 2, 2, 3, 3]))


def inverted(seed):
    """A free sum or product with the inverse of a positive matrix, whose poles have closed forms."""
    rng = random.Random(seed)
    law = rng.choice([frv.marchenko_pastur(rng.choice(RATIOS)), _discrete(rng, [0, 1, 3, 7])]) + R(rng.randint(1, 6), 4)
    inverse = rng.choice([law**-1, R(rng.randint(1, 9), 4) / law])
    return rng.choice([lambda other: inverse + other, lambda other: inverse * other])(_leaf(rng, False))


def check(law, seed):
    """Raises AssertionError for a wrong answer, and FrvError for a refusal."""
    rng, context = random.Random(seed), mpmath.MPContext()
    context.dps = 120
    support, atoms = law.support(), law.atoms()
    ends = [float(x) for x in (*atoms, *(end for band in support for end in band))]
    width = max(ends) - min(ends) or 1.0

    grid = np.append(np.linspace(min(ends) - width / 7, max(ends) + width / 9, 40), 0.0)
    for x, value in zip(grid, law.density(grid)):
        assert value >= 0, f"density {value} at {x}"
        if all(abs(x - end) > 1e-9 * width for end in ends) and x != 0:
            assert (value > 0) == any(a < x < b for a, b in support), f"the support disagrees at {x}"

    size = max(map(abs, ends)) or 1.0
    for k, exact in enumerate([sp.S.One, *law.moments(3)]):
        # The shift keeps the integrand positive, so that a moment that vanishes is compared fairly.
        found = law.expect(lambda x, k=k: (x / size) ** k + 2)
        assert abs(found - 2 - float(exact.evalf(30)) / size**k) < 1e-11, f"moment {k}"

    points = [a + (b - a) * rng.uniform(0.02, 0.98) for a, b in support[:3]]
    for x in points:
        short, long = (context.mpf(law.density(x, dps=n)) for n in (20, 40))
        assert abs(short / long - 1) < 1e-19, f"20 and 40 digits at {x}"
        assert abs(law.density(x) / long - 1) < 2e-12, f"doubles at {x}"

    try:
        equation = law.equation("G")
    except frv.TooLargeError:
        return "too large"
    if equation.degree is None:
        return "transcendental"
    # The solver never sees this polynomial, so one Newton step on it must leave the solver's G in place.
    terms = [equation.expr.coeff(frv.G, k) for k in range(equation.degree, -1, -1)]
    for point in [*(R(repr(x)) for x in points[:1]), R(repr(size)) * (1 + 2 * sp.I) / 5]:
        green = context.mpc(*law.green(point, dps=40).as_real_imag())
        coefficients = [context.mpc(*c.evalf(120, subs={frv.z: point}).as_real_imag()) for c in terms]
        value, slope = context.polyval(coefficients, green, derivative=True)
        assert abs(value) <= 1e-35 * abs(slope * green), f"the equation at {point}"
    return "polynomial"


def _too_slow(*_):
    raise TimeoutError("no answer in a minute")


def main(first, last, check=check, draw=seeded):
    signal.signal(signal.SIGALRM, _too_slow)
    counts = collections.Counter()
    for seed in range(first, last):
        start, law = time.perf_counter(), None
        signal.alarm(60)
        try:
            law = draw(seed)
            verdict, note = "right", check(law, seed)
        except (frv.FrvError, TimeoutError) as error:
            verdict, note = "refused" if isinstance(error, frv.FrvError) else "slow", repr(error)
        except Exception as error:
            verdict, note = "wrong", repr(error)
        counts[verdict] += 1
        print(f"{seed} {verdict} {time.perf_counter() - start:.1f}s {law!r}: {note}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
