"""A polynomial that is assembled without sympy's help must be the very expression that sympy builds."""

import pytest
import sympy as sp

from frvsym._algebra.polynomials.field import Field

a, b = sp.symbols("a b")


@pytest.mark.parametrize("other", [b, sp.Dummy(), sp.coth(1 / a), sp.tanh(2), sp.log(3), sp.pi, sp.sqrt(2), sp.E])
def test_an_expanded_polynomial_is_canonical(other):
    for expr in ((a / 2 - other + 1) ** 4, -a * other, a - other, other**2, 0 * a, 1 + 0 * a):
        field = Field([a, other, expr])
        assert field.expanded(field(expr).top) == sp.expand(expr)
