"""The mpmath solver against the Arb route, on seeded compositions.

The test suite runs a few draws. For many, run ``python tests/helpers/routes.py FIRST LAST``.
"""

import random
import sys

import compositions
import sympy as sp
from oracles import assert_digits, num

import frvsym as frv

DIGITS = 30


def check(law, seed):
    """Raises AssertionError if the routes differ, and FrvError if the solver refuses."""
    rng = random.Random(seed)
    unknown = rng.choice("MMG")
    try:
        equation = law.equation(unknown)
    except frv.TooLargeError:
        return "no equation"
    solver = equation.solver(DIGITS)
    # Simulated eigenvalues find the bulk sooner than the support would.
    values = law.sample_eigenvalues(40, seed=seed)
    low, width = values.min(), (values.max() - values.min()) or abs(values[0]) or 1.0
    points = [float(x + width * rng.gauss(0, 0.01)) for x in rng.sample(list(values), 3)]
    points += [float(low + width * rng.uniform(-0.3, 1.3)) for _ in range(2)]
    for x, found in zip(points, solver.density(points)):
        assert_digits(found, law.density(x, dps=DIGITS + 5), DIGITS)
    z = complex(points[0], width * rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 1))
    found, expected = solver(z), sp.sympify(equation.solve(z, dps=DIGITS + 5))
    assert_digits(num(found).real, sp.re(expected), DIGITS)
    assert_digits(num(found).imag, sp.im(expected), DIGITS)
    return "polynomial" if equation.degree else "system" if equation.auxiliary else "transcendental"


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=check)
