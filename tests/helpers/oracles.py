"""Expected values that owe nothing to frvsym: closed forms, reference values and a plain mpmath solver."""

import json
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((ROOT / "tests" / "data" / "reference.json").read_text())

mp = mpmath.MPContext()
mp.dps = 160


def num(value, context=mp):
    """A number of any kind as an mpmath number. A float means its decimal."""
    if isinstance(value, sp.Float):
        return context.mpf(value._mpf_)
    if isinstance(value, sp.Expr) and not value.is_Rational:
        real, imag = (context.mpf(sp.Float(p, context.dps)._mpf_) for p in value.evalf(context.dps).as_real_imag())
        return context.mpc(real, imag) if imag else real
    if isinstance(value, complex | np.complexfloating):
        return context.mpc(repr(float(value.real)), repr(float(value.imag)))
    return value if hasattr(value, "context") else context.mpf(str(value))


def assert_digits(found, expected, digits):
    """Right to one unit in the last of this many significant digits; exactly, if 0 is expected."""
    found, expected = num(found), num(expected)
    unit = mp.mpf(10) ** (mp.floor(mp.log10(abs(expected))) + 1 - digits) if expected else 0
    assert abs(found - expected) <= unit, f"{mp.nstr(found, digits + 2)} is not {mp.nstr(expected, digits + 2)}"


def assert_proportional(found, expected):
    ratio = sp.cancel(sp.together(found / expected))
    assert ratio != 0 and not any(symbol.name in ("z", "M", "G") for symbol in ratio.free_symbols), ratio


def assert_equal_formulas(found, expected):
    assert sp.simplify(found - expected) == 0, found


def mp_density(r, x, context=mp):
    """The Marčenko-Pastur density."""
    r, x = num(r, context), num(x, context)
    square = 2 * x * (1 + r) - x * x - (1 - r) ** 2
    return context.sqrt(square) / (2 * context.pi * r * x) if square > 0 else context.zero


def mp_cdf(r, x):
    """Its distribution function, by quadrature in the angle that makes the integrand smooth."""
    r, x = num(r), num(x)
    with mp.workdps(70):
        root = mp.sqrt(r)
        angle = mp.acos((1 + r - x) / (2 * root))
        mass = mp.quad(lambda t: mp.sin(t) ** 2 / ((1 - root) ** 2 + 4 * root * mp.sin(t / 2) ** 2), [0, angle])
        return 2 * mass / mp.pi + max(0, 1 - 1 / r)


def white(y):
    return 1 / (1 - y)


def decay(tau):
    """h(y) = ∫ b dν(b)/(1 - y b) for exponential decay."""
    low, high = mp.tanh(1 / (2 * num(tau))), mp.coth(1 / (2 * num(tau)))
    return lambda y: 1 / (mp.sqrt(1 - low * y) * mp.sqrt(1 - high * y))


def ewma(beta):
    beta = num(beta)
    low, high = beta / mp.expm1(beta), -beta / mp.expm1(-beta)
    return lambda y: (mp.log(1 - low * y) - mp.log(1 - high * y)) / (beta * y)


def wishart_density(r, x, h=white, values=(1,), weights=None):
    """From the subordination system, whose only solution with Im g < 0 is the physical one."""
    r, x, values = num(r), num(x), [num(v) for v in values]
    weights = [num(w) for w in weights or [1] * len(values)]

    def sums(g, z):
        level = h(r * g)
        terms = [w / (z - c * level) / sum(weights) for c, w in zip(values, weights)]
        return sum(c * term for c, term in zip(values, terms)), sum(terms)

    def newton(g, z, steps):
        for _ in range(steps):
            shift = g * mp.mpf(10) ** -70
            value = sums(g, z)[0] - g
            g -= value * shift / (sums(g + shift, z)[0] - g - shift - value)
        return g

    height = 1000 * (1 + r) * max(values)
    g = sum(values) / mp.mpc(x, height)
    while height > abs(x) * mp.mpf(10) ** -45:
        height *= 0.6
        g = newton(g, mp.mpc(x, height), 3)
    g = newton(g, x, 12)
    assert g.imag < 0 and abs(sums(g, x)[0] / g - 1) < mp.mpf(10) ** -90
    return -sums(g, x)[1].imag / mp.pi


def kolmogorov(law, eigenvalues, probes=150):
    """The largest difference between the two distribution functions, at quantiles of the sample."""
    values = np.sort(eigenvalues)
    points = np.unique(values[:: max(1, len(values) // probes)])
    return np.abs(law.cdf(points) - np.searchsorted(values, points, side="right") / len(values)).max()
