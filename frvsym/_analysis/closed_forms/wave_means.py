"""The mean of a wave, such as the characteristic function, as an ``Integral`` over a bounded spectrum.

A wave has no pole and no narrow peak, so sympy evaluates that integral safely. It does not over an unbounded range.
"""

from __future__ import annotations

import sympy as sp

from ..._algebra.symbols import X
from ..._errors import NoClosedFormError
from ..._protocol.node import Node
from ..exact_integrals import integral_mean


def _oscillates(part: sp.Expr) -> bool:
    """Whether an exponential, a sine or a cosine has a phase that is linear in X, with a real frequency."""
    phase = sp.expand(part.args[0] / sp.I) if isinstance(part, sp.exp) else part.args[0]
    return not phase.diff(X).has(X, sp.I)


def is_wave(body: sp.Expr) -> bool:
    """Whether a function is a polynomial in X and in at least one sin, cos or imaginary exp of a multiple of X."""
    waves = {part: sp.Dummy() for part in body.atoms(sp.exp, sp.sin, sp.cos) if part.has(X)}
    return bool(waves and all(map(_oscillates, waves)) and body.xreplace(waves).is_polynomial(X, *waves.values()))


def wave_mean(node: Node, body: sp.Expr) -> sp.Expr:
    """The mean of a wave as an ``Integral``. Raises unless the density has a formula and the spectrum is bounded."""
    try:
        found = integral_mean(node, body)
    except NoClosedFormError:
        raise NoClosedFormError("the mean of a wave needs the density in closed form, and this law has none") from None
    if found is None:
        raise NoClosedFormError("sympy cannot evaluate the integral of a wave over a spectrum that may be unbounded")
    return found
