"""The tape against sympy's own evaluation and differentiation."""

import numpy as np
import pytest
import sympy as sp
from flint import acb, arb

import frvsym as frv
from frvsym._algebra.symbols import LogRatio, Radical, spelled
from frvsym._numerics.arithmetic import BOUNDED, DOUBLES, Balls, entry
from frvsym._numerics.solver.tape import Tape
from frvsym._runtime.precision import precision

x, y = sp.symbols("x y")
AT = {x: sp.Rational(3, 8) + sp.I / 2, y: -2 + sp.I / 4}


@pytest.mark.parametrize(
    "expr",
    [
        x**7 - x * y / 3 + 1 / (y - x) ** 3,
        -x * (-y) - (1 / x) ** -2,
        sp.exp(x * y) * sp.sqrt(2) + sp.tanh(y),
        Radical(x + y, 1, 2) / x,
        LogRatio(x * y, sp.Rational(1, 3), sp.pi),
    ],
)
def test_values_and_derivatives_in_every_arithmetic(expr):
    tape = Tape()
    value = tape.compile(expr, {x: tape.input(0), y: tape.input(1)})
    outputs = [value, *(tape.derivatives([value], tape.input(k))[0] for k in (0, 1))]
    truths = [e.subs(AT).evalf(60) for e in (spelled(expr), spelled(expr).diff(x), spelled(expr).diff(y))]
    inputs = [np.array([complex(AT[symbol])]) for symbol in (x, y)]
    assert [v[0] for v in tape.program(outputs, DOUBLES)(inputs)] == pytest.approx([*map(complex, truths)], rel=1e-13)
    with precision(150):
        for arithmetic, bits in ((BOUNDED, 40), (Balls(), 130)):
            own = [arithmetic.exactly(arithmetic.plain.from_balls([acb(v[0])])) for v in inputs]
            for found, truth in zip(tape.program(outputs, arithmetic)(own), truths):
                assert entry(found, 0).overlaps(acb(*(arb(str(part)) for part in truth.as_real_imag())))
                assert entry(found, 0).rel_accuracy_bits() > bits


def test_a_deep_composition_stays_short():
    tape = Tape()
    slot = tape.input(0)
    for _ in range(60):
        slot = tape.compile((x + 2 / x) / 2, {x: slot})
    assert len(tape.needed([slot])) < 300
    assert tape.program([slot], DOUBLES)([np.array([1e6 + 0j])])[0][0] == pytest.approx(2**0.5, rel=1e-15)


def test_an_unknown_function_is_refused():
    tape = Tape()
    with pytest.raises(frv.InvalidInputError, match="floor"):
        tape.compile(sp.floor(x), {x: tape.input(0)})
